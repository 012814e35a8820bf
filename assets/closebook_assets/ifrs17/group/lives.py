"""Paid-up, creditor and optional cover, and its treaties. It runs for years, and so takes the general model."""

from dataclasses import replace

import numpy as np
import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS, month_number
from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.ifrs17.group_contracts import profitability
from closebook.ifrs17.risk_adjustment import same_survivors, value_left
from closebook.ifrs17.spreading import totals
from closebook.ifrs17.treaties import net_premium_rate
from closebook.reinsurance.cessions import present_value, scaled
from closebook.reinsurance.treaties import RiskPremium
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_assets.ifrs17.feed import Feed, group_name, stacked
from closebook_assets.ifrs17.group.business import (
    LABELS,
    LIVES,
    NO_TREATY,
    Business,
    actuals,
    as_estimate,
    with_plan,
)
from closebook_assets.ifrs17.held import with_added_treaties
from closebook_assets.ifrs17.stored import as_interest
from closebook_assets.liabilities.insured_lives import PAID_UP
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.contract import Extract
from closebook_contracts.results.ifrs17 import (
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_CONTRACTS,
    IFRS17_COVERS,
)
from closebook_contracts.results.reinsurance import CESSIONS

_LISTS = {
    "premiums": "premiums",
    "claims": "claims",
    "expenses": "expenses_in_advance",
    "refunds": "investment",
}
_AMOUNTS = [*_LISTS.values(), "units"]
_LAST_MONTH = 12 * 125


def insured_lives(business: Business) -> Feed:
    """A block is a plan's records of one group. Those that this close places are a block of their own."""
    blocks = [
        _block(business, calculation, rows)
        for calculation, extract in LIVES.items()
        for rows in _placed(business, extract, business[extract]).partition_by("benefit", "group")
    ]
    fed = Feed.together(*blocks, Feed(groups=_opening_groups(business)))
    if fed.groups.is_empty():
        return fed
    return replace(
        fed,
        groups=fed.groups.select(*LABELS, "profitability", "model").unique(maintain_order=True),
        covers=_covers(business, fed),
        actuals=_actuals(business, fed),
    )


def _placed(business: Business, extract: Extract, rows: pl.DataFrame) -> pl.DataFrame:
    """With each one's `record_id`, and its `group` and `cohort` if an earlier close placed it."""
    placed = business.quarter.before(IFRS17_CONTRACTS, extract=extract.name).select(
        "record_id", "group", "cohort"
    )
    rows = with_plan(rows).with_columns(record_id=extract.record_key)
    return rows.join(placed, "record_id", "left", maintain_order="left")


def _opening_groups(business: Business) -> pl.DataFrame:
    """Those of the previous close, with their plans. Their last records may have left since."""
    before = business.quarter.before
    plans = pl.concat(
        _placed(business, each, business.before(each)).select("group", "benefit") for each in LIVES.values()
    )
    plans = plans.drop_nulls().unique(maintain_order=True)
    held = before(IFRS17_COVERS).join(plans, left_on="covered_group", right_on="group", maintain_order="left")
    held = held.select("group", "benefit", treaty=pl.col("group").str.extract("(?s)^(.*)/"))
    labels = before(IFRS17_BALANCES).select("group", "portfolio", "cohort", "profitability", "model")
    return (
        stacked(plans, held)
        .join(labels, on="group", maintain_order="left")
        .with_columns(is_single_premium=False)
    )


def _block(business: Business, calculation: Calculation, rows: pl.DataFrame) -> Feed:
    extract = LIVES[calculation]
    quarter, (benefit, name, cohort) = business.quarter, rows.select("benefit", "group", "cohort").row(0)
    own = rows.select(business[extract].columns)
    valued = {basis: _valued(business.on(basis), calculation, own) for basis in quarter.bases}
    insured = float(valued[ESTIMATE].records["amount_at_risk"].sum()) if calculation is PAID_UP else 0.0
    flows = {basis: _as_lists(each.cash_flows, insured) for basis, each in valued.items()}
    portfolio = quarter.portfolio(benefit, business.segment)
    is_new = name is None and not quarter.is_transition
    single, margin, paid_for = 0.0, None, 0.0
    in_force = [0.0] * QUARTER_MONTHS
    if is_new:
        months = month_number(calculation.start_date) - business.now + QUARTER_MONTHS
        in_force = [rows.select((months <= n + 1).mean()).item() or 0.0 for n in range(QUARTER_MONTHS)]
        cost = _fulfilment(business, {basis: _from_start(each, in_force) for basis, each in flows.items()})
        single = float(rows["single_premium"].sum()) if "single_premium" in rows else 0.0
        if calculation is PAID_UP:  # with no premium on file, one that breaks even stands in
            single = float(business.premiums.filter(benefit=benefit)["amount"].sum()) or cost
        margin, paid_for = single - cost, single - present_value(valued[ESTIMATE].cash_flows, "premiums")
    if name is None:
        cohort = quarter.year
        numbers = (
            pl.lit(n, pl.Float64) for n in (margin, paid_for, quarter.terms(portfolio).unlikely_margin)
        )
        name = pl.select(
            group_name(pl.lit(portfolio), pl.lit(f"lives {cohort}"), profitability(*numbers))
        ).item()

    def estimates(group: str, flows: dict[str, pl.DataFrame], single: float) -> pl.DataFrame:
        parts = [as_estimate(each, basis) for basis, each in flows.items()]
        if is_new:
            parts += [as_estimate(_from_start(each, in_force, single), b, "new") for b, each in flows.items()]
        return stacked(*parts).with_columns(group=pl.lit(group))

    labels = pl.DataFrame({"benefit": benefit, "cohort": cohort, "model": "gmm"})
    groups = [labels.with_columns(NO_TREATY, group=pl.lit(name), profitability=pl.lit(name.split("/")[-1]))]
    lists, covers = [estimates(name, flows, single)], []
    for treaty, terms in business.proportional.items():
        if benefit not in terms.benefits:
            continue
        ceded = {b: _ceded(business, b, treaty, valued[b].records, valued[b].cash_flows) for b in valued}
        if not (share := ceded[ESTIMATE][0]):
            continue
        held, nothing = f"{treaty}/lives {cohort}", pl.lit(0.0)
        rate = pl.select(net_premium_rate(terms, nothing, nothing)).item() or 0.0
        theirs = {basis: _as_lists(each, share * insured) for basis, (_, each) in ceded.items()}
        groups.append(labels.with_columns(group=pl.lit(held), treaty=pl.lit(treaty)))
        lists.append(estimates(held, theirs, single * share * rate))
        recovered = share * float(flows[ESTIMATE]["claims"].sum())
        covers.append({"group": held, "covered_group": name, "recovered": recovered})
    return Feed(
        groups=business.with_portfolio(stacked(*groups)).with_columns(
            is_single_premium=bool("single_premium" in rows and rows["single_premium"].sum())
        ),
        flows=stacked(*lists),
        covers=pl.DataFrame(covers),
        contracts=rows.filter(pl.col("group").is_null()).select(
            "record_id", group=pl.lit(name), cohort=cohort, extract=pl.lit(extract.name), since=quarter.end
        ),
    )


def _valued(scope: ValuationInputs, calculation: Calculation, rows: pl.DataFrame) -> Valuation:
    """A block that is the whole extract has been valued already, or will be for the tie-out."""
    if rows.height == scope[extract := LIVES[calculation]].height:
        return scope.valued_by(calculation)
    return calculation.value(scope.with_rows(extract, rows))


def _as_lists(flows: pl.DataFrame, paid_up: float) -> pl.DataFrame:
    """The units are the month's claims or, with a `paid_up` sum insured, all the claims still to come.

    Such cover has a large reserve, so its risk depends on how much of that sum the deaths leave `in_force`.
    """
    kind, amount = pl.col("kind"), pl.col("amount").cast(pl.Float64)
    rows = flows.select(
        month=(pl.col("month") + kind.is_in(["premiums", "expenses"])).clip(1),
        **{
            name: amount * (kind == each) * (-1 if each == "premiums" else 1) for each, name in _LISTS.items()
        },
    )
    units = (pl.col("claims").cum_sum(reverse=True) if paid_up else pl.col("claims")).clip(0)
    left = units + (paid_up - units.first()).clip(0)
    in_force = paid_up * left / left.first() if paid_up else 0.0
    return totals(rows, ["month"], *_LISTS.values()).with_columns(units=units, in_force=in_force)


def _from_start(flows: pl.DataFrame, in_force: list[float], single_premium: float = 0.0) -> pl.DataFrame:
    """From the quarter's start. Each of its months is like the next one to come, for the share then `in_force`."""
    first = flows.filter(month=1)
    return stacked(
        *(first.with_columns(pl.col(_AMOUNTS) * share, month=n + 1) for n, share in enumerate(in_force)),
        flows.with_columns(pl.col("month") + QUARTER_MONTHS),
        pl.DataFrame({"month": 1, "premiums": single_premium}),
    ).fill_null(0)


def _fulfilment(business: Business, flows: dict[str, pl.DataFrame]) -> float:
    """The value of new records' flows with their risk adjustment, on the opening curve."""
    quarter = business.quarter
    discount = as_interest(quarter.opening_rates(business.segment)).discount(np.arange(_LAST_MONTH + 1))

    def left(rows: pl.DataFrame) -> tuple[Floats, Floats]:
        month = rows["month"].to_numpy() - 1
        at_start, at_end = rows["expenses_in_advance"] - rows["premiums"], rows["claims"] + rows["investment"]
        start, end, in_force = (
            np.bincount(month, each, _LAST_MONTH).astype(np.float64)
            for each in (at_start, at_end, rows["in_force"])
        )
        return value_left(start, end, discount), in_force

    (best, cover), (adverse, adverse_cover) = left(flows[ESTIMATE]), left(flows[quarter.risk_basis])
    return float(best[0] + quarter.risk(adverse * same_survivors(cover, adverse_cover) - best, discount)[0])


def _ceded(
    business: Business, basis: str, treaty: str, records: pl.DataFrame, flows: pl.DataFrame
) -> tuple[float, pl.DataFrame]:
    """The treaty's share of these records' claims, and its flows, which are worth what the valuation cedes.

    What that leaves beside the recoveries is the premiums net of allowances, or else the reinsurer's part of expenses.
    """
    cessions = business.table(CESSIONS, basis).filter(treaty=treaty)
    rows = records.join(cessions, on=["component", "record_id"]).with_columns(
        recovered=pl.col("share") * pl.col("claims_value")
    )
    ceded, recovered = totals(rows.with_columns(all=0), ["all"], "ceded", "recovered").sum().row(0)[1:]
    if not recovered:
        return 0.0, flows.clear()
    share = recovered / present_value(flows, "claims")
    kinds = ["claims"] if isinstance(business.treaties[treaty], RiskPremium) else ["claims", "refunds"]
    recoveries = scaled(flows.filter(pl.col("kind").is_in(kinds)), share)
    rest = ceded - present_value(recoveries)
    kind = "premiums" if rest < 0 else "expenses"
    pattern = flows.filter(kind=kind if present_value(flows, kind) else "claims").with_columns(
        kind=pl.lit(kind)
    )
    return share, pl.concat([recoveries, scaled(pattern, rest / present_value(pattern))])


def _covers(business: Business, fed: Feed) -> pl.DataFrame:
    if fed.covers.is_empty():
        return fed.covers
    claims = totals(fed.flows.filter(estimate="closing", basis=ESTIMATE), ["group"], "claims")
    rows = totals(fed.covers, ["group", "covered_group"], "recovered")
    rows = rows.join(claims.rename({"group": "covered_group"}), "covered_group")
    share = (pl.col("recovered") / pl.col("claims")).clip(0, 1)
    return with_added_treaties(business.quarter, rows.with_columns(share=share, began_late=False))


def _actuals(business: Business, fed: Feed) -> pl.DataFrame:
    """Claims on file are in the groups of their year, and a portfolio's `premiums` are shared as they were expected.

    That extract has a loan's single premium as it is earned, and so does not serve where there are any.
    """
    new = fed.flows.filter(estimate="new", basis=ESTIMATE)
    first = stacked(business.quarter.before(IFRS17_CASH_FLOWS, estimate="closing"), new)
    expected = totals(first.filter(pl.col("month") <= QUARTER_MONTHS), ["group"], "premiums")
    issued = fed.groups.filter(pl.col("treaty").is_null())
    received = business.premiums.join(issued.select("benefit", "portfolio").unique(), on="benefit")
    rows = (
        issued.group_by("group", "portfolio")
        .agg(pl.col("is_single_premium").any())
        .sort("group")
        .join(expected, on="group", how="left", maintain_order="left")
        .join(totals(received, ["portfolio"], "amount"), on="portfolio", maintain_order="left")
        .remove(pl.col("is_single_premium").any().over("portfolio"))
    )
    weight = pl.col("premiums").fill_null(0) + 1e-9  # evenly, if none were expected
    return stacked(
        actuals(rows, premiums=pl.col("amount") * weight / weight.cum_sum().last().over("portfolio")),
        actuals(fed.groups.filter(business.has_payments), claims=0),
    )
