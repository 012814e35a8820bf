"""Claims paid as an annuity: survivor income, TPD instalments, settlement annuities and survivor health."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from closebook.claims.ageing import anniversaries, indexed
from closebook.claims.cola import (
    COLA_DEFAULTS,
    GrowthByYear,
    Inflation,
    cola_indexation,
    cola_problems,
    rates_by_year,
)
from closebook.claims.payment_periods import (
    Periods,
    discount_to_end,
    each_benefit,
    flows_from_now,
    largest,
    next_quarter,
    project,
)
from closebook.claims.problems import lacking_rates, refuse, require
from closebook.conventions.assumptions import Assumptions, Multiplier, Share
from closebook.conventions.dates import (
    QUARTER_MONTHS,
    age_last_birthday,
    month_number,
    month_start,
    months_between,
)
from closebook.conventions.money import to_cents
from closebook.engine.choosing import split_by
from closebook.engine.columns import Columns
from closebook.engine.frames import as_floats, evaluate, with_defaults
from closebook.engine.kernel import Curves, Floats, Projection, assign_cells, by_cell_and_month, cell_months
from closebook.engine.preparation import Records, unscaled
from closebook.engine.problems import Problem
from closebook.engine.valuation import Valuation
from closebook.rates import Mortality, MortalityImprovement, ProbabilityByAge, Rates, monthly_rate, rate_keys
from closebook.rates.interest import Interest

_DEFAULTS = {
    **COLA_DEFAULTS,
    "benefit": "life",
    "member_id": pl.String,
    "sex": pl.String,
    "rate_class": pl.String,
    "birth_date": pl.Date,
    "payments_per_year": 12,
    "end_date": pl.Date,
    "benefit_end_age": pl.Int64,
    "certain_until": pl.Date,
    "remarriage_reduction": 0.0,
}
_LAST_AGE = 121
_ON_A_LIFE = pl.col("last_month").is_null() | (pl.col("last_month") > pl.col("last_certain_month"))


class Annuity(Assumptions):
    """One kind of annuity. An empty section serves if every payment is certain."""

    mortality: Mortality | None = None
    """The payees' mortality. A select table runs from the first payment."""
    mortality_multiplier: Multiplier = 1
    """Scales the table's own rates."""
    improvement: MortalityImprovement | None = None
    """Mortality improvement."""
    remarriage: ProbabilityByAge | None = None
    """Annual rates by age, for claims with a `remarriage_reduction`. Without them, nobody remarries."""
    trend: GrowthByYear = (0.0,)
    """Steady growth of payments, as of health costs: a rate, or a list by year from the valuation date."""
    payment_multiplier: Multiplier = 1
    """Scales payments that are estimates, as a margin on health costs."""
    expense_rate: Share = 0
    """Claim expenses, as a share of payments."""

    def rates(self) -> dict[str, Rates[Any]]:
        """Every rate that is set, by its key."""
        rates = {key: table for key, table in self if isinstance(table, Rates)}
        return rates | ({"improvement.scale": self.improvement.scale} if self.improvement else {})


class AnnuityAssumptions(Assumptions):
    """Claims paid as an annuity, by their kind. A kind that occurs needs its section."""

    survivor_income: Annuity | None = None
    """Income for a member's spouse or children."""
    tpd_instalments: Annuity | None = None
    """A total and permanent disability benefit, paid in instalments."""
    settlement_annuity: Annuity | None = None
    """A death benefit that the beneficiary takes as an annuity."""
    survivor_health: Annuity | None = None
    """Health cover that goes on, without premiums, for a member's dependants."""

    def by_kind(self) -> dict[str, Annuity]:
        return {kind: annuity for kind, annuity in self if annuity is not None}


def _years_deferred(valuation_date: date) -> pl.Expr:
    return ((month_number(pl.col("start_date")) - month_number(valuation_date) + 10) // 12).clip(
        lower_bound=0
    )


def _with_calendar(claims: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Claim months count from the first payment, or if that is deferred, from whole years before it."""
    start, now = month_number(pl.col("start_date")), month_number(valuation_date)
    claims = with_defaults(claims, _DEFAULTS).with_columns(
        deferred_months=12 * _years_deferred(valuation_date)
    )
    before = pl.lit(evaluate(claims, start - pl.col("deferred_months") - 1)[0])
    end_age = pl.col("benefit_end_age").fill_null(_LAST_AGE)
    last = pl.min_horizontal(
        month_number(pl.col("end_date")), month_number(pl.col("birth_date")) + 12 * end_age - 1
    )
    last_certain = month_number(pl.col("certain_until"))
    return claims.with_columns(
        duration_months=now - before,
        last_certain_month=(last_certain - before).fill_null(0),
        last_month=pl.when(last.is_not_null()).then(pl.max_horizontal(last, last_certain) - before),
        issue_age=age_last_birthday(pl.col("birth_date"), month_start(before + 1).dt.month_end()).clip(
            lower_bound=0
        ),
        start_year=before.add(1) // 12,
    )


def _in_year(rows: pl.DataFrame, months_gone: pl.Expr) -> pl.DataFrame:
    """Age and calendar year move on at each anniversary of the first payment."""
    years = months_gone // 12
    return rows.with_columns(
        policy_year=years + 1, age=pl.col("issue_age") + years, calendar_year=pl.col("start_year") + years
    )


def _annual_rates(rows: pl.DataFrame, annuity: Annuity) -> dict[str, pl.Series | pl.Expr]:
    multiplier = pl.lit(float(annuity.mortality_multiplier))
    if improvement := annuity.improvement:
        multiplier *= improvement.scale.factors(rows, improvement.base_year)
    return {
        "mortality": annuity.mortality.annual_rates(rows, multiplier) if annuity.mortality else pl.lit(0.0),
        "remarriage": annuity.remarriage.at(rows, repeat_last=True) if annuity.remarriage else pl.lit(0.0),
    }


def annuity_problems(
    claims: pl.DataFrame, annuities: AnnuityAssumptions, valuation_date: date, inflation: Inflation
) -> Iterator[Problem]:
    """What would stop these claims being valued, or be without effect."""
    return _problems(_with_calendar(claims, valuation_date), annuities, inflation)


def _problems(claims: pl.DataFrame, annuities: AnnuityAssumptions, inflation: Inflation) -> Iterator[Problem]:
    kinds = annuities.by_kind()
    unknown = claims.filter(~pl.col("kind").is_in(pl.Series(list(kinds), dtype=pl.String).implode()))
    message = pl.format("These claims need [annuities.{}] in basis.toml. Add it.", "kind")
    yield Problem(unknown.unique("kind", keep="first", maintain_order=True), "kind", message)
    uneven = claims.filter(~pl.col("payments_per_year").is_in([1, 2, 3, 4, 6, 12]))
    yield Problem(uneven, "payments_per_year", "payments_per_year must be 1, 2, 3, 4, 6 or 12. Correct it.")
    yield from cola_problems(Columns(claims), inflation)
    no_age = pl.col("birth_date").is_null()
    yield Problem(
        claims.filter(no_age, _ON_A_LIFE | pl.col("benefit_end_age").is_not_null()),
        "birth_date",
        "Payments depend on the payee's life or age. Give birth_date, or one date as certain_until and end_date.",
    )
    on_lives = dict(split_by(claims.filter(~no_age, _ON_A_LIFE), "kind"))
    for kind in (kind for kind in kinds if kind in on_lives):
        section, annuity, lives = f"annuities.{kind}", kinds[kind], on_lives[kind]
        if annuity.mortality is None:
            yield Problem(
                lives.head(1), None, f"Payments depend on the payee's life. Set {section}.mortality."
            )
        unserved = [p for p in lacking_rates(lives, section, annuity.rates()) if p.rows.height]
        yield from unserved
        if not unserved:
            today = _in_year(lives, pl.col("duration_months"))
            today = today.with_columns(**_annual_rates(today, annuity))
            for key, applies in (
                ("mortality", pl.lit(True)),
                ("remarriage", pl.col("remarriage_reduction") > 0),
            ):
                problem = (
                    f"{section}.{key} has no rate at the payee's age. Extend the table, or correct the date."
                )
                yield Problem(today.filter(applies, pl.col(key).is_null()), "birth_date", problem)


def value_annuities(
    claims: pl.DataFrame | Records,
    annuities: AnnuityAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
    workings: bool = True,
) -> Valuation:
    """Reserve = the present value of payments x (1 + expense rate). A claim's kind is its component.

    `claims` has the columns of the annuity_claims extract. A payment falls at the end of its month: for
    certain up to certain_until, and after that if the payee is then alive.
    """
    blocks = Records.of(claims).prepared(_prepare, unscaled(annuities), valuation_date, inflation)
    kinds = annuities.by_kind()
    return Valuation.combine(
        _value_claims(kind, kinds[kind], interest, inflation, benefit, rows, workings)
        for kind, benefit, rows in blocks
    )


def _prepare(
    claims: pl.DataFrame, annuities: AnnuityAssumptions, valuation_date: date, inflation: Inflation
) -> list[tuple[str, str, Columns]]:
    """The checked claims of each kind and benefit, with their calendar."""
    require(claims, ["claim_id", "group_id", "kind", "start_date", "payment"])
    claims = _with_calendar(claims, valuation_date)
    refuse(_problems(claims, annuities, inflation))
    rows = Columns(claims, _DEFAULTS)
    return [
        (kind, *block)
        for kind in annuities.by_kind()
        for block in each_benefit(rows.where(rows.is_in("kind", kind)))
    ]


def trend_index(trend: tuple[float, ...], months: int) -> Floats:
    """Growth from the valuation date to the end of each month, compounding monthly at its year's rate."""
    monthly_growth = (1 + rates_by_year(trend, months // 12 + 1)) ** (1 / 12)
    return np.cumprod(np.repeat(monthly_growth, 12)[:months], dtype=np.float64)


def aged_annuities(
    claims: pl.DataFrame, annuities: AnnuityAssumptions, inflation: Inflation, then: date, now: date
) -> pl.DataFrame:
    """As they should stand at a later date if they last: with their COLA and trend."""
    months = months_between(then, now)
    trends = {kind: trend_index(annuity.trend, months)[-1] for kind, annuity in annuities.by_kind().items()}
    rises = anniversaries("start_date", then, now) + _years_deferred(then) - _years_deferred(now)
    return indexed(claims, ["payment"], rises, inflation).with_columns(
        pl.col("payment") * pl.col("kind").replace_strict(trends, return_dtype=pl.Float64)
    )


class _Chances(NamedTuple):
    """[cell, month]"""

    is_due: Floats
    dies: Floats
    lives: Floats
    stays_single: Floats


def _on_grid(claims: Columns, annuity: Annuity) -> tuple[Columns, _Chances]:
    """The claims with their `cell`, and each cell's chances by month."""
    claims = claims if annuity.improvement else claims.adding(start_year=0)
    keys = [*rate_keys(*annuity.rates().values()), "issue_age", "start_year", "payments_per_year"]
    rows = claims.to_frame("start_year")
    # Payments that are all certain need no rates, and so none of their keys.
    rows = with_defaults(rows, {key: pl.String for key in keys if key not in rows.columns})
    numbered, cells = assign_cells(rows, keys)
    grid = _in_year(cell_months(cells, largest(claims["last_month"])), pl.col("month"))
    annual = _annual_rates(grid, annuity)
    is_due = pl.col("month") % (12 // pl.col("payments_per_year")) == 0
    found = as_floats(grid.with_columns(**annual), is_due, *(monthly_rate(pl.col(name)) for name in annual))
    due, dies, remarries = by_cell_and_month(grid, *found)
    chances = _Chances(due, dies, 1 - dies, (1 - dies) * (1 - remarries))
    return claims.adding(cell=numbered["cell"].to_numpy()), chances


def _payments(
    claims: Columns, chances: _Chances, annuity: Annuity, weights: Floats, inflation: Inflation
) -> tuple[Projection, Projection, Projection]:
    """Those that are certain, those that end on death, and those that end on remarriage too."""
    cola = cola_indexation(claims, inflation, len(weights))

    def paid(stays: Floats, after: Floats, until: str, share: Floats | float) -> Projection:
        amount = claims["payment"] * annuity.payment_multiplier * share
        periods = Periods.of(claims, after=after, until=claims[until], amount=amount).to_come()
        curves = Curves(stays, {"payments": stays * chances.is_due})
        return project(curves, periods, claims.height, weights, cola)

    at_risk = claims["remarriage_reduction"]
    uncertain = np.fmax(claims["deferred_months"], claims["last_certain_month"])
    return (
        paid(np.ones_like(chances.lives), claims["deferred_months"], "last_certain_month", 1.0),
        paid(chances.lives, uncertain, "last_month", 1 - at_risk),
        paid(chances.stays_single, uncertain, "last_month", at_risk),
    )


def lasting_shares(
    claims: pl.DataFrame,
    annuities: AnnuityAssumptions,
    interest: Interest,
    valuation_date: date,
    inflation: Inflation = None,
) -> Iterator[pl.DataFrame]:
    """`record_id, share`: the reserve expected in a quarter's time, over that of a payee to whom nothing happens.

    Only for claims where that is not the chance of living: certain payments outlast a death, and remarriage ends some.
    """
    claims = _with_calendar(claims, valuation_date).filter(
        _ON_A_LIFE,
        (pl.col("last_certain_month") > pl.col("duration_months")) | (pl.col("remarriage_reduction") > 0),
    )
    for (kind,), of_kind in claims.group_by("kind", maintain_order=True):
        annuity = annuities.by_kind()[kind]
        rows, chances = _on_grid(Columns(of_kind).adding(record=np.arange(of_kind.height)), annuity)
        months_after = np.arange(len(discount_to_end(rows, interest))) + 1 - QUARTER_MONTHS
        discount = interest.discount(months_after.clip(0)) * (months_after > 0)
        later = discount * trend_index(annuity.trend, len(discount))
        certain, for_life, while_single = (
            pl.Series(part.pv["payments"]) for part in _payments(rows, chances, annuity, later, inflation)
        )
        alive, single = (
            1 - next_quarter(Curves(stays, {"exits": 1 - stays}), rows)["exits"]
            for stays in (chances.lives, chances.stays_single)
        )
        if_unchanged = certain + for_life / pl.Series(alive) + while_single / pl.Series(single)
        share = (certain + for_life + while_single) / if_unchanged
        yield of_kind.select(record_id="claim_id", share=share.fill_nan(None))


def _value_claims(
    kind: str,
    annuity: Annuity,
    interest: Interest,
    inflation: Inflation,
    benefit: str,
    claims: Columns,
    workings: bool,
) -> Valuation:
    claims, chances = _on_grid(claims, annuity)
    discount = discount_to_end(claims, interest)
    growth = trend_index(annuity.trend, len(discount))
    certain, for_life, while_single = _payments(claims, chances, annuity, discount * growth, inflation)
    future = certain + for_life + while_single
    is_certain = claims["last_month"] <= claims["last_certain_month"]
    lives = claims.adding(last_month=np.where(is_certain, 0, claims["last_month"]))
    valued = (
        claims.to_frame()
        .with_columns(
            component=pl.lit(kind),
            record_id="claim_id",
            amount_at_risk=pl.col("payment") * pl.col("payments_per_year") / 12,
            claims_value=future.pv["payments"],
            lives=_ON_A_LIFE.cast(pl.Float64),
            expected_deaths=next_quarter(Curves(chances.lives, {"deaths": chances.dies}), lives)["deaths"],
        )
        .with_columns(amount=to_cents(pl.col("claims_value") * (1 + annuity.expense_rate)))
    )
    payments = future.flows["payments"] * growth
    kinds = {"claims": (0.0, payments), "expenses": (0.0, payments * annuity.expense_rate)}
    flows = flows_from_now(benefit, kind, discount, kinds)
    return Valuation(valued, flows, {"annuity_reserves": _workings(valued)} if workings else {})


def _workings(valued: pl.DataFrame) -> pl.DataFrame:
    return valued.select(
        "claim_id",
        "group_id",
        "benefit",
        "kind",
        annual_payment=to_cents(pl.col("payment") * pl.col("payments_per_year")),
        future_payments=to_cents(pl.col("claims_value")),
        reserve="amount",
    )
