"""Long-term disability: claim-by-claim reserves and monthly cash flows."""

from datetime import date

import numpy as np
import polars as pl

from closebook.assumptions import Assumptions, Multiplier, Share
from closebook.dates import age_last_birthday, duration_months, month_number
from closebook.errors import InputError
from closebook.interest import Interest
from closebook.kernel import Curves, Windows, assign_cells, cell_months, window_sums
from closebook.money import to_cents
from closebook.rates import Termination
from closebook.valuation import Valuation, monthly_flows

BENEFIT, COMPONENT = "ltd", "disabled_life_reserve"


class Approval(Assumptions):
    """The share of claims in each status that will be paid. A status that occurs needs one."""

    pending: Share | None = None
    """Reported and not yet decided."""
    resisted: Share | None = None
    """Declined and disputed."""
    suspended: Share | None = None
    """Payments stopped for now."""
    appeal: Share | None = None
    """Terminated and appealed."""

    def by_status(self) -> dict[str, float]:
        return {"open": 1.0, "closed": 0.0, **self.model_dump(exclude_none=True)}


class LtdAssumptions(Assumptions):
    """Long-term disability claims."""

    termination: Termination
    """Rates of death and recovery together, by age at disability and duration."""
    termination_multiplier: Multiplier = 1
    """Scales the table's own rates, which are then capped at 1."""
    expense_rate: Share = 0
    """Claim expenses, as a share of payments."""
    approval: Approval = Approval()
    """The share of claims in each status that will be paid."""


def net_payment() -> pl.Expr:
    """Today's monthly payment: the benefit less offsets, and never below zero."""
    return (pl.col("monthly_benefit") - pl.col("monthly_offset")).clip(lower_bound=0)


def months_to_end(valuation_date: date) -> pl.Expr:
    """Month ends still to come. The last is in the month before the claimant reaches the end age."""
    last_month = month_number(pl.col("birth_date")) + 12 * pl.col("benefit_end_age") - 1
    return last_month - month_number(valuation_date)


def cola_index(claim_month: pl.Expr) -> pl.Expr:
    """(1 + cola_rate) to the power of the anniversaries of disability before this claim month."""
    return (1 + pl.col("cola_rate")) ** ((claim_month - 1) // 12)


def months_owed(valuation_date: date) -> pl.Expr:
    """Months of back payment: those past the elimination period in which a claim was not being paid."""
    payable = pl.col("duration_months") - pl.col("elimination_months")
    since_status = duration_months(pl.col("status_date"), valuation_date)
    return (
        pl.when(pl.col("status").is_in(["pending", "resisted"]))
        .then(payable)
        .when(pl.col("status").is_in(["suspended", "appeal"]))
        .then(pl.min_horizontal(payable, since_status))
        .otherwise(0)
        .clip(lower_bound=0)
    )


def value_ltd(
    claims: pl.DataFrame, ltd: LtdAssumptions, interest: Interest, valuation_date: date
) -> Valuation:
    """Reserve = (present value + back payments) x (1 + expense rate) x the approval share.

    `claims` has the columns of the disability_claims extract. Closed claims have no reserve and no row.
    """
    live = _prepare(claims, ltd, valuation_date)
    if live.is_empty():
        return Valuation()
    live, cells = assign_cells(
        live, [*ltd.termination.keys, "elimination_months", "age_at_disability", "cola_rate"]
    )
    steps = int(live["months_to_end"].to_numpy().max())
    months = int((live["duration_months"] + live["months_to_end"]).to_numpy().max())
    discount = interest.discount(np.arange(1, steps + 1))
    per_unit = net_payment() * pl.col("approval") / cola_index(pl.col("duration_months"))
    sums = window_sums(
        _unit_curves(cell_months(cells, months), ltd),
        Windows(live["cell"], live["duration_months"], live["months_to_end"]),
        live.select(per_unit).to_numpy(),
        discount,
    )

    valued = live.with_columns(
        payments=sums.values[:, 0], arrears=net_payment() * months_owed(valuation_date) * pl.col("approval")
    )
    reserves = valued.with_columns(
        monthly_payment=to_cents(net_payment()),
        future_payments=to_cents(pl.col("payments")),
        back_payments=to_cents(pl.col("arrears")),
        reserve=to_cents((pl.col("payments") + pl.col("arrears")) * (1 + ltd.expense_rate)),
    )
    records = reserves.with_columns(
        benefit=pl.lit(BENEFIT),
        component=pl.lit(COMPONENT),
        record_id="claim_id",
        amount_at_risk=net_payment(),
        amount="reserve",
    )
    outgo = np.append(valued["arrears"].to_numpy().sum(), sums.flows[:, 0])
    flows = [
        monthly_flows(BENEFIT, COMPONENT, kind, outgo * share, np.append(1, discount), first_month=0)
        for kind, share in (("claims", 1), ("expenses", ltd.expense_rate))
    ]
    return Valuation(records, pl.concat(flows), {"disability_reserves": reserves})


def _prepare(claims: pl.DataFrame, ltd: LtdAssumptions, valuation_date: date) -> pl.DataFrame:
    optional = {"monthly_offset": pl.lit(0.0), "cola_rate": pl.lit(0.0), "status_date": pl.lit(None, pl.Date)}
    shares = ltd.approval.by_status()
    if unknown := set(claims["status"].unique()) - set(shares):
        raise InputError(f"ltd.approval has no share for claims that are {', '.join(sorted(unknown))}.")
    return (
        claims.with_columns(
            value.alias(name) for name, value in optional.items() if name not in claims.columns
        )
        .filter(pl.col("status") != "closed")
        .with_columns(
            age_at_disability=age_last_birthday(pl.col("birth_date"), pl.col("disability_date")),
            duration_months=duration_months(pl.col("disability_date"), valuation_date),
            months_to_end=months_to_end(valuation_date).clip(lower_bound=0),
            approval=pl.col("status").replace_strict(shares, return_dtype=pl.Float64),
        )
    )


def _unit_curves(grid: pl.DataFrame, ltd: LtdAssumptions) -> Curves:
    """A payment falls at the end of each claim month past the elimination period, to those still disabled."""
    claim_month = pl.col("claim_month")
    grid = grid.with_columns(claim_month=pl.col("month") + 1)
    grid = grid.with_columns(termination=ltd.termination.monthly_rates(grid, ltd.termination_multiplier))
    stays = 1 - pl.col("termination")
    payable = claim_month > pl.col("elimination_months")
    return Curves.on_grid(grid, stays, [payable * stays * cola_index(claim_month)])
