"""The statements, notes and journal as functions of frames, against the IASB's Example 3 and hand calculations."""

from decimal import Decimal

import polars as pl
import pytest
from pytest import approx

from closebook import open_group, roll_group
from closebook.conventions.money import MONEY
from closebook.ifrs17 import run_off, statements
from closebook.ifrs17.bridge import bridge
from closebook.ifrs17.case import Case
from closebook.ifrs17.journal import ACCOUNTS, journal
from closebook.ifrs17.movements import as_tables, in_cents
from closebook_contracts.results.ifrs17_disclosures import CLAIMS_DEVELOPMENT
from tests.test_ifrs17_examples import GROUPS
from tests.test_ifrs17_roll import random_case


def stored(case):
    """`ifrs17_groups` and `ifrs17_movements` of each period, with each group as its own portfolio."""
    periods, rolls, openings = {}, {}, {}
    for name, group in sorted(case.groups.items(), key=lambda item: item[1].held):
        balances = openings[name] = open_group(group, step_months=case.step_months or 12, covered=openings)
        for number, period in enumerate(group.periods[:2], group.start):
            covered = rolls.setdefault(number, {})
            roll = covered[name] = roll_group(
                group, balances, period, months=case.period_months, covered=covered
            )
            figures, moved = as_tables({name: in_cents(roll.movements, roll.figures["oci"])})
            labels = {
                "portfolio": name,
                "model": group.model,
                "held": group.held,
                "profitability": "remaining",
            }
            tables = figures.with_columns(**{key: pl.lit(value) for key, value in labels.items()}), moved
            periods.setdefault(number, []).append(
                [table.with_columns(group=pl.lit(name)) for table in tables]
            )
            balances = roll.closing
    return {
        number: [pl.concat(each) for each in zip(*tables, strict=True)] for number, tables in periods.items()
    }


@pytest.fixture(scope="module")
def ledgers():
    chosen = {name: group for name, group in GROUPS.items() if name.startswith(("1B", "3", "10", "12C"))}
    periods = stored(Case(period_months=12, groups=chosen))
    return {number: statements.ledger_of(*tables) for number, tables in periods.items()}


def lines(table, portfolio, *columns):
    rows = table.filter(portfolio=portfolio).select("line", pl.col(columns).cast(pl.Float64)).rows()
    return {line: approx(figures, abs=1.5) for line, *figures in rows}


def test_paragraph_100_for_the_second_year_of_example_3b(ledgers):
    table = statements.coverage_and_claims(ledgers[2])
    assert lines(table, "3B", "coverage", "loss_component", "incurred_pv") == {
        "Opening balance": [617, 0, 0],
        "Insurance revenue": [-140, 0, 0],
        "Incurred claims and other expenses": [0, 0, 300],
        "Losses on onerous contracts, and reversals": [0, 113, 0],
        "Investment components": [-100, 0, 100],
        "Insurance finance income or expenses": [27, 0, 0],
        "Claims, expenses and investment components paid": [0, 0, -400],
        "Closing balance": [404, 113, 0],
    }


def test_paragraph_101_for_the_second_year_of_example_3a(ledgers):
    table = statements.components(ledgers[2])
    assert lines(table, "3A", "pv", "risk", "csm") == {
        "Opening balance": [372, 80, 165],
        "CSM recognised for services provided": [0, 0, -120],
        "Risk adjustment for risk expired": [0, -40, 0],
        "Experience adjustments": [-50, 0, 0],
        "Changes in estimates that adjust the CSM": [-57, -10, 67],
        "Insurance finance income or expenses": [19, 0, 8],
        "Claims, expenses and investment components paid": [-150, 0, 0],
        "Closing balance": [133, 30, 120],
    }
    assert "10" not in table["portfolio"]


def test_the_year_to_date_has_its_first_opening_and_last_closing(ledgers):
    year = statements.year_to_date(ledgers[1], ledgers[2])
    totals = lines(statements.coverage_and_claims(year), "3A", "total")
    assert "Opening balance" not in totals
    assert [totals[line] for line in ("Insurance revenue", "Closing balance")] == [[-222 - 260], [283]]
    assert lines(statements.revenue({"quarter": ledgers[2], "year": year}), "3A", "quarter", "year") == {
        "Claims and other expenses expected": [100, 200],
        "Risk adjustment for risk expired": [40, 80],
        "CSM recognised for services provided": [120, 202],
    }


def test_new_business_has_onerous_groups_and_their_recovery_apart(ledgers):
    table = statements.new_business(ledgers[1]).with_columns(pl.selectors.decimal().cast(pl.Float64))
    rows = {name: rest for _, name, *rest in table.rows()}
    assert rows["3A"] == approx([False, 545, 0, -900, 120, 235, 0], abs=1)
    assert rows["1B"] == approx([True, 1089, 0, -900, 120, 0, 309], abs=1)
    assert rows["12C held"] == [True, -270, 0, 315, 0, -72, -27]


def test_a_portfolio_is_an_asset_or_a_liability_at_each_date():
    cells = [("issued", "opening", -5), ("issued", "closing", 7), ("held", "opening", 3)]
    ledger = pl.DataFrame(cells, ["business", "step", "amount"], orient="row")
    table = statements.position(ledger.with_columns(portfolio="business", column=pl.lit("pv"))).sort(
        "business"
    )
    assert table.select("previous_side", "side").rows() == [("liability", "asset"), ("asset", "liability")]


def test_the_journal_of_the_premium_allocation_approach(ledgers):
    entries = journal(ledgers[1]).filter(portfolio="10").select("ledger_account", "debit", "credit").rows()
    assert entries[:5] == [
        ("premium_allocation", 732, 0),
        ("revenue", 0, 732),
        ("service_expense", 636, 0),
        ("incurred_pv", 0, 600),
        ("incurred_risk", 0, 36),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_any_period_foots_and_its_journal_posts_its_profit(seed):
    groups, moved = stored(Case(**random_case(seed)))[2]
    ledger = statements.ledger_of(groups, moved)
    for table in (statements.coverage_and_claims(ledger), statements.components(ledger)):
        is_closing, amounts = pl.col("line") == "Closing balance", pl.selectors.decimal().sum()
        assert table.filter(is_closing).select(amounts).equals(table.remove(is_closing).select(amounts))
    results = statements.results({"quarter": ledger})
    assert results.remove(section=statements.OTHER_INCOME)["quarter"].sum() == groups["profit"].sum()
    entries = journal(ledger).with_columns(net=pl.col("credit") - pl.col("debit"))
    assert set(entries.group_by("entry").agg(pl.col("net").sum())["net"]) == {0}
    for posted_to, expected in (("income", groups["profit"].sum()), ("equity", -groups["oci"].sum())):
        accounts = [key for key, (where, _) in ACCOUNTS.items() if where == posted_to]
        assert entries.filter(pl.col("ledger_account").is_in(accounts))["net"].sum() == expected


def one_group(**columns):
    labels = {"group": "g", "portfolio": "p", "model": "gmm", "held": False, "exchange_rate": 1.0}
    amounts = ("pv", "csm", "lic", "incurred_risk")
    return pl.DataFrame(labels | dict.fromkeys(amounts, 0) | columns).cast(dict.fromkeys(amounts, MONEY))


@pytest.mark.parametrize(
    ("units", "bands"),
    [([1.0, 1.0, 1.0], ["33.33", "33.34", 0, 0, 0, 0, "33.33"]), ([0.0] * 3, [100, 0, 0, 0, 0, 0, 0])],
)
def test_the_csm_is_spread_by_units_to_the_cent(units, bands):
    closing = pl.DataFrame({"group": "g", "month": [12, 13, 121], "units": units})
    table = run_off.csm_run_off(one_group(csm=100), closing)
    assert list(table.select(*run_off.BANDS).row(0)) == list(map(Decimal, bands))


@pytest.mark.parametrize(
    ("keys", "first", "sixth"),
    [({}, -100 + 30 + 5, 70), ({"model": "paa"}, 5, 20), ({"held": True, "exchange_rate": 2.0}, 130, -140)],
)
def test_maturity_is_outgo_less_income(keys, first, sixth):
    flows = {"premiums": [100, 0], "claims": [30, None], "investment_in_advance": [0, 50], "unpaid": [5, 20]}
    closing = pl.DataFrame({"group": "g", "month": [1, 61], **flows})
    row = run_off.maturity(one_group(pv=3, lic=9, incurred_risk=2, **keys), closing).row(0, named=True)
    assert (row["year_1"], row["years_6_to_10"], row["discount"]) == (first, sixth, 10 - first - sixth)


def incurred(**columns):
    return pl.DataFrame({"group": "g", "portfolio": "p", "held": False, "exchange_rate": 1.0, **columns})


NO_HISTORY = CLAIMS_DEVELOPMENT.dtypes.to_frame()


def test_a_treatys_recoverable_is_shared_among_its_years_of_incurral():
    claims = incurred(incurral_year=[2025, 2026], paid_to_date=0, undiscounted=[10, 30], held=True)
    table = run_off.claims_development(
        one_group(lic=-40, incurred_risk=-4, held=True), claims, NO_HISTORY, 2026
    )
    assert table.sort("incurral_year")["discount", "risk", "liability"].rows() == [(1, -1, -10), (3, -3, -30)]


def test_claims_development_keeps_each_year_ends_estimate_at_todays_exchange_rate():
    table = NO_HISTORY
    for year, paid, to_pay, rate in ((2025, 10, 80, 1.0), (2025, 40, 60, 1.0), (2026, 70, 45, 2.0)):
        groups = pl.concat(
            [one_group(lic=88, incurred_risk=4, exchange_rate=rate), one_group(group="refunds", lic=7)]
        )
        claims = incurred(incurral_year=2025, paid_to_date=paid, undiscounted=to_pay, exchange_rate=rate)
        table = run_off.claims_development(groups, claims, table, year)
    columns = [
        "estimate_1",
        "estimate_2",
        "estimate_3",
        "paid",
        "undiscounted",
        "discount",
        "undated",
        "liability",
    ]
    assert table.sort("incurral_year").select(columns).rows() == [
        (None, None, None, 0, 0, None, 7, 7),
        (200, 230, None, 140, 90, -6, None, 88),
    ]


def test_the_bridge_names_what_no_group_measures(ledgers):
    liabilities = pl.DataFrame(
        {"benefit": ["3A", "10", "all"], "title": ["Policies", "IBNR", "Deferred tax"]}
        | {"statement": [500, 1200, 40], "best_estimate": [380, 1000, 0], "ceded": False}
    ).with_columns(pl.selectors.integer().cast(MONEY), segment="benefit", component="title")
    measured = liabilities.head(2).select("segment", "benefit", "component", portfolio="benefit")
    tie_out = pl.DataFrame({"held": False, "part": "incurred", "difference": -7}).cast({"difference": MONEY})
    table = bridge(liabilities, measured, ledgers[1].filter(pl.col("portfolio").is_in(["3A", "10"])), tie_out)
    assert list(map(float, table["net"])) == approx(
        [1740, -40, -320, 372 - 380, 88 + 7, -7, 80 + 36, 165, 1741], abs=0.5
    )
    assert table["line"][1] == "Outside IFRS 17: Deferred tax"
