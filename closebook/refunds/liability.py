"""The liability for experience rating refunds (ERR), and the asset for recoverable deficits."""

import polars as pl

from closebook.assumptions import Assumptions, Ratio, Share


class RefundAssumptions(Assumptions):
    """Refund accounting. Only the statement basis's values are used."""

    refund_share_in_surplus: Share = 1
    """For a group in surplus: how much of the policyholder liability's excess over the statement one is refunded."""
    refund_share_in_deficit: Share = 1
    """For a group in deficit: how much of that excess is refunded, once it has met the deficit."""
    shortfall_recovery: Share = 0
    """How much of the statement liability's excess over the policyholder one is recovered from the CFR."""
    deficit_recovery: Share = 0
    """The likelihood of recovering an unsecured deficit."""
    deficit_recovery_margin: Share = 0
    """The margin for adverse deviations on that recovery."""
    deficit_recovery_cap: Ratio | None = None
    """The most that is recoverable, as a share of the group's annual premium."""


def _positive(amount: pl.Expr) -> pl.Expr:
    return amount.clip(lower_bound=0)


def refund_liabilities(accounts: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """Adds `err`, `recoverable_deficit` and their workings to the result of `roll_accounts`.

    A deficit is secured first by the CFR, then by the policyholder liability's excess over the statement one.
    """
    surplus, cfr = pl.col("accrued_surplus"), pl.col("cfr")
    deficit, by_cfr, by_excess = pl.col("deficit"), pl.col("by_cfr"), pl.col("by_excess")
    difference = pl.col("policyholder_liability") - pl.col("statement_liability")
    share = (
        pl.when(surplus >= 0).then(refunds.refund_share_in_surplus).otherwise(refunds.refund_share_in_deficit)
    )
    recoverable = pl.col("expected_recovery") * (1 - refunds.deficit_recovery_margin)
    if refunds.deficit_recovery_cap is not None:
        recoverable = pl.min_horizontal(recoverable, refunds.deficit_recovery_cap * pl.col("annual_premium"))
    return (
        accounts.with_columns(deficit=_positive(-surplus), excess=_positive(difference))
        .with_columns(by_cfr=pl.min_horizontal(deficit, cfr))
        .with_columns(by_excess=pl.min_horizontal(deficit - by_cfr, "excess"))
        .with_columns(
            unsecured=deficit - by_cfr - by_excess,
            future_refunds=share * (pl.col("excess") - by_excess),
            shortfall_recovered=refunds.shortfall_recovery
            * pl.min_horizontal(_positive(-difference), cfr - by_cfr),
        )
        .with_columns(expected_recovery=pl.col("unsecured") * refunds.deficit_recovery)
        .with_columns(
            err=_positive(surplus) - by_cfr + pl.col("future_refunds") - pl.col("shortfall_recovered"),
            recoverable_deficit=recoverable,
        )
    )


def deficit_breakdown(liabilities: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """Each deficit by what secures it, as the note's Appendix 2 sets it out: three rows a group."""
    nothing = pl.lit(0.0)

    def part(security: str, deficit: str, likelihood: float, **amounts: pl.Expr) -> pl.DataFrame:
        columns = dict.fromkeys(
            ("margin", "provision", "liability_difference", "funded_difference", "err"), nothing
        )
        return liabilities.filter(pl.col("deficit") > 0).select(
            "group_id",
            security=pl.lit(security),
            deficit=deficit,
            likelihood=pl.lit(float(likelihood)),
            expected_recovery=pl.col(deficit) * likelihood,
            **(
                columns | {"recoverable_deficit": nothing, "refund_share": pl.lit(None, pl.Float64)} | amounts
            ),
        )

    return pl.concat(
        [
            part("cfr", "by_cfr", 1, err=-pl.col("by_cfr") - pl.col("shortfall_recovered")),
            part(
                "liability_difference",
                "by_excess",
                1,
                liability_difference=pl.col("excess"),
                funded_difference=pl.col("excess") - pl.col("by_excess"),
                refund_share=pl.lit(float(refunds.refund_share_in_deficit)),
                err=pl.col("future_refunds"),
            ),
            part(
                "unsecured",
                "unsecured",
                refunds.deficit_recovery,
                margin=pl.lit(float(refunds.deficit_recovery_margin)),
                provision=pl.col("expected_recovery") - pl.col("recoverable_deficit"),
                recoverable_deficit=pl.col("recoverable_deficit"),
            ),
        ]
    )
