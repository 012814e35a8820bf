"""Each refund group's experience account, CFR, ERR liability, deposits and recoverable deficit."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.refunds import guarantees
from closebook.refunds.deposits import credited_funds, with_interest
from closebook.refunds.experience import account_experience
from closebook.refunds.margins import with_standing
from closebook.refunds.valuation import (
    GIVEN,
    ON_DEPOSIT,
    RETROSPECTIVE,
    account_balances,
    value_accounts,
    value_deposits,
)
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds import experience, margins
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.extracts.coverages import COVERAGES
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
_CFR, _ERR = Component("cfr", "Claims fluctuation reserve"), Component("err", "Experience rating refunds")
_UNPAID = Component("unpaid_refund", "Refunds declared and not yet paid")
_RETROSPECTIVE = Component(RETROSPECTIVE, "Retrospective premiums receivable", side="asset")
OF_PREMIUMS = [_CFR, _ERR, _UNPAID, _RETROSPECTIVE]
"""Premiums that are held for the policyholder or due from it, in which a treaty may share."""
_WRITES = [REFUND_LIABILITIES, EXPERIENCE_ACCOUNTS, REFUND_POSITIONS, DEFICIT_RECOVERY, EXPERIENCE_BY_BENEFIT]


def _value(scope: ValuationInputs) -> Valuation:
    funds, on_deposit = scope.part(_deposits)
    if scope[REFUND_ACCOUNTS].is_empty():
        return on_deposit
    own = _accounts(scope, funds)
    return Valuation.combine([own, on_deposit, *_interest_guarantees(scope, own.tables[WORKINGS])])


def _deposits(scope: ValuationInputs) -> tuple[pl.DataFrame, Valuation]:
    today = scope.valuation_date
    funds = with_interest(scope[DEPOSITS], today)
    on_deposit = [value_deposits(funds)]
    if funds.filter(guarantees.is_guaranteed(today)).height:
        earned = scope.interest
        on_deposit.append(guarantees.value_interest_guarantees(funds, 0.0, earned, earned, today))
    return funds, Valuation.combine(on_deposit)


def funds_credited(scope: ValuationInputs) -> pl.DataFrame:
    """For a later calculation: the deposits and accounts that are credited interest."""
    accounts = scope.valued(holding=[_ERR.name]).tables.get(WORKINGS)
    return credited_funds(scope[DEPOSITS], accounts, scope.valuation_date)


def _opened(scope: ValuationInputs) -> pl.DataFrame:
    return scope.data.in_segment(opened_accounts(scope.data), scope.segment)


def _accounts(scope: ValuationInputs, funds: pl.DataFrame) -> Valuation:
    refunds, today = scope.basis.refunds, scope.valuation_date
    accounts = scope.part(_opened)
    covered = experience.coverage_experience(scope, accounts)
    accounts = account_experience(accounts, covered, today, scope.incurred_claims(STATEMENT))
    accounts, available = account_balances(accounts, funds, refunds, today), None
    if test := scope.basis.future_margins:
        available = scope.part(margins.group_margins, test, with_standing(scope[COVERAGES], accounts))
    valued = value_accounts(accounts, covered, refunds, available, scope.workings)
    stored = {
        result.name: result.in_cents(valued.tables[result.name]) for result in _WRITES if scope.workings
    }
    workings = {WORKINGS: valued.tables[EXPERIENCE_ACCOUNTS.name], COVERAGE_WORKINGS: covered}
    return replace(valued, tables=stored | workings)


def _interest_guarantees(scope: ValuationInputs, accounts: pl.DataFrame) -> list[Valuation]:
    accounts = accounts.filter(guarantees.is_guaranteed(scope.valuation_date))
    if accounts.is_empty():
        return []
    assumed = scope.on(POLICYHOLDER).interest
    runoff = scope.basis.refunds.annual_runoff_rate or 0.0
    return guarantees.on_accounts(accounts, runoff, assumed, scope.interest, scope.valuation_date)


def refunds_on(by_record: Sequence[Calculation]) -> Calculation:
    """It reads the claims of each of these calculations that declares its `pooling`."""
    claims = [calculation.reads[0] for calculation in by_record if calculation.pooling]
    return Calculation(
        "refunds",
        _value,
        reads=list(dict.fromkeys([REFUND_ACCOUNTS, DEPOSITS, *experience.READS, *claims, *margins.READS])),
        applies=lambda scope: scope.has(REFUND_ACCOUNTS, DEPOSITS),
        writes=_WRITES,
        components=[
            Component(GIVEN, "Incurred claims valued elsewhere"),
            _CFR,
            _ERR,
            _UNPAID,
            Component(guarantees.COMPONENT, "Interest crediting guarantees", earns_as="other"),
            Component(ON_DEPOSIT, "Amounts on deposit", earns_as="deposit"),
            RECOVERABLE_DEFICIT,
            _RETROSPECTIVE,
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
        earns_as="refunds",
    )
