"""Lump sums that are reported and not yet paid: those not admitted, and those due and unpaid."""

from collections.abc import Iterator, Mapping

import polars as pl
from pydantic import StrictBool

from closebook.claims.payment_periods import DUE_AND_UNPAID, paid_at_once, total
from closebook.claims.problems import refuse, require
from closebook.conventions.assumptions import Amount, Assumptions, Share
from closebook.conventions.money import to_cents
from closebook.engine.choosing import split_by
from closebook.engine.frames import with_defaults
from closebook.engine.problems import Problem
from closebook.engine.valuation import Valuation

NOT_ADMITTED, WITHIN_IBNR = "claims_not_admitted", "claims_within_ibnr"
_DEFAULTS = {"member_id": pl.String, "case_estimate": pl.Float64}
_ADMITTED = pl.col("status") == "admitted"


class UnpaidApproval(Assumptions):
    """The share of the amount claimed that will be paid, for claims without a case estimate."""

    pending: Share | None = None
    """Reported and not yet decided."""
    resisted: Share | None = None
    """Declined and disputed."""


class UnpaidAssumptions(Assumptions):
    """One benefit's unpaid lump sums. Admitted claims need no assumption and take no margin."""

    approval: UnpaidApproval = UnpaidApproval()
    """The share that will be paid, by status."""
    margin: Share = 0
    """Raises the cost of a claim not admitted, but not above the amount claimed."""
    expense_rate: Share = 0
    """The expenses of settling claims not admitted, as a share of their cost."""
    legal_cost: Amount = 0
    """The cost of defending one resisted claim, win or lose."""
    within_ibnr: StrictBool | None = None
    """Whether the benefit's IBNR already covers these claims. By default it does if it goes by date paid."""


def _terms(unpaid: Mapping[str, UnpaidAssumptions], benefit: str) -> UnpaidAssumptions:
    return unpaid.get(benefit, UnpaidAssumptions())


def expected_cost(terms: UnpaidAssumptions) -> pl.Expr:
    """Before margin: an admitted claim's amount, else the case estimate, else amount x approval share."""
    rates = [pl.when(pl.col("status") == status).then(rate) for status, rate in terms.approval]
    estimate = pl.coalesce("case_estimate", pl.col("amount") * pl.coalesce(rates).cast(pl.Float64))
    return pl.when(_ADMITTED).then("amount").otherwise(estimate)


def unpaid_problems(claims: pl.DataFrame, unpaid: Mapping[str, UnpaidAssumptions]) -> Iterator[Problem]:
    """What would stop these claims being valued, or be without effect."""
    claims = with_defaults(claims, _DEFAULTS)
    remedy = pl.format(
        "Give a case_estimate, or set unpaid_claims.{}.approval.{} in basis.toml.", "benefit", "status"
    )
    known = claims.drop_nulls(["benefit", "status", "amount"])
    for benefit in known["benefit"].unique().sort():
        lacks = expected_cost(_terms(unpaid, benefit)).is_null()
        yield Problem(known.filter(lacks, benefit=benefit), "case_estimate", remedy)
    differs = claims.filter(_ADMITTED, pl.col("case_estimate") != pl.col("amount"))
    message = "An admitted claim is held at its amount, not its case estimate. Check which is right."
    yield Problem(differs, "case_estimate", message, stops=False)


def value_unpaid(claims: pl.DataFrame, unpaid: Mapping[str, UnpaidAssumptions]) -> Valuation:
    """An admitted claim is due and unpaid, at its amount. Any other is held at its cost, with margin and expenses.

    `claims` has the columns of the unpaid_claims extract, and `unpaid` is by benefit. All is payable at once.
    """
    require(claims, ["claim_id", "group_id", "benefit", "status", "amount"])
    refuse(unpaid_problems(claims, unpaid))
    by_benefit = split_by(with_defaults(claims, _DEFAULTS), "benefit")
    return Valuation.combine(_value_claims(unpaid, benefit, rows) for benefit, rows in by_benefit)


def _value_claims(unpaid: Mapping[str, UnpaidAssumptions], benefit: str, claims: pl.DataFrame) -> Valuation:
    terms = _terms(unpaid, benefit)
    cost = expected_cost(terms)
    with_margin = pl.min_horizontal(cost * (1 + terms.margin), pl.max_horizontal("amount", cost))
    legal_cost = (pl.col("status") == "resisted") * terms.legal_cost
    valued = claims.with_columns(
        component=pl.when(_ADMITTED).then(pl.lit(DUE_AND_UNPAID)).otherwise(pl.lit(NOT_ADMITTED)),
        record_id="claim_id",
        amount_at_risk="amount",
        claims_value=with_margin,
        expenses=~_ADMITTED * with_margin * terms.expense_rate + legal_cost,
    ).with_columns(amount=to_cents(pl.col("claims_value") + pl.col("expenses")))
    flows = [
        paid_at_once(benefit, component, kind, valued.filter(component=component)[column])
        for component in (NOT_ADMITTED, DUE_AND_UNPAID)
        for kind, column in (("claims", "claims_value"), ("expenses", "expenses"))
    ]
    reserves = valued.select(
        "claim_id",
        "group_id",
        "benefit",
        "status",
        claimed=to_cents(pl.col("amount_at_risk")),
        reserve="amount",
    )
    return Valuation(valued, pl.concat(flows), {"unpaid_reserves": reserves})


def value_within_ibnr(
    benefit: str,
    claims: pl.DataFrame,
    terms: UnpaidAssumptions,
    ibnr: float,
    ibnr_margin: float,
    ibnr_records: pl.DataFrame | None = None,
) -> Valuation:
    """Takes one benefit's known claims out of an IBNR that covers all that is unpaid, with their margin there.

    Deduction = min(expected cost x (1 + ibnr_margin), ibnr), shared among the claims by their cost.
    With `ibnr_records` it is shared among the groups as the IBNR is, in a record for each month of incurral.
    """
    known = with_defaults(claims, _DEFAULTS).with_columns(cost=expected_cost(terms))
    cost = total(known["cost"])
    scale = min(1 + ibnr_margin, max(ibnr, 0) / cost) if cost else 0.0
    records = known.with_columns(record_id="claim_id", amount=to_cents(-scale * pl.col("cost")))
    if ibnr_records is not None:
        records = _shared_as_ibnr(records, ibnr_records)
    records = records.select(
        "group_id", "record_id", "amount", benefit=pl.lit(benefit), component=pl.lit(WITHIN_IBNR)
    )
    workings = pl.DataFrame({"ibnr": float(ibnr), "known_claims": cost}).select(
        to_cents(pl.all()), benefit=pl.lit(benefit), deduction=pl.lit(-records["amount"]).sum()
    )
    flows = paid_at_once(benefit, WITHIN_IBNR, "claims", records["amount"])
    return Valuation(records, flows, {WITHIN_IBNR: workings})


def _shared_as_ibnr(deductions: pl.DataFrame, ibnr_records: pl.DataFrame) -> pl.DataFrame:
    """The estimate spread the known claims over all groups, so they come off all. Running totals keep the cents."""
    ibnr, amount = pl.col("ibnr").cast(pl.Float64), pl.col("amount")
    groups = ibnr_records.group_by("group_id").agg(ibnr=amount.sum()).filter(ibnr != 0).sort("group_id")
    months = deductions.group_by(month=pl.col("incurred_date").dt.month_start()).agg(amount.sum())
    months = (
        _within_periods(months, ibnr_records)
        .group_by(record_id=pl.col("month").cast(pl.String))
        .agg(amount.sum())
        .filter(amount != 0)
        .sort("record_id")
    )
    so_far = to_cents(amount.cast(pl.Float64) * pl.col("reached"))
    return (
        months.join(
            groups.with_columns(reached=ibnr.cum_sum() / ibnr.sum()), how="cross", maintain_order="left_right"
        )
        .with_columns(amount=so_far - so_far.shift(fill_value=0).over("record_id"))
        .filter(amount != 0)
    )


def _within_periods(months: pl.DataFrame, ibnr_records: pl.DataFrame) -> pl.DataFrame:
    """No period of a triangle gives up more than its own IBNR: the rest comes off what the others have left.

    Otherwise an old claim would cancel itself, and the treaties of its time would owe nothing for it.
    """
    amount, room = pl.col("amount"), pl.col("room")
    period = pl.col("record_id").str.to_date("%Y-%m-%d", strict=False)
    periods = ibnr_records.group_by(period=period).agg(room=amount.sum().clip(0)).sort("period")
    if periods.is_empty() or periods["period"].has_nulls():
        return months
    taken = pl.min_horizontal(-amount.cum_sum().over("period"), room.fill_null(0))
    own = (
        months.sort("month")
        .join_asof(periods, left_on="month", right_on="period")
        .with_columns(amount=taken)
        .with_columns(amount=amount.shift(fill_value=0).over("period") - amount)
    )
    left = periods.join(
        own.group_by("period").agg(amount.sum()), on="period", how="left", maintain_order="left"
    )
    left = left.with_columns(room=(room + amount.fill_null(0)).cast(pl.Float64)).filter(room > 0)
    unmet = float(months["amount"].sum()) - float(own["amount"].sum())
    so_far = to_cents(unmet * room.cum_sum() / room.sum())
    rest = left.select(month="period", amount=so_far - so_far.shift(fill_value=0))
    return pl.concat([own.select("month", "amount"), rest], how="vertical_relaxed")
