"""A starter basis is never mistaken for the company's own."""

from collections.abc import Iterator

import polars as pl

from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.findings import report


@check()
def illustrative_basis(data: CloseData) -> Iterator[pl.DataFrame]:
    """The assumptions are the company's own, and no longer the illustrations that closebook init wrote."""
    if data.bases.settings.illustrative:
        message = (
            "The assumptions are illustrative, and so are the figures. Replace them with the company's own, "
            "then set illustrative = false in basis.toml."
        )
        yield report(message, "warning")
