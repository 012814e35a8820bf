"""Checks on the movement analysis and on the margins."""

from collections.abc import Iterator

import polars as pl

from closebook_contracts.checks.common import NotRunError, check
from closebook_contracts.close_data import CloseData
from closebook_contracts.findings import warning
from closebook_contracts.results.analysis import MOVEMENTS, PROVISIONS

_DEFAULT_SHARE = 0.001
_CONSEQUENCES = ["reinsurance", "calm"]
"""Segments that only respond to the others: a margin on claims rightly raises a recovery."""


def material_amount(data: CloseData, liability: float) -> float:
    """The company's threshold, else 0.1% of the liability."""
    return data.bases.settings.materiality.threshold or _DEFAULT_SHARE * abs(liability)


@check(MOVEMENTS)
def unexplained_movement(data: CloseData) -> Iterator[pl.DataFrame]:
    """The unexplained movement, in each line and in total, is within materiality (else 0.1% of the liability)."""
    if data.previous is None:
        raise NotRunError("There is no previous close.")
    limit = material_amount(data, float(data[MOVEMENTS].filter(step="closing")["amount"].sum()))
    lines = (
        data[MOVEMENTS]
        .filter(step="unexplained")
        .select("amount", line=pl.format("{}/{}", "segment", "component"))
    )
    total = lines.select(pl.col("amount").sum(), line=pl.lit("total"))
    message = pl.format(
        f"{{}} of the movement is unexplained, which is more than {limit:,.0f}. Look for a change of method, "
        "or records that did not develop as the previous close projected.",
        "amount",
    )
    fails = pl.col("amount").cast(pl.Float64).abs() > limit
    rule = warning(None, fails, message, pl.col("amount"))
    yield rule.findings(pl.concat([lines, total]), None, pl.col("line"))


@check(PROVISIONS)
def margin_lowers_liability(data: CloseData) -> Iterator[pl.DataFrame]:
    """No margin of the statement basis lowers a segment's liability."""
    message = pl.format(
        "The margin on {} lowers the liability of {}, so it is not adverse there. Reverse its direction for "
        "that segment.",
        "assumption",
        "segment",
    )
    margins = data[PROVISIONS].filter(
        pl.col("assumption") != "other", ~pl.col("segment").is_in(_CONSEQUENCES)
    )
    rule = warning(None, pl.col("amount") <= -1, message, pl.col("amount"))
    yield rule.findings(margins, None, pl.format("{}/{}", "segment", "assumption"))
