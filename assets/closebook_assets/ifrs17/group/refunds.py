"""What is owed to policyholders, or by them: refunds and the CFR, and deposits. Each is held at its value.

A portfolio has a group for each, since the balances outlast the contracts' years. The quarter's accrual is an
investment component, and so comes off revenue (85). Interest credited is a finance expense.
"""

import polars as pl

from closebook.future_claims.term import COVERAGE
from closebook.ifrs17.spreading import totals
from closebook.refunds import guarantees
from closebook.refunds.amounts import positive
from closebook.refunds.deposits import with_interest
from closebook.refunds.policyholder_claims import RECEIVABLE
from closebook.refunds.valuation import ON_DEPOSIT
from closebook.stochastic import funds as stochastic_funds
from closebook.stochastic import profit_sharing
from closebook_assets.ifrs17.feed import Feed, stacked
from closebook_assets.ifrs17.group.business import LABELS, NO_TREATY, Business, actuals, as_estimate, closing
from closebook_assets.refunds.accounts import OF_PREMIUMS, RECOVERABLE_DEFICIT
from closebook_assets.scenarios.stochastic import STOCHASTIC
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.extracts.controls import REFUNDS_REPORTED
from closebook_contracts.extracts.refund_accounts import DEPOSITS
from closebook_contracts.results.refunds import DEFICIT_RECOVERY, EXPERIENCE_ACCOUNTS, REFUND_POSITIONS
from closebook_contracts.results.reinsurance import CEDED_REFUNDS

REFUND_COMPONENTS = [*(c.name for c in (*OF_PREMIUMS, RECOVERABLE_DEFICIT)), guarantees.COMPONENT, RECEIVABLE]
OPTION_COMPONENTS = [stochastic_funds.COMPONENT, profit_sharing.COMPONENT]
_AMOUNTS = ["balance", "paid", "expected", "interest"]


def refunds(business: Business) -> Feed:
    accounts = _accounts(business)
    # An unsecured deficit is left out: it would be recovered from renewals, which are other contracts.
    unsecured = business.table(DEFICIT_RECOVERY).filter(security="unsecured")
    unsecured = unsecured.select(
        "group_id", NO_TREATY, balance=pl.col("recoverable_deficit").cast(pl.Float64)
    )
    own = business.by_benefit(stacked(_balances(business), unsecured, accounts), _AMOUNTS, accounts=True)
    deposits = business.by_benefit(_deposits(business), ["balance", "interest"])
    rows = stacked(
        stacked(own, _ceded(business, accounts)).with_columns(what=pl.lit("refunds")),
        deposits.with_columns(what=pl.lit("deposits")),
    ).with_columns(pl.col("benefit").fill_null(guarantees.BENEFIT))
    rows = business.with_portfolio(rows)
    is_distinct = (business.policy(rows, "deposits", pl.String) == "distinct") & (
        pl.col("what") == "deposits"
    )
    left_out = stacked(unsecured, rows.filter(is_distinct).with_columns(-pl.col("balance")))
    rows = rows.remove(is_distinct)
    rows = rows.with_columns(
        group=pl.coalesce(pl.format("{}/ceded refunds", "treaty"), pl.format("{}/{}", "portfolio", "what")),
        cohort=pl.lit(None, pl.Int64),
    )
    was = business.opening.filter(pl.col("group").str.contains("/(refunds|ceded refunds|deposits)$")).select(
        *LABELS[:-1],
        treaty=pl.when("held").then(pl.col("group").str.strip_suffix("/ceded refunds")),
        opening="unpaid_in_advance",
    )
    rows = totals(stacked(rows, was), LABELS, *_AMOUNTS, "opening").filter(
        pl.any_horizontal(pl.col("balance", "opening", "paid", "expected") != 0)
    )
    credited = pl.col("opening") + pl.col("interest") * (pl.col("opening") != 0)
    rows = rows.with_columns(credited=credited, accrued=pl.col("balance") - credited)
    is_deposit = pl.col("group").str.ends_with("/deposits")
    as_claims = (business.policy(rows, "refunds", pl.String) == "claims") & ~is_deposit
    paid = pl.col("paid") + is_deposit * positive(-pl.col("accrued"))

    def classed(name: str, amount: pl.Expr) -> dict[str, pl.Expr]:
        return {f"claims{name}": amount * as_claims, f"investment{name}": amount * ~as_claims}

    due = rows.with_columns(month=0, amount="balance").filter(pl.col("balance") != 0)
    restated = rows.filter(pl.col("credited") != pl.col("opening"))
    restated = restated.select("group", month=1, unpaid_in_advance="credited")
    return Feed(
        groups=rows.select(LABELS),
        by_design=left_out.select("treaty", by_design="balance"),
        flows=stacked(closing(due, ESTIMATE, "unpaid"), as_estimate(restated, ESTIMATE, "financial")),
        actuals=stacked(
            actuals(
                rows,
                premiums=is_deposit * positive(pl.col("accrued")),
                **classed("", paid),
                **classed("_accrued", pl.col("accrued")),
            ),
            actuals(rows, True, **classed("", pl.col("expected"))),
        ),
    )


def _balances(business: Business) -> pl.DataFrame:
    """What the accounts owe, and the mean cost of the guarantees and profit sharing on them."""
    booked = business.scope.valued(holding=REFUND_COMPONENTS).records
    options = business.quarter.booked.value(STOCHASTIC, BEST_ESTIMATE, business.segment).records
    return stacked(
        booked.filter(pl.col("component").is_in(REFUND_COMPONENTS)),
        options.filter(pl.col("component").is_in(OPTION_COMPONENTS), benefit=guarantees.BENEFIT),
    ).select("group_id", NO_TREATY, balance=pl.col("amount").cast(pl.Float64))


def _accounts(business: Business) -> pl.DataFrame:
    """Each policyholder's `interest` on the CFR, and its refunds `paid`; or `expected`, if no extract tells them.

    An accounting at the previous close declares that close's surplus. Within the quarter, it declares the refund
    reported, and failing that the same surplus stands in. So does all that was owed on an account that has gone.
    """

    def positions(rows: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
        rows = rows.join(entries.drop("segment"), on=COVERAGE, nulls_equal=True, maintain_order="left")
        return rows.with_columns(pl.selectors.decimal().cast(pl.Float64).fill_null(0))

    tables = (REFUND_POSITIONS, EXPERIENCE_ACCOUNTS)
    now, was = positions(*map(business.table, tables)), positions(*map(business.before, tables))
    secured = business.before(DEFICIT_RECOVERY).filter(pl.col("security") != "unsecured")
    rows = (
        was.join(now, on=COVERAGE, how="left", suffix="_now", nulls_equal=True, maintain_order="left")
        .join(totals(secured, COVERAGE, "recoverable_deficit"), on=COVERAGE, how="left", nulls_equal=True)
        .join(
            business[REFUNDS_REPORTED].select("group_id", "refund", accounting_date_now="accounting_date"),
            on=["group_id", "accounting_date_now"],
            how="left",
        )
    )
    day, surplus, brought = map(pl.col, ("accounting_date_now", "accrued_surplus", "opening_balance_now"))
    gone, accounted = day.is_null(), day.ne_missing(pl.col("accounting_date"))
    reported = pl.col("refund") / pl.len().over("group_id", day)
    declared = (
        pl.when(gone).then(positive(surplus + pl.col("cfr"))).otherwise(positive(surplus - positive(brought)))
    )
    repaid = pl.min_horizontal(
        pl.col("recoverable_deficit").fill_null(0), positive(brought.fill_null(0) - surplus)
    )
    owed = pl.col("unpaid_refund") + accounted * pl.coalesce(reported, declared)
    paid = positive(owed - pl.col("unpaid_refund_now").fill_null(0))
    paid -= accounted * (repaid + pl.col("retrospective_premium"))
    is_known = ~accounted | reported.is_not_null() | day.eq_missing(business.quarter.start)
    interest = pl.col("cfr_interest_now") - ~accounted * pl.col("cfr_interest")
    rows = rows.with_columns(paid=paid * is_known, expected=paid * ~is_known, interest=interest)
    return totals(rows, ["group_id"], "paid", "expected", "interest")


def _deposits(business: Business) -> pl.DataFrame:
    held = business.scope.valued(holding=[ON_DEPOSIT]).records.filter(component=ON_DEPOSIT)
    quarter = business.quarter
    funds = business.before(DEPOSITS).with_columns(pl.col("balance_date").fill_null(quarter.start))
    interest = with_interest(funds, quarter.end)["fund"] - with_interest(funds, quarter.start)["fund"]
    return stacked(
        held.select("group_id", balance=pl.col("amount").cast(pl.Float64)),
        funds.select("group_id", interest=interest),
    )


def _ceded(business: Business, accounts: pl.DataFrame) -> pl.DataFrame:
    """A treaty that shares refunds has that share of the payments and the interest."""
    now, was = business.table(CEDED_REFUNDS), business.before(CEDED_REFUNDS, basis=STATEMENT)
    shares = (
        stacked(was, now).unique(["treaty", "group_id"], keep="first").select("treaty", "group_id", "share")
    )
    return stacked(
        now.select("treaty", balance=pl.col("ceded").cast(pl.Float64)),
        shares.join(accounts, on="group_id").select("treaty", pl.col(_AMOUNTS[1:]) * pl.col("share")),
    )
