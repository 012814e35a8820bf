"""Each refund group's experience account, CFR, ERR liability, deposits and recoverable deficit."""

import polars as pl

from assets.benefit import Benefit, Component, Scope, Tier
from assets.refunds import experience, margins
from closebook.money import to_cents
from closebook.refunds import guarantees
from closebook.refunds.account import claims_fund_to_date, growth, roll_accounts
from closebook.refunds.amounts import cents, months_since, positive
from closebook.refunds.liability import deficit_breakdown, refund_liabilities
from closebook.valuation import Valuation
from data_contracts.basis.bases import POLICYHOLDER, STATEMENT
from data_contracts.extracts.refund_accounts import DEPOSITS, REFUND_ACCOUNTS
from data_contracts.refund_data import has_ended, opened_accounts
from data_contracts.results.refunds import (
    DEFICIT_RECOVERY,
    EXPERIENCE_ACCOUNTS,
    EXPERIENCE_BY_BENEFIT,
    REFUND_LIABILITIES,
    REFUND_POSITIONS,
)

WORKINGS, COVERAGE_WORKINGS = "account_workings", "account_coverage_workings"
"""Tables that the higher tiers read, and that are not stored."""

_GIVEN, _DEPOSITS, _RETROSPECTIVE = "given_claims_liability", "amounts_on_deposit", "retrospective_premium"
_GUARANTEE_END = "interest_guarantee_end_date"


def _sum(name: str) -> pl.Expr:
    """In cents, so that the order of the rows cannot matter; null if every row is."""
    return (
        pl.when(pl.col(name).is_not_null().any())
        .then(to_cents(pl.col(name)).sum())
        .cast(pl.Float64)
        .alias(name)
    )


def _joined(accounts: pl.DataFrame, more: pl.DataFrame, on: str) -> pl.DataFrame:
    return accounts.join(more, on=on, how="left", maintain_order="left")


def _with_experience(accounts: pl.DataFrame, covered: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    ended = has_ended(scope.valuation_date)
    totals = (
        covered.with_columns(
            pl.col("collection_rate").fill_null(scope.basis.refunds.collection_rate),
            pl.col("policyholder_liability").alias(POLICYHOLDER),
            pl.col("statement_liability").alias(STATEMENT),
            annual_premium=pl.when(ended).then(0.0).otherwise("annual_premium"),
        )
        .group_by("account")
        .agg(
            *map(_sum, ("annual_premium", "premiums", "charged_claims", "future_premiums", "future_claims")),
            *map(_sum, (POLICYHOLDER, STATEMENT)),
            pl.col("arrangement").first(),
            pl.col("collection_rate").min(),
            termination_date=pl.when(ended.all()).then(pl.col("termination_date").max()),
        )
    )
    arrangement, fund = pl.col("arrangement"), claims_fund_to_date(scope.valuation_date).fill_null(0)
    funded = pl.min_horizontal(positive(pl.col("charged_claims")), fund)
    insured = {
        basis: pl.col(basis) - pl.min_horizontal(positive(pl.col(basis)), "unused_fund")
        for basis in (POLICYHOLDER, STATEMENT)
    }
    charges = pl.col("retention_rate") + pl.col("pool_charge_rate")
    projected = cents(pl.col("future_premiums") * (1 - charges) - pl.col("future_claims"))
    return (
        _joined(accounts, totals, "account")
        .with_columns(
            pl.col("annual_premium", "premiums", "charged_claims").fill_null(0),
            uncovered=arrangement.is_null(),
            arrangement=arrangement.fill_null("refund"),
            given="statement_liability",
        )
        .with_columns(claims=pl.col("charged_claims") - funded, unused_fund=fund - funded)
        .with_columns(
            *(pl.coalesce(f"{basis}_liability", amount, 0.0) for basis, amount in insured.items()),
            computed=insured[STATEMENT],
            retrospective=arrangement == "retrospective",
            no_risk=arrangement == "no_risk",
            terminated=pl.col("termination_date").is_not_null(),
            months_to_final_accounting=-months_since("final_accounting_date", scope.valuation_date),
            projected_result=pl.when(
                pl.lit(scope.basis.refunds.project_to_term) & ~pl.col("counts_future_claims")
            ).then(projected),
            record_id=REFUND_ACCOUNTS.record_key,
        )
    )


def _with_groups_claims(accounts: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    """An account with no coverage stands for the whole group, whose valued claims must not be booked twice."""
    valued = (
        scope.incurred_claims(STATEMENT)
        .group_by("group_id")
        .agg(held=pl.col("amount").sum().cast(pl.Float64))
    )
    return _joined(accounts, valued, "group_id").with_columns(
        computed=pl.when("uncovered").then("held").otherwise("computed")
    )


def _given_notes(accounts: pl.DataFrame) -> pl.DataFrame:
    given, computed = to_cents(pl.col("given")), to_cents(pl.col("computed"))
    booked = pl.format(
        "No claims of this group are valued here, so its given liability of {} is booked.", given
    )
    unbooked = pl.format(
        "The account uses the given liability of {}; the balance sheet holds {}.", given, computed
    )
    return accounts.filter(given.is_not_null() & given.ne_missing(computed)).select(
        check=pl.lit("given_liability"),
        key="record_id",
        message=pl.when(computed.is_null()).then(booked).otherwise(unbooked),
    )


def _projection_notes(accounts: pl.DataFrame, covered: pl.DataFrame) -> pl.DataFrame:
    projected = accounts.filter(pl.col("projected_result").is_not_null())
    floored = covered.filter("profit_left_out").join(projected, on="account", how="semi")
    return floored.unique("benefit", keep="first", maintain_order=True).select(
        check=pl.lit("projected_refund"),
        key="benefit",
        message=pl.format(
            "Accounts are credited with future {} profits that the liability for future claims leaves out, "
            "which overstates the two together. Set future_claims.{}.allow_negative to mirror them.",
            "benefit",
            "benefit",
        ),
    )


def _booked(rows: pl.DataFrame, **components: pl.Expr) -> pl.DataFrame:
    amounts = rows.select("group_id", "record_id", **components).unpivot(
        index=["group_id", "record_id"], variable_name="component", value_name="amount"
    )
    in_cents = amounts.with_columns(benefit=pl.lit(guarantees.BENEFIT), amount=to_cents(pl.col("amount")))
    return in_cents.filter(pl.col("amount") != 0)


def _interest_guarantees(scope: Scope, accounts: pl.DataFrame) -> list[Valuation]:
    """Interest on the claims liability is set against what its basis assumes; on the CFR, against what is earned."""
    accounts = accounts.filter(pl.col(_GUARANTEE_END) > scope.valuation_date)
    if accounts.is_empty():
        return []
    assumed = Scope(scope.data, POLICYHOLDER, scope.segment).interest
    funds = [
        ("policyholder_liability", scope.basis.refunds.annual_runoff_rate or 0.0, assumed),
        ("cfr", 0.0, scope.interest),
    ]
    return [
        guarantees.value_interest_guarantees(
            accounts.with_columns(fund=fund, record_id=pl.col("record_id") + f"/{fund}"),
            runoff,
            against,
            scope.interest,
            scope.valuation_date,
        )
        for fund, runoff, against in funds
    ]


def _deposits(scope: Scope) -> tuple[pl.DataFrame, list[Valuation]]:
    """Each group's deposits with interest to the valuation date, and what they book."""
    deposits = scope[DEPOSITS].with_columns(
        fund=cents(pl.col("balance") * (1 + growth("balance_date", scope.valuation_date).fill_null(0))),
        record_id=pl.format("{}/deposit {}", "group_id", pl.int_range(1, pl.len() + 1).over("group_id")),
    )
    by_group = (
        deposits.with_columns(deposit="fund", offset_deposit=pl.when("right_of_offset").then("fund"))
        .group_by("group_id", maintain_order=True)
        .agg(_sum("deposit"), _sum("offset_deposit"))
    )
    booked = [Valuation(_booked(deposits, **{_DEPOSITS: pl.col("fund")}))]
    if (deposits[_GUARANTEE_END] > scope.valuation_date).any():
        earned = scope.interest
        booked.append(
            guarantees.value_interest_guarantees(deposits, 0.0, earned, earned, scope.valuation_date)
        )
    return by_group, booked


def _value(scope: Scope) -> Valuation:
    if scope[REFUND_ACCOUNTS].is_empty():
        return Valuation.combine(_deposits(scope)[1]) if scope[DEPOSITS].height else Valuation()
    deposits, on_deposit = _deposits(scope)
    accounts = scope.data.in_segment(opened_accounts(scope.data), scope.segment)
    covered = experience.coverage_experience(scope, accounts)
    accounts = _with_groups_claims(_with_experience(accounts, covered, scope), scope)
    accounts = roll_accounts(_joined(accounts, deposits, "group_id"), scope.valuation_date)
    if test := scope.basis.future_margins:
        available = margins.group_margins(scope, test, margins.coverages_with_standing(scope, accounts))
        accounts = _joined(accounts, available, "group_id").with_columns(
            pl.col("future_margins").fill_null(0)
        )
    accounts = refund_liabilities(accounts, scope.basis.refunds)

    records = _booked(
        accounts,
        cfr=pl.col("cfr"),
        err=pl.col("err"),
        recoverable_deficit=-pl.col("recoverable_deficit"),
        **{
            _RETROSPECTIVE: -pl.col("retrospective_premium") * pl.col("collection_rate"),
            _GIVEN: pl.when(pl.col("computed").is_null()).then("given"),
        },
    )
    summed = [name for name in REFUND_LIABILITIES.columns if name not in ("segment", "group_id", "deposit")]
    tables = {
        REFUND_LIABILITIES: accounts.group_by("group_id").agg(*map(_sum, summed), pl.first("deposit")),
        EXPERIENCE_ACCOUNTS: accounts,
        REFUND_POSITIONS: accounts,
        DEFICIT_RECOVERY: deficit_breakdown(accounts, scope.basis.refunds),
        EXPERIENCE_BY_BENEFIT: covered.with_columns(pl.col("^.*_liability$").fill_null(0)),
    }
    stored = {result.name: result.in_cents(table) for result, table in tables.items()}
    own = Valuation(
        records,
        tables=stored | {WORKINGS: accounts, COVERAGE_WORKINGS: covered},
        notes=pl.concat([_given_notes(accounts), _projection_notes(accounts, covered)]),
    )
    return Valuation.combine([own, *on_deposit, *_interest_guarantees(scope, accounts)])


REFUNDS = Benefit(
    "refunds",
    _value,
    reads=list(dict.fromkeys([REFUND_ACCOUNTS, DEPOSITS, *experience.READS, *margins.READS])),
    writes=[
        REFUND_LIABILITIES,
        EXPERIENCE_ACCOUNTS,
        REFUND_POSITIONS,
        DEFICIT_RECOVERY,
        EXPERIENCE_BY_BENEFIT,
    ],
    components=[
        Component(_GIVEN, "Incurred claims valued elsewhere"),
        Component("cfr", "Claims fluctuation reserve"),
        Component("err", "Experience rating refunds"),
        Component(guarantees.COMPONENT, "Interest crediting guarantees"),
        Component(_DEPOSITS, "Amounts on deposit"),
        Component("recoverable_deficit", "Recoverable deficits", side="asset"),
        Component(_RETROSPECTIVE, "Retrospective premiums receivable", side="asset"),
    ],
    tier=Tier.REFUNDS,
    by_basis=False,
)
