"""Tables of basis.toml that are keyed by the company's own names."""

from typing import Any

from pydantic import BeforeValidator

from closebook_contracts.reading import normalise_name


def _normalise_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    normalised = {normalise_name(name): value for name, value in table.items()}
    if len(normalised) < len(table):
        raise ValueError(f"Two of {', '.join(table)} differ only in case or spacing. Spell the name one way.")
    return normalised


BY_NAME = BeforeValidator(_normalise_keys)
"""Makes a dict's keys meet the benefits and products of the extracts, whatever their case and spacing."""
