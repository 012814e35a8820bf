"""Another model's cash flows can be valued on every basis."""

from collections.abc import Iterator

import polars as pl

from closebook.accounting.other_models import BLOCK
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.findings import error, report, warning


@check(LIABILITY_CASH_FLOWS)
def cash_flows_incomplete(data: CloseData) -> Iterator[pl.DataFrame]:
    """Another model's cash flows have a best estimate, known bases that are each whole, and a rate of interest."""
    firsts = data[LIABILITY_CASH_FLOWS].unique([*BLOCK, "basis", "kind"], keep="first", maintain_order=True)
    is_best = pl.col("basis") == BEST_ESTIMATE
    blocks = firsts.with_columns(
        has_best=is_best.any().over(BLOCK),
        expected=pl.col("kind").filter(is_best).implode().over(BLOCK),
        given=pl.col("kind").implode().over(*BLOCK, "basis"),
    ).unique([*BLOCK, "basis"], keep="first", maintain_order=True)
    lacking = pl.col("expected").list.set_difference("given").list.sort()
    unknown = f"basis.toml has no such basis. Leave it blank, or use one of {', '.join(data.bases.names)}."
    no_best = (
        "This benefit and group have no best estimate flows. Add them, or leave basis blank for all bases."
    )
    partial = pl.format(
        "The {} flows of this benefit and group replace all of its best estimate flows, but have no {}. "
        "Add them, with an amount of 0 if there are none.",
        "basis",
        lacking.list.join(" or "),
    )
    for rule in (
        error("basis", ~pl.col("basis").is_in(data.bases.names), unknown),
        error("basis", ~pl.col("has_best"), no_best),
        warning("kind", lacking.list.len() > 0, partial),
    ):
        yield data.apply(rule, LIABILITY_CASH_FLOWS, blocks)
    if any(basis.interest is None for basis, _ in data.each_basis(LIABILITY_CASH_FLOWS)):
        yield report("liability_cash_flows needs rate under [interest] in basis.toml. Add it.")
