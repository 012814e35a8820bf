"""Each refund group's experience account, CFR, ERR liability, deposits and recoverable deficit."""

from collections.abc import Sequence

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.refunds import deposits, guarantees
from closebook.refunds.account import projected_result, roll_accounts, unpaid_refund
from closebook.refunds.amounts import added
from closebook.refunds.experience import account_experience, with_groups_claims
from closebook.refunds.liability import deficit_breakdown, refund_liabilities
from closebook.refunds.notes import account_notes
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds import experience, margins
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.extracts.refund_accounts import DEPOSITS, REFUND_ACCOUNTS
from closebook_contracts.refund_data import opened_accounts
from closebook_contracts.results.refunds import (
    DEFICIT_RECOVERY,
    EXPERIENCE_ACCOUNTS,
    EXPERIENCE_BY_BENEFIT,
    REFUND_LIABILITIES,
    REFUND_POSITIONS,
)

WORKINGS, COVERAGE_WORKINGS = "account_workings", "account_coverage_workings"
"""Tables that later calculations read, and that are not stored."""
RECOVERABLE_DEFICIT = Component("recoverable_deficit", "Recoverable deficits", side="asset")

_GIVEN, _DEPOSITS, _RETROSPECTIVE = "given_claims_liability", "amounts_on_deposit", "retrospective_premium"
_GUARANTEE_END = "interest_guarantee_end_date"


def _joined(accounts: pl.DataFrame, by_group: pl.DataFrame) -> pl.DataFrame:
    return accounts.join(by_group, on="group_id", how="left", maintain_order="left")


def _booked(rows: pl.DataFrame, **components: pl.Expr) -> pl.DataFrame:
    amounts = rows.select("group_id", "record_id", **components).unpivot(
        index=["group_id", "record_id"], variable_name="component", value_name="amount"
    )
    in_cents = amounts.with_columns(benefit=pl.lit(guarantees.BENEFIT), amount=to_cents(pl.col("amount")))
    return in_cents.filter(pl.col("amount") != 0)


def _interest_guarantees(scope: ValuationInputs, accounts: pl.DataFrame) -> list[Valuation]:
    """Interest on the claims liability is set against what its basis assumes; on the CFR, against what is earned."""
    accounts = accounts.filter(pl.col(_GUARANTEE_END) > scope.valuation_date)
    if accounts.is_empty():
        return []
    assumed = scope.on(POLICYHOLDER).interest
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


def _on_deposit(scope: ValuationInputs, funds: pl.DataFrame) -> list[Valuation]:
    booked = [Valuation(_booked(funds, **{_DEPOSITS: pl.col("fund")}))]
    if (funds[_GUARANTEE_END] > scope.valuation_date).any():
        earned = scope.interest
        booked.append(guarantees.value_interest_guarantees(funds, 0.0, earned, earned, scope.valuation_date))
    return booked


def _value(scope: ValuationInputs) -> Valuation:
    if scope[REFUND_ACCOUNTS].is_empty() and scope[DEPOSITS].is_empty():
        return Valuation()
    today = scope.valuation_date
    funds = deposits.with_interest(scope[DEPOSITS], today)
    on_deposit = _on_deposit(scope, funds)
    if scope[REFUND_ACCOUNTS].is_empty():
        return Valuation.combine(on_deposit)
    refunds, accounts = scope.basis.refunds, scope.data.in_segment(opened_accounts(scope.data), scope.segment)
    covered = experience.coverage_experience(scope, accounts)
    accounts = with_groups_claims(
        account_experience(accounts, covered, today), scope.incurred_claims(STATEMENT)
    )
    is_projected = pl.lit(refunds.project_to_term) & ~pl.col("counts_future_claims")
    accounts = roll_accounts(_joined(accounts, deposits.by_group(funds)), today).with_columns(
        projected_result=pl.when(is_projected).then(projected_result()),
        unpaid_refund=unpaid_refund(refunds.payment_months, today),
        record_id=REFUND_ACCOUNTS.record_key,
    )
    if test := scope.basis.future_margins:
        available = margins.group_margins(scope, test, margins.coverages_with_standing(scope, accounts))
        accounts = _joined(accounts, available).with_columns(pl.col("future_margins").fill_null(0))
    accounts = refund_liabilities(accounts, refunds)

    records = _booked(
        accounts,
        cfr=pl.col("cfr"),
        err=pl.col("err"),
        unpaid_refund=pl.col("unpaid_refund"),
        recoverable_deficit=-pl.col("recoverable_deficit"),
        **{
            _RETROSPECTIVE: -pl.col("retrospective_premium") * pl.col("collection_rate"),
            _GIVEN: pl.when(pl.col("computed").is_null()).then("given"),
        },
    )
    summed = [name for name in REFUND_LIABILITIES.columns if name not in ("segment", "group_id", "deposit")]
    tables = {
        REFUND_LIABILITIES: accounts.group_by("group_id").agg(*map(added, summed), pl.first("deposit")),
        EXPERIENCE_ACCOUNTS: accounts,
        REFUND_POSITIONS: accounts,
        DEFICIT_RECOVERY: deficit_breakdown(accounts, refunds),
        EXPERIENCE_BY_BENEFIT: covered.with_columns(pl.col("^.*_liability$").fill_null(0)),
    }
    stored = {result.name: result.in_cents(table) for result, table in tables.items()}
    own = Valuation(
        records,
        tables=stored | {WORKINGS: accounts, COVERAGE_WORKINGS: covered},
        notes=account_notes(accounts, covered, refunds),
    )
    return Valuation.combine([own, *on_deposit, *_interest_guarantees(scope, accounts)])


def refunds_on(by_record: Sequence[Calculation]) -> Calculation:
    """It reads the claims of each of these calculations that declares its `pooling`."""
    claims = [calculation.reads[0] for calculation in by_record if calculation.pooling]
    return Calculation(
        "refunds",
        _value,
        reads=list(dict.fromkeys([REFUND_ACCOUNTS, DEPOSITS, *experience.READS, *claims, *margins.READS])),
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
            Component("unpaid_refund", "Refunds declared and not yet paid"),
            Component(guarantees.COMPONENT, "Interest crediting guarantees"),
            Component(_DEPOSITS, "Amounts on deposit"),
            RECOVERABLE_DEFICIT,
            Component(_RETROSPECTIVE, "Retrospective premiums receivable", side="asset"),
        ],
        schedules=[
            Schedule(REFUND_POSITIONS, pl.col("cfr"), only="cfr"),
            Schedule(REFUND_LIABILITIES, pl.col("err"), only="err"),
            Schedule(
                DEFICIT_RECOVERY,
                -pl.col("recoverable_deficit"),
                only=RECOVERABLE_DEFICIT.name,
                rounded_by_row=True,
            ),
        ],
        by_basis=False,
    )
