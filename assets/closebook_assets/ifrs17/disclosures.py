"""The statements and notes that are drawn from the groups and their movements."""

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.conventions.money import to_cents
from closebook.ifrs17 import run_off, statements
from closebook.ifrs17.bridge import bridge
from closebook.ifrs17.journal import ACCOUNTS, journal
from closebook.ifrs17.statements import BUSINESS, PORTFOLIO
from closebook_assets.analysis.lines import components, earlier
from closebook_assets.step import table_step
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.basis.ifrs17 import Ifrs17
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results import ifrs17_disclosures as made
from closebook_contracts.results.ifrs17 import (
    IFRS17_BALANCES,
    IFRS17_CASH_FLOWS,
    IFRS17_CURVES,
    IFRS17_GROUPS,
    IFRS17_LINES,
    IFRS17_MOVEMENTS,
)
from closebook_contracts.results.ifrs17_claims import IFRS17_INCURRED_CLAIMS, IFRS17_TIE_OUT
from closebook_contracts.results.liabilities import LIABILITIES
from closebook_contracts.results.policies import POLICY_SUMMARY

MODELS = {"gmm": "General model", "vfa": "Variable fee approach", "paa": "Premium allocation approach"}
_TERMS_YEARS = [1, 3, 5, 10, 20, 30]
_ROLLED = [IFRS17_GROUPS, IFRS17_MOVEMENTS]
Tables = dict[Contract, pl.DataFrame]


@table_step(
    reads=_ROLLED,
    writes=[
        *(made.POSITION, made.RESULTS, made.REVENUE, made.COVERAGE_AND_CLAIMS, made.COMPONENTS),
        *(made.NEW_BUSINESS, made.JOURNAL, made.YEAR),
    ],
    business=[IFRS17_GROUPS],
)
def draw_up_statements(data: CloseData) -> Tables:
    return statements_of(data)


def statements_of(data: CloseData) -> Tables:
    settings, quarter, end = _settings(data), _ledger(data), data.valuation_date
    before = earlier(data, made.YEAR)
    if (end.month - settings.year_end_month) % 12 == QUARTER_MONTHS:
        before = before.clear()
    year = statements.year_to_date(before, quarter)
    periods = {"quarter": quarter, "year_to_date": year}
    previous = statements.ledger_of(*(earlier(data, table) for table in _ROLLED))
    is_comparable = previous.height and (
        "opening" in previous["step"] or "transition" not in previous["step"]
    )
    compared = periods | ({"previous_quarter": previous} if is_comparable else {})
    tables: Tables = {
        table: pl.concat(cut(ledger).with_columns(period=pl.lit(name)) for name, ledger in periods.items())
        for table, cut in (
            (made.COVERAGE_AND_CLAIMS, statements.coverage_and_claims),
            (made.COMPONENTS, statements.components),
            (made.NEW_BUSINESS, statements.new_business),
        )
    }
    return tables | {
        made.POSITION: statements.position(quarter),
        made.RESULTS: statements.results(compared),
        made.REVENUE: statements.revenue(compared),
        made.JOURNAL: journal(quarter).join(_accounts(data), "ledger_account", maintain_order="left"),
        made.YEAR: year,
    }


@table_step(
    reads=[
        *_ROLLED,
        IFRS17_BALANCES,
        IFRS17_CASH_FLOWS,
        IFRS17_CURVES,
        IFRS17_LINES,
        IFRS17_INCURRED_CLAIMS,
        POLICY_SUMMARY,
    ],
    writes=[made.CSM_RUN_OFF, made.MATURITY, made.CLAIMS_DEVELOPMENT, made.METHODS, made.DISCOUNT_RATES],
    business=[IFRS17_GROUPS],
)
def draw_up_notes(data: CloseData) -> Tables:
    risks = data[IFRS17_MOVEMENTS].filter(step="closing", column="incurred_risk")
    groups = (
        data[IFRS17_GROUPS]
        .join(data[IFRS17_BALANCES].select("group", "exchange_rate"), "group")
        .join(risks.select("group", incurred_risk="amount"), "group", "left")
        .with_columns(pl.col("incurred_risk").fill_null(0))
    )
    closing, end = data[IFRS17_CASH_FLOWS].filter(estimate="closing"), data.valuation_date
    year = end.year + (end.month > _settings(data).year_end_month)
    claims = data.with_exchange_rate(data[IFRS17_INCURRED_CLAIMS]).with_columns(
        held=pl.col("treaty").is_not_null(), exchange_rate=pl.col(EXCHANGE_RATE).cast(pl.Float64)
    )
    return {
        made.CSM_RUN_OFF: run_off.csm_run_off(groups, closing),
        made.MATURITY: run_off.maturity(groups, closing).join(surrender_values(data), PORTFOLIO, "left"),
        made.CLAIMS_DEVELOPMENT: run_off.claims_development(
            groups, claims, earlier(data, made.CLAIMS_DEVELOPMENT), year
        ),
        made.METHODS: _methods(_settings(data), groups),
        made.DISCOUNT_RATES: _at_set_terms(data[IFRS17_CURVES]).join(
            _at_set_terms(earlier(data, IFRS17_CURVES)).rename({"rate": "previous"}),
            ["segment", "term_years"],
            "left",
            nulls_equal=True,
        ),
    }


@table_step(
    reads=[*_ROLLED, IFRS17_LINES, IFRS17_TIE_OUT, LIABILITIES],
    writes=[made.BRIDGE],
    business=[IFRS17_GROUPS],
)
def bridge_from_the_statement(data: CloseData) -> Tables:
    bases = {basis: pl.col("amount").filter(basis=basis).sum() for basis in (STATEMENT, BEST_ESTIMATE)}
    lines = data[LIABILITIES].group_by("segment", "benefit", "component").agg(**bases)
    return {
        made.BRIDGE: bridge(
            lines.join(components(), "component"), data[IFRS17_LINES], _ledger(data), data[IFRS17_TIE_OUT]
        )
    }


def _settings(data: CloseData) -> Ifrs17:
    return data.bases.settings.ifrs17 or Ifrs17()


def _ledger(data: CloseData) -> pl.DataFrame:
    return statements.ledger_of(data[IFRS17_GROUPS], data[IFRS17_MOVEMENTS])


def _accounts(data: CloseData) -> pl.DataFrame:
    """A code that several accounts share has one name: the company's, else that of the first."""
    codes, names = _settings(data).accounts, dict(data.bases.settings.account_names)
    rows = [
        (key, posted_to, code := codes.get(key, key), names.setdefault(code, name))
        for key, (posted_to, name) in ACCOUNTS.items()
    ]
    return pl.DataFrame(rows, ["ledger_account", "posted_to", "account", "account_name"], orient="row")


def surrender_values(data: CloseData) -> pl.DataFrame:
    products = data.with_exchange_rate(on_statement(data[POLICY_SUMMARY])).select(
        segment=pl.coalesce("segment", "product"),
        benefit="product",
        on_demand=to_cents(pl.col("surrender_value").cast(pl.Float64) * pl.col(EXCHANGE_RATE)),
    )
    issued = data[IFRS17_GROUPS].remove("held").select(BUSINESS, "portfolio").unique()
    lines = data[IFRS17_LINES].join(issued, "portfolio").drop("component").unique()
    return products.join(lines, ["segment", "benefit"]).group_by(PORTFOLIO).agg(pl.col("on_demand").sum())


def _at_set_terms(curves: pl.DataFrame) -> pl.DataFrame:
    """A stored curve has every year up to its last, and is flat from there."""
    current = curves.filter(pl.col("group").is_null()).sort("term_years").group_by("segment").agg("rate")
    rows = [(name, term, rates[:term][-1]) for name, rates in current.rows() for term in _TERMS_YEARS]
    return pl.DataFrame(
        rows, {"segment": pl.String, "term_years": pl.Int64, "rate": pl.Float64}, orient="row"
    )


def _methods(settings: Ifrs17, groups: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (business, portfolio), members in groups.group_by(BUSINESS, "portfolio"):
        terms, models = settings.terms(portfolio), set(members["model"])
        choices = [
            "finance is split between profit and OCI"
            if terms.oci and models != {"vfa"}
            else "finance is in profit"
        ]
        if "paa" in models:
            choices += [
                f"acquisition cash flows are {'expensed' if terms.expense_acquisition else 'deferred'}",
                f"any refunds are {'claims' if terms.refunds == 'claims' else 'investment components'}",
            ]
        if models != {"paa"}:
            choices += [
                f"premium variances are {terms.premium_experience} service",
                "the CSM is measured year to date" if settings.year_to_date else "each quarter is final",
            ]
        named = ", ".join(title for model, title in MODELS.items() if model in models)
        rows.append((business, portfolio, named, members.height, "F" + "; ".join(choices)[1:]))
    return pl.DataFrame(rows, made.METHODS.dtypes, orient="row")
