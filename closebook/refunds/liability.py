"""The liability for experience rating refunds (ERR), and the asset for recoverable deficits."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from closebook.conventions.assumptions import Assumptions, Ratio, Share
from closebook.engine.frames import with_defaults
from closebook.errors import InputError
from closebook.refunds.account import accrued_surplus, to_cfr
from closebook.refunds.amounts import positive, shared_out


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
    collection_rate: Share = 1
    """The share of what policyholders owe by contract that will be collected, after any margin."""
    project_to_term: bool = False
    """Carries each account on to the end of the term, with the premiums and claims of the future claim liability."""
    annual_runoff_rate: Share | None = None
    """How much of a claims liability runs off in a year. Needed for interest guarantees and final accountings."""
    pool_by: Literal["claim", "person"] | None = None
    """Whether a pooling threshold caps each claim, or each person's claims in a year. If not given, each claim."""
    payment_months: Annotated[int, Field(ge=0, le=36, strict=True)] | None = None
    """How long after an accounting its refund is paid; until then it is a liability. If not given, at once."""
    recovery_warning_rate: Ratio = 0.5
    """Warns when what is to be recovered from a group is more than this share of its annual premium."""


_OWN_TERMS = (
    "refund_share_in_surplus",
    "refund_share_in_deficit",
    "shortfall_recovery",
    "deficit_recovery",
    "collection_rate",
)
_DEFAULTS = {
    **dict.fromkeys(("offset_deposit", "letter_of_credit", "repayable_deficit"), 0.0),
    **dict.fromkeys(("projected_result", "months_to_final_accounting", "future_margins"), pl.Float64),
    "no_risk": False,
    "terminated": False,
}


def refund_liabilities(accounts: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """Adds `err`, `recoverable_deficit` and their workings to the result of `roll_accounts`.

    It needs `statement_liability`. It uses, if they are there, the extract's other columns, the flags `no_risk`
    and `terminated`, `projected_result`, `months_to_final_accounting`, and two amounts that belong to the
    whole group: `offset_deposit` and `future_margins`.
    """
    rows = with_defaults(accounts, _DEFAULTS | {name: float(getattr(refunds, name)) for name in _OWN_TERMS})
    if refunds.annual_runoff_rate is None and rows["months_to_final_accounting"].is_not_null().any():
        raise InputError("A final accounting needs refunds.annual_runoff_rate. Add it.")
    return _recoverable_deficits(_err(_secured(rows), refunds), refunds)


def _secured(rows: pl.DataFrame) -> pl.DataFrame:
    """A deficit is met by the CFR, then deposits, then the policyholder liability's excess over the statement one."""
    at_term = pl.col("balance") + pl.col("projected_result").fill_null(0)
    deficit, by_cfr, by_deposit = pl.col("deficit"), pl.col("by_cfr"), pl.col("by_deposit")
    return (
        rows.with_columns(
            surplus_at_term=accrued_surplus(at_term),
            cfr_at_term=pl.col("cfr") - pl.col("to_cfr") + to_cfr(at_term),
            deficit=positive(-at_term),
            excess=positive(pl.col("policyholder_liability") - pl.col("statement_liability")),
        )
        .with_columns(by_cfr=pl.min_horizontal(deficit, "cfr_at_term"))
        .with_columns(by_deposit=shared_out(pl.col("offset_deposit"), deficit - by_cfr))
        .with_columns(by_excess=pl.min_horizontal(deficit - by_cfr - by_deposit, "excess"))
    )


def _err(rows: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """The ERR is negative only as far as the CFR and deposits, which are booked in full, can bear it."""
    surplus, excess, by_cfr = pl.col("surplus_at_term"), pl.col("excess"), pl.col("by_cfr")
    shortfall = positive(pl.col("statement_liability") - pl.col("policyholder_liability"))
    years_to_final = pl.col("months_to_final_accounting") / 12
    emerges = (1 - (1 - (refunds.annual_runoff_rate or 0.0)) ** years_to_final).fill_null(1)
    return rows.with_columns(
        refund_share=pl.when(surplus >= 0)
        .then("refund_share_in_surplus")
        .otherwise("refund_share_in_deficit"),
        funded_difference=positive(excess * emerges - pl.col("by_excess")),
        shortfall_recovered=pl.col("shortfall_recovery")
        * pl.min_horizontal(shortfall, pl.col("cfr_at_term") - by_cfr),
    ).with_columns(
        err=positive(surplus)
        + (pl.col("cfr_at_term") - pl.col("cfr"))
        - by_cfr
        - pl.col("by_deposit")
        + pl.col("refund_share") * pl.col("funded_difference")
        - pl.col("shortfall_recovered")
    )


def _recoverable_deficits(rows: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """The rest is recovered from a letter of credit, then by contract, then from future margins."""
    # Losses that are only projected make no asset.
    accrued = pl.min_horizontal("deficit", positive(-pl.col("balance")))
    left, by_letter, by_contract = pl.col("outstanding"), pl.col("by_letter_of_credit"), pl.col("by_contract")
    repayable = pl.when(~pl.col("no_risk")).then("repayable_deficit")
    from_margins = pl.col("unsecured") * pl.col("deficit_recovery") * (1 - refunds.deficit_recovery_margin)
    if refunds.deficit_recovery_cap is not None:
        from_margins = pl.min_horizontal(
            from_margins, refunds.deficit_recovery_cap * pl.col("annual_premium")
        )
    return (
        rows.with_columns(
            outstanding=positive(accrued - pl.col("by_cfr") - pl.col("by_deposit") - pl.col("by_excess")),
            deficit_recovery=pl.when("terminated").then(0.0).otherwise("deficit_recovery"),
        )
        .with_columns(by_letter_of_credit=pl.min_horizontal(left, "letter_of_credit"))
        .with_columns(by_contract=pl.min_horizontal(left - by_letter, positive(repayable - by_letter)))
        .with_columns(unsecured=left - by_letter - by_contract)
        .with_columns(from_margins=from_margins)
        .with_columns(from_margins=shared_out(pl.col("future_margins"), pl.col("from_margins")))
        .with_columns(
            recoverable_deficit=by_letter + by_contract * pl.col("collection_rate") + pl.col("from_margins")
        )
    )


def deficit_breakdown(liabilities: pl.DataFrame, refunds: RefundAssumptions) -> pl.DataFrame:
    """Each deficit by what secures it, as the note's Appendix 2 sets it out. Other security has a row if used."""
    in_deficit = liabilities.filter(pl.col("deficit") > 0)
    amounts = ("margin", "provision", "liability_difference", "funded_difference", "err")
    blank = dict.fromkeys((*amounts, "recoverable_deficit"), pl.lit(0.0))
    blank["refund_share"] = pl.lit(None, pl.Float64)
    certain = pl.lit(1.0)

    def part(security: str, deficit: str, likelihood: pl.Expr, **cells: pl.Expr) -> pl.DataFrame:
        return in_deficit.select(
            pl.selectors.by_name("group_id", "benefit", require_all=False),
            security=pl.lit(security),
            deficit=deficit,
            likelihood=likelihood,
            expected_recovery=pl.col(deficit) * likelihood,
            **(blank | cells),
        )

    in_the_note = [
        part("cfr", "by_cfr", certain, err=-pl.col("by_cfr") - pl.col("shortfall_recovered")),
        part(
            "liability_difference",
            "by_excess",
            certain,
            liability_difference=pl.col("excess"),
            funded_difference=pl.col("funded_difference"),
            refund_share=pl.col("refund_share"),
            err=pl.col("refund_share") * pl.col("funded_difference"),
        ),
        part(
            "unsecured",
            "unsecured",
            pl.col("deficit_recovery"),
            margin=pl.lit(float(refunds.deficit_recovery_margin)),
            provision=pl.col("unsecured") * pl.col("deficit_recovery") - pl.col("from_margins"),
            recoverable_deficit=pl.col("from_margins"),
        ),
    ]
    collected = pl.col("by_contract") * pl.col("collection_rate")
    others = [
        part("deposit", "by_deposit", certain, err=-pl.col("by_deposit")),
        part(
            "letter_of_credit",
            "by_letter_of_credit",
            certain,
            recoverable_deficit=pl.col("by_letter_of_credit"),
        ),
        part("contract", "by_contract", pl.col("collection_rate"), recoverable_deficit=collected),
    ]
    return pl.concat([*in_the_note, pl.concat(others).filter(pl.col("deficit") >= 0.005)])
