"""Rows that are read but not valued. Each is listed with its reason."""

import polars as pl

from data_contracts.close_data import CloseData
from data_contracts.extracts import all_extracts
from data_contracts.extracts.coverages import COVERAGES
from data_contracts.findings import SOURCE_FILE, SOURCE_ROW
from data_contracts.results.checking import EXCLUSIONS

_ASO = "Administrative services only: the policyholder bears the claim"


def set_aside(data: CloseData) -> pl.DataFrame:
    """The rows of the `exclusions` table."""
    parts = [EXCLUSIONS.dtypes.to_frame()]
    aso = data[COVERAGES].filter(arrangement="aso") if data.has(COVERAGES) else None
    for extract in all_extracts().values():
        if aso is not None and aso.height and extract.claims_under is not None and data.has(extract):
            rows = data[extract].with_columns(benefit=extract.claims_under)
            uninsured = rows.join(aso, on=["group_id", "benefit"], how="semi").with_columns(
                extract=pl.lit(extract.name),
                file=SOURCE_FILE,
                row=SOURCE_ROW,
                key=extract.record_key,
                reason=pl.lit(_ASO),
            )
            parts.append(EXCLUSIONS.conform(uninsured))
    return pl.concat(parts)


def without(rows: pl.DataFrame, extract: str, exclusions: pl.DataFrame) -> pl.DataFrame:
    """An extract's rows less those set aside."""
    for (file,), excluded in exclusions.filter(extract=extract).group_by("file"):
        rows = rows.remove(
            (pl.col(SOURCE_FILE) == file) & pl.col(SOURCE_ROW).is_in(excluded["row"].implode())
        )
    return rows
