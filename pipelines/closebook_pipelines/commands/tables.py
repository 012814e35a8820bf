import re
from typing import TYPE_CHECKING, Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines.arguments import FormatOption
from closebook_pipelines.output import Format, print_table, tell

if TYPE_CHECKING:
    import polars as pl

    from closebook.tables import Part


def tables(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TEXT]", help="Words to search for, an SOA id, or its XTbML or CSV file."),
    ] = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Find the Society of Actuaries' rate tables, or print one with the uses that it suits."""
    from closebook.tables import search_soa

    text = " ".join(words or []).strip()
    if re.fullmatch(r"soa:.*|.*\.(xml|xtbml|csv)(:\w+)?", text, re.IGNORECASE):
        return _print_one(text, output)
    if re.fullmatch("[0-9]{1,9}", text) and int(text) in search_soa()["id"]:
        return _print_one(f"soa:{text}", output)
    found = search_soa(text)
    if found.is_empty():
        raise InputError(f'No SOA table matches "{text}". Try fewer words, such as: closebook tables cso')
    print_table(found.select("id", "content", "name") if output is Format.TABLE else found, output)


def _print_one(name: str, output: Format) -> None:
    import polars as pl

    from closebook.rates.forms import split_name
    from closebook.rates.uses import refusals
    from closebook.tables import FileLoader, read_xtbml
    from closebook.tables.content import with_one_part
    from closebook.tables.soa_csv import is_soa_csv, read_soa_csv

    reference, chosen, _ = split_name(name)
    content = FileLoader().read_bytes(reference)
    try:
        table = read_soa_csv(content) if is_soa_csv(content) else read_xtbml(content)
        parts = {chosen: with_one_part(table, chosen).parts[0]} if chosen else dict(enumerate(table.parts, 1))
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None
    describe = print if output is Format.TABLE else tell
    describe(f"{reference}  {table.name}\n{table.description}\n")
    for use, reason in refusals(name).items():
        describe(f"{use:<22}{f'refused. {reason}' if reason else 'understood'}")
    if output is Format.TABLE:
        for number, part in parts.items():
            print(f"\npart{number}, as stored: {part.description}")
            print_table(_as_printed(part))
    else:
        cells = [
            _cells(part).select(pl.lit(number).alias("part"), pl.all()) for number, part in parts.items()
        ]
        print_table(pl.concat(cells, how="diagonal").select(pl.exclude("value"), "value"), output)


def _cells(part: "Part") -> "pl.DataFrame":
    import polars as pl

    first, *others = part.axes
    axes = [first or "row", *(axis if axis not in ("", first) else "column" for axis in others)]
    rows = [(*key, value) for key, value in sorted(part.cells.items())]
    return pl.DataFrame(rows, schema=[*axes, "value"], orient="row")


def _as_printed(part: "Part") -> "pl.DataFrame":
    """One axis down and the other across, with every stored digit."""
    import numpy as np
    import polars as pl

    cells = _cells(part)
    cells = cells.with_columns(
        pl.Series("value", [np.format_float_positional(v, trim="-") for v in cells["value"]])
    )
    if len(part.axes) == 1:
        return cells
    down, across, _ = cells.columns
    wide = cells.sort(across).pivot(across, index=down, values="value").sort(down)
    return wide.rename({down: f"{down} \\ {across}"})
