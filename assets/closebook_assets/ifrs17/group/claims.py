"""Incurred claims, gross and ceded. Each year of incurral is rolled as a group, so that it has its own curve (B133)."""

from dataclasses import replace

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS, month_number, month_start
from closebook.future_claims.term import COVERAGE
from closebook.ifrs17.spreading import by_month, run_off, totals
from closebook.refunds.guarantees import BENEFIT as REFUNDS
from closebook.refunds.policyholder_claims import FUNDED
from closebook.refunds.valuation import GIVEN
from closebook.reinsurance.cessions import ADJUSTMENT
from closebook.reinsurance.estimates import with_estimate_dates
from closebook.reinsurance.treaties import RiskPremium
from closebook_assets.calculation import Calculation
from closebook_assets.ifrs17.feed import Feed, stacked
from closebook_assets.ifrs17.group.business import LABELS, NO_TREATY, RECORD, Business, actuals, closing
from closebook_assets.ifrs17.group.payments import paid_by_month, with_placed
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_assets.plan import CALCULATIONS
from closebook_contracts.basis.ifrs17_bases import ESTIMATE, source_bases
from closebook_contracts.results.ifrs17 import IFRS17_CASH_FLOWS
from closebook_contracts.results.ifrs17_claims import IFRS17_INCURRED_CLAIMS
from closebook_contracts.results.reinsurance import CESSIONS

CLAIM_COMPONENTS = {
    calculation: names
    for calculation in CALCULATIONS
    if (names := [c.name for c in calculation.components if c.is_gross_claims or c.name == GIVEN])
}
_PATTERN = ["owner", "benefit", "component", "era", "with_expenses"]
_ROW = [*LABELS, "benefit", "incurral_year"]
_YEARS_APART = 10
"""Claims older than this share one pattern of payment."""


def incurred_claims(business: Business, placed: pl.DataFrame) -> Feed:
    """`placed` has the `benefit, record_id, treaty, group` of claims that belong to another feed's groups."""
    values = {basis: _values(business, basis, placed) for basis in business.quarter.bases}
    patterns = _patterns(business)
    flows = {basis: run_off(rows, patterns, _PATTERN) for basis, rows in values.items()}
    rows = _by_year(business, flows[ESTIMATE], _labelled(business, paid_by_month(business, placed)))
    paid = rows.filter("is_live")
    live = totals(paid, LABELS, "value", "new_value")
    unpaid = (closing(totals(f, ["group", "month"], "amount"), basis, "unpaid") for basis, f in flows.items())
    return Feed(
        groups=live.filter(~pl.col("group").is_in(placed["group"].implode())).select(LABELS),
        flows=stacked(*unpaid, _for_inflation(business, placed, values[ESTIMATE], patterns)),
        actuals=stacked(
            actuals(paid, pl.col("stands_in"), claims="claims"),
            actuals(paid, True, expenses="expenses"),
            actuals(paid, claims_accrued=pl.col("on_new_claims") - pl.col("paid")),
            actuals(live.filter(pl.col("value") != 0), incurred_share=pl.col("new_value") / pl.col("value")),
        ),
        incurred_claims=rows.with_columns(segment=pl.lit(business.segment, pl.String)),
        by_design=stacked(  # the curve, in place of the valuation's discounting
            rows.select("treaty", by_design="value"),
            values[ESTIMATE].select("treaty", by_design=-pl.col("value")),
        ),
    )


def _dated(business: Business, basis: str, calculation: Calculation) -> pl.DataFrame:
    """Its claims' values, with the months in which they were incurred."""
    scope, now = business.on(basis), business.now
    rows = scope.valued_by(calculation).records.filter(
        pl.col("component").is_in(CLAIM_COMPONENTS[calculation]), pl.col("amount") != 0
    )
    if rows.is_empty():
        rows = rows.with_columns(date=pl.lit(None, pl.Date), last_month=now)
    elif extract := calculation.records:
        dates = scope[extract].select(record_id=extract.record_key, date=calculation.start_date)
        rows = rows.join(dates, on="record_id", how="left").with_columns(
            last_month=month_number(pl.col("date"))
        )
    else:
        if GIVEN in CLAIM_COMPONENTS[calculation]:
            rows = business.by_benefit(rows, ["amount"], accounts=True)
            rows = rows.with_columns(pl.col("benefit").fill_null(REFUNDS))
        rows = with_estimate_dates(
            rows, business.coverages, pl.lit(True), scope.valuation_date, scope.basis.ibnr
        )
    return rows.select(
        *RECORD,
        owner=pl.lit(calculation.name),
        value=pl.col("amount").cast(pl.Float64),
        first_month=pl.min_horizontal(month_number(pl.col("date")), now).cast(pl.Int64),
        last_month=pl.min_horizontal("last_month", now).cast(pl.Int64),
    )


def _less_funded(business: Business, basis: str, gross: pl.DataFrame) -> pl.DataFrame:
    """What a minimum premium group will pay itself comes off all of its claims alike."""
    funded = business.on(basis).valued(holding=[FUNDED]).records.filter(component=FUNDED)
    if funded.is_empty():
        return gross
    whole = totals(gross.join(funded, on=COVERAGE, how="semi"), COVERAGE, "value").filter(
        pl.col("value") != 0
    )
    kept = whole.join(totals(funded, COVERAGE, "amount"), on=COVERAGE).select(
        *COVERAGE, kept=1 + pl.col("amount") / pl.col("value")
    )
    return gross.join(kept, on=COVERAGE, how="left").with_columns(
        pl.col("value") * pl.col("kept").fill_null(1)
    )


def _ceded(business: Business, basis: str, gross: pl.DataFrame) -> pl.DataFrame:
    """Each treaty's part of those values, in the months that it covers."""
    terms = pl.DataFrame(
        [
            (name, t.start_date, t.end_date, not isinstance(t, RiskPremium))
            for name, t in business.treaties.items()
        ],
        {"treaty": pl.String, "start": pl.Date, "end": pl.Date, "with_expenses": pl.Boolean},
        orient="row",
    )
    cessions = business.table(CESSIONS, basis).filter(
        pl.col("component").is_in(gross["component"].unique().implode())
    )
    dates = gross.filter(pl.col("benefit").is_in(cessions["benefit"].unique().implode()))
    return (
        cessions.select(*RECORD, "treaty", "ceded")
        .join(dates.unique(RECORD, keep="first"), on=RECORD, nulls_equal=True)
        .join(terms, on="treaty")
        .with_columns(
            value=pl.col("ceded").cast(pl.Float64),
            first_month=pl.max_horizontal("first_month", month_number(pl.col("start"))),
            last_month=pl.min_horizontal("last_month", month_number(pl.col("end"))),
        )
    )


def _values(business: Business, basis: str, placed: pl.DataFrame) -> pl.DataFrame:
    gross = pl.concat(_dated(business, basis, calculation) for calculation in CLAIM_COMPONENTS)
    own = _less_funded(business, basis, gross).with_columns(NO_TREATY, with_expenses=True)
    claims = with_placed(stacked(own, _ceded(business, basis, gross)).lazy(), placed)
    line = ["treaty", "placed", "owner", "benefit", "component", "with_expenses"]
    rows = _labelled(business, by_month(totals(claims, [*line, "first_month", "last_month"], "value")))
    rows = rows.with_columns(era=pl.col("incurral_year").clip(*_eras(business)))
    by = list(dict.fromkeys([*_ROW, *_PATTERN, "is_new"]))
    return totals(rows, by, "value").filter(pl.col("value") != 0)


def _labelled(business: Business, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the `LABELS` of claims that were incurred in `month`."""
    year = business.quarter.cohort(month_start(pl.col("month")))
    rows = business.in_treaty_years(rows).with_columns(
        incurral_year=year, is_new=pl.col("month") > business.now - QUARTER_MONTHS
    )
    return rows.with_columns(
        group=pl.coalesce("placed", "group", pl.format("{}/claims {}", "portfolio", "incurral_year")),
        cohort=pl.coalesce("cohort", "incurral_year"),
    )


def _eras(business: Business) -> tuple[int, int]:
    """The first and the last year that have a pattern of their own."""
    return business.quarter.end.year - _YEARS_APART, business.quarter.year


def _patterns(business: Business) -> pl.DataFrame:
    """Each line's cash flows for each `era`. Claims that are paid over time are valued again, a year's at a time."""
    scope, (first, last), parts = business.scope, _eras(business), []
    for calculation in CLAIM_COMPONENTS:
        flows, extract, years = scope.valued_by(calculation).cash_flows, calculation.records, {}
        if extract and flows["month"].max():
            era = business.quarter.cohort(calculation.start_date.fill_null(scope.valuation_date))
            claims = scope[extract].with_columns(_era=era.clip(first, last))
            years = claims.partition_by("_era", as_dict=True, include_key=False)
        if extract and len(years) > 1:
            flows = pl.concat(
                calculation.value(scope.with_rows(extract, rows)).cash_flows.with_columns(
                    era=pl.lit(era, pl.Int64)
                )
                for (era,), rows in sorted(years.items())
            )
        else:
            flows = flows.join(
                pl.DataFrame({"era": range(first, last + 1)}), how="cross", maintain_order="left_right"
            )
        parts.append(flows.with_columns(owner=pl.lit(calculation.name)))
    flows = pl.concat(parts).filter(pl.col("kind") != ADJUSTMENT)
    claims = flows.filter(kind="claims")
    return pl.concat([flows.with_columns(with_expenses=True), claims.with_columns(with_expenses=False)])


def _for_inflation(
    business: Business, placed: pl.DataFrame, values: pl.DataFrame, patterns: pl.DataFrame
) -> pl.DataFrame:
    """The opening estimates, with what a new view of CPI adds to earlier claims. That is a finance expense (B128)."""
    quarter, was = business.quarter, business.quarter.previous_bases
    source = was and was.resolved.get((source_bases(was)[ESTIMATE], business.segment))
    if not source or source.inflation in (None, business.scope.basis.inflation):
        return pl.DataFrame()
    bases = quarter.data.bases
    resolved = {
        at: basis.model_copy(update={"inflation": source.inflation}) for at, basis in bases.resolved.items()
    }
    as_before = replace(quarter, data=replace(quarter.data, bases=replace(bases, resolved=resolved)))
    before = _values(replace(business, quarter=as_before), ESTIMATE, placed).with_columns(-pl.col("value"))
    opening = quarter.before(IFRS17_CASH_FLOWS, estimate="closing")
    rise = totals(pl.concat([values, before]).remove("is_new"), ["group", *_PATTERN], "value")
    rise = rise.filter(pl.col("value") != 0).join(opening, on="group", how="semi", maintain_order="left")
    return stacked(
        opening.join(rise, on="group", how="semi", maintain_order="left").select("group", "month", "unpaid"),
        run_off(rise, patterns, _PATTERN).select("group", pl.col("month") + QUARTER_MONTHS, unpaid="amount"),
    ).with_columns(estimate=pl.lit("financial"), basis=pl.lit(ESTIMATE))


def _by_year(business: Business, flows: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """`IFRS17_INCURRED_CLAIMS` and its workings.

    No extract has the claim expenses paid, so those expected stand in. So do the claims of a benefit with no payments,
    but for those that its groups under the general model count as paid.
    """
    amount, is_expense = pl.col("amount"), pl.col("kind") == "expenses"
    value = amount * pl.Series(business.interest.discount(flows["month"].to_numpy()))
    due = amount * (pl.col("month") <= QUARTER_MONTHS)
    is_counted = business.is_life_by_life & (pl.col("owner") == UNREPORTED_CLAIMS.name)
    to_pay = flows.select(
        *_ROW,
        undiscounted=amount,
        value=value,
        new_value=value * pl.col("is_new"),
        expected_claims=due * ~is_expense * ~is_counted,
        expected_expenses=due * is_expense,
    )
    paid = pl.col("amount") * (not business.quarter.is_transition)
    payments = payments.select(
        *_ROW, claims=paid, on_new_claims=paid * pl.col("is_new"), earlier=amount - paid - pl.col("put_off")
    )
    on_file = business.has_payments
    before = business.before(IFRS17_INCURRED_CLAIMS).select(
        *_ROW,
        earlier="paid_to_date",
        opening="undiscounted",
        claims=pl.col("expected_claims") * ~on_file * ~business.is_product,
        expenses="expected_expenses",
    )
    rows = stacked(to_pay, payments, before)
    rows = totals(rows, _ROW, *(name for name in rows.columns if name not in _ROW))
    paid = pl.col("claims") + pl.col("expenses")
    return rows.with_columns(
        paid=paid,
        paid_to_date=pl.col("earlier") + paid,
        stands_in=~on_file,
        is_live=pl.any_horizontal(pl.col("opening", "claims", "undiscounted") != 0),
    )
