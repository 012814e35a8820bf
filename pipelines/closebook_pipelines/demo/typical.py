"""The default demo: a healthy group life and health insurer, with a block of term insurance and annuities.

Its records come from the full demo's parts. It has more lives, so that chance does not swamp a quarter's profit,
and far fewer kinds of business.
"""

from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from closebook.conventions.dates import month_number
from closebook_contracts.checks.common import total
from closebook_contracts.extracts.resolutions import ATTESTATION_ITEMS
from closebook_pipelines.demo.parts import checks, coverages, disability, interest, policies, refunds
from closebook_pipelines.demo.parts.policies import INDEXATION, Plan
from closebook_pipelines.demo.parts.short_term_claims import SHORT_TERM_CLAIMS
from closebook_pipelines.demo.world import CLOSES, HISTORY_END, Extracts, Part, World, in_quarter, numbered
from closebook_pipelines.store.quarters import valuation_date

_PRICES = {"medical": (1340, 0.06), "dental": (560, 0.04), "ltd": (760, 0.02), "life": (240, 0.01)}
_PLANS = {
    "level_term": Plan(20_000, (25, 55), (10, 20, 30), 250_000, 1.3, 0.06),
    "annuity": Plan(1_000, (60, 75), (), 7_000, 1.3, 0, (1,)),
}
_OPENING_BALANCES = {
    "G001": {"opening_cfr": 650_000},
    "G002": {"opening_cfr": 0, "opening_balance": -350_000},
    "G003": {"opening_cfr": 380_000},
    "G004": {"opening_cfr": 120_000},
    "G005": {"opening_cfr": 220_000},
    "G006": {"opening_cfr": 150_000},
}
_CEDED_SHARE, _ALLOWANCE = 0.2, 0.11
_YIELD = 0.04
_GROUP_COMMISSION, _OVERHEADS = 0.07, 0.04
"""Shares of group premiums. Commission includes premium tax."""
_CLAIM_EXPENSES = {"medical": 0.035, "dental": 0.035, "life": 0.02, "ltd": 0.047}
_FIRST_COMMISSION = {"level_term": 0.6, "annuity": 0.02}
_LATER_COMMISSION, _INITIAL_EXPENSE, _RENEWAL_EXPENSE = 0.04, 250, 60


def world() -> World:
    """In this seed's last two quarters, claims are close to those expected."""
    return World(seed=20, further_groups=54, disability_incidence=0.0035)


def _coverages(world: World, as_at: date) -> Extracts:
    """Only medical and dental experience is refunded."""
    rows = coverages.priced_at(_PRICES, world, as_at)
    arrangement = pl.col("arrangement")
    kept = pl.when(pl.col("benefit").is_in(["life", "ltd"])).then(
        arrangement.replace("refund", "prospective")
    )
    return {**rows, "coverages": rows["coverages"].with_columns(arrangement=kept.otherwise(arrangement))}


def _refund_accounts(world: World, as_at: date) -> Extracts:
    terms = {"retention_rate": 0.16, "pool_charge_rate": 0.01}
    accounts = [
        refunds.account(group, world.opening_liabilities.get(group, 0.0), as_at, **terms, **own)
        for group, own in _OPENING_BALANCES.items()
    ]
    return {"refund_accounts": pl.DataFrame(accounts)}


def _flaws(world: World, as_at: date) -> Extracts:
    """The full demo's, with the long suspension left open. In the last quarter, a death that was missed."""
    flaws = dict(checks.CHECKS.extracts(world, as_at))
    flaws["resolutions"] = flaws["resolutions"].filter(pl.col("action") != "accept")
    flaws["attestations"] = pl.DataFrame({"item": list(ATTESTATION_ITEMS)}).with_columns(
        attested_by=pl.lit("Valuation actuary"), attested_date=as_at
    )
    if as_at == HISTORY_END:
        paid = policies.sales_of(_PLANS, world).filter(pl.col("exit_date") > as_at, product="annuity")
        flaws["deaths"] = paid.head(1).select(member_id=numbered("L"), death_date=date(2026, 7, 19))
    return flaws


def _earned(world: World, benefit: str) -> pl.Expr:
    """A quarter's income on the assets behind a benefit's liability, which changes little in the year."""
    invested = pl.col(benefit).replace_strict(world.opening_by_benefit, default=0.0).clip(0)
    return (invested * _YIELD / 4).round(2)


def _policy_cash(world: World, as_at: date) -> pl.DataFrame:
    """Each product's premiums, claims and expenses in the quarter, month by month from its policies."""
    months = pl.select(month=month_number(as_at) - pl.int_range(3))
    elapsed = pl.col("month") - month_number(pl.col("issue_date"))
    to_exit = month_number(pl.col("exit_date")) - pl.col("month")
    is_due = (elapsed % (12 // pl.col("premiums_per_year")) == 0) & (
        elapsed < 12 * pl.coalesce("premium_years", "term_years")
    )
    premium = is_due * pl.col("annual_premium") / pl.col("premiums_per_year")
    first_commission = pl.col("product").replace_strict(_FIRST_COMMISSION)
    commission = premium * pl.when(elapsed < 12).then(first_commission).otherwise(_LATER_COMMISSION)
    share_paid = (
        pl.when(product="annuity")
        .then((to_exit > 0) * (1 + INDEXATION) ** (elapsed // 12) / 12)
        .otherwise(pl.col("died") & (to_exit == 0))
    )
    return (
        policies.sales_of(_PLANS, world)
        .join(months, how="cross")
        .filter(elapsed >= 0, to_exit >= 0, elapsed < 12 * pl.col("term_years").fill_null(121))
        .with_columns(
            premiums=premium,
            claims=share_paid * pl.col("sum_insured"),
            expenses=commission + _RENEWAL_EXPENSE / 12 + _INITIAL_EXPENSE * (elapsed == 0),
        )
        .group_by("product")
        .agg(total(item).round(2).alias(item) for item in ("premiums", "claims", "expenses"))
        .with_columns(investment_income=_earned(world, "product"))
        .sort("product")
    )


def _accounts(world: World, as_at: date, extracts: Extracts) -> Extracts:
    """The quarter's cash for every benefit, so that neither the source of earnings nor IFRS 17 assumes any."""
    accounts = dict(checks.CHECKS.accounts(world, as_at, extracts))
    benefit, premiums, claims = pl.col("benefit"), pl.col("premiums_earned"), pl.col("claims_paid")
    claim_expenses = claims * benefit.replace_strict(_CLAIM_EXPENSES)
    ceded = pl.when(benefit == "ltd").then(_CEDED_SHARE)
    ceded_premiums = ceded * premiums * (1 - _ALLOWANCE)
    cash = accounts["ledger"].pivot("item", index="benefit")
    ledger = cash.with_columns(
        expenses=premiums * (_GROUP_COMMISSION + _OVERHEADS) + claim_expenses,
        reinsurance_cost=ceded_premiums - ceded * (claims + claim_expenses),
        investment_income=_earned(world, "benefit"),
    )
    refund_cash = pl.select(day=refunds.REFUND_PAID).select(
        benefit=pl.lit("refunds"),
        refunds_paid=in_quarter("day", as_at) * float(refunds.REFUND),
        investment_income=float(extracts["refund_accounts"]["opening_cfr"].sum()) * _YIELD / 4,
    )
    accounts["ledger"] = pl.concat(_in_rows(each, "benefit", "item") for each in (ledger, refund_cash))
    accounts["policy_accounts"] = _policy_cash(world, as_at)
    if as_at > valuation_date(CLOSES[0]):  # which is the date of transition to IFRS 17
        issued = cash.select(
            portfolio=benefit, acquisition=premiums * _GROUP_COMMISSION, expenses=claim_expenses
        )
        held = cash.select(portfolio=pl.lit("ltd_quota_share"), premiums=ceded_premiums)
        accounts["actual_cash_flows"] = pl.concat(
            _in_rows(each, "portfolio", "kind") for each in (issued, held)
        )
    return accounts


def _in_rows(amounts: pl.DataFrame, index: str, name: str) -> pl.DataFrame:
    rows = amounts.unpivot(index=index, variable_name=name, value_name="amount").drop_nulls()
    return rows.with_columns(pl.col("amount").round(2))


_COMMENTARY = {
    "2026Q1": "This is the company's first close in closebook, so it has no movements and no profit.",
    "2026Q2": "No assumption or method was changed in the quarter. Last year's refund was paid to G001 in April.",
    "2026Q3": """
        The company and its records are invented. This commentary is the file `commentary.md` in the close's folder.

        **Assumptions.** The yearly expense study put the cost of managing LTD claims at 4.7% of benefits, up from
        4.5%. No other assumption or method has changed. Interest risk is held as a margin of 0.5% off the curve.

        **Data.** Two findings are open, and together they are well below materiality.

        - An annuitant who died in July is still on the policy file. Payments will be stopped, and the liability
          released next quarter.
        - An LTD claim has been suspended since July 2025, awaiting a specialist's report. It stays reserved for
          until the claims department decides it.
    """,
}

PARTS = [
    replace(interest.INTEREST, statement="interest.spread = -0.005", policyholder=""),
    Part(
        _coverages,
        basis="""
            [expected_experience]
            medical = { loss_ratio = 0.76, expense_ratio = 0.137 }
            dental = { loss_ratio = 0.78, expense_ratio = 0.137 }
            life = { loss_ratio = 0.72, expense_ratio = 0.123 }
            ltd = { loss_ratio = 0.74, expense_ratio = 0.11 }
        """,
    ),
    replace(
        disability.DISABILITY,
        basis="""
            [ltd]
            termination = { M = "soa:1478", F = "soa:1481" }    # 1987 GLTD, basic
            expense_rate = 0.045
            approval = { pending = 0.85, resisted = 0.3, suspended = 0.95, appeal = 0.1 }
            future_offsets = { approval = [0.15, 0.4, 0], monthly_amount = 625 }

            [waiver]
            death = { M = "soa:2034", F = "soa:2035" }    # 2005 group term life waiver study
            recovery = { M = "soa:2036", F = "soa:2037" }
            death_multiplier = 0.6
            approval = { pending = 0.85, resisted = 0.3, suspended = 0.95, appeal = 0.1 }
            reductions.from_60 = [{ age = 60, share = 0.65 }]

            [ibnr.ltd]
            method = "loss_ratio"
            loss_ratio = 0.72
            lag_months = 4.5
            net_of_waiting_claims = false    # the lag is for claims that are not yet on file
        """,
        revision=("expense_rate = 0.045", "expense_rate = 0.047    # 0.045 until this quarter"),
    ),
    replace(
        SHORT_TERM_CLAIMS,
        basis="""
            [ibnr.medical]
            method = "chain_ladder"
            grain = "month"
            periods = 12
            immature = { periods = 1, exposure = "members", experience_periods = 12, trend = 0.06 }

            [ibnr.dental]
            method = "chain_ladder"
            grain = "quarter"

            [ibnr.life]
            method = "factor"
            factor = 0.07
        """,
        statement="""
            ibnr.medical.margin = 0.05
            ibnr.dental.margin = 0.05
            ibnr.life.margin = 0.10
        """,
        policyholder="",
    ),
    Part(
        _refund_accounts,
        basis="""
            [refunds]
            refund_share_in_surplus = 0.75
            refund_share_in_deficit = 0.60
        """,
    ),
    Part(
        basis=f"""
            [reinsurance.reinsurers]
            reinsurer_a = {{ default_probability = 0.005, loss_given_default = 0.5 }}

            [reinsurance.treaties.ltd_quota_share]
            kind = "quota_share"
            order = 1
            benefits = ["ltd"]
            share = {_CEDED_SHARE}
            reinsurers = {{ reinsurer_a = 1 }}
        """
    ),
    Part(
        partial(policies.policies_of, _PLANS),
        basis=f"""
            [products.level_term]
            kind = "term"
            mortality.NS = {{ M = "soa:3265", F = "soa:3266" }}    # 2015 VBT
            mortality.S = {{ M = "soa:3267", F = "soa:3268" }}
            lapse = {_PLANS["level_term"].lapse_rate}
            initial_commission = {_FIRST_COMMISSION["level_term"]}
            renewal_commission = {_LATER_COMMISSION}
            initial_expense = {_INITIAL_EXPENSE}
            renewal_expense = {_RENEWAL_EXPENSE}

            [products.annuity]
            kind = "annuity"
            mortality = {{ M = "soa:2790", F = "soa:2791" }}    # CPM2014
            improvement = {{ scale = {{ M = "soa:2798", F = "soa:2799" }}, base_year = 2014 }}
            benefit_indexation = {INDEXATION}
            initial_commission = {_FIRST_COMMISSION["annuity"]}
            initial_expense = {_INITIAL_EXPENSE}
            renewal_expense = {_RENEWAL_EXPENSE}
        """,
        statement="""
            products.level_term.mortality_multiplier = 1.1
            products.annuity.mortality_multiplier = 0.93
        """,
    ),
    Part(
        basis="""
            [ifrs17.risk_adjustment]
            method = "confidence_level"
            confidence_level = 0.8
            shock = "statement"
            shock_percentile = 0.75

            [ifrs17.transition]
            fair_value_margin = 0.04
        """
    ),
    replace(checks.CHECKS, extracts=_flaws, accounts=_accounts, commentary=_COMMENTARY),
]
