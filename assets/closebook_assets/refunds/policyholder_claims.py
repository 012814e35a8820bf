"""Claim liabilities are held in full. These lines set against them what policyholders will bear."""

import polars as pl

from closebook.engine.valuation import Valuation
from closebook.future_claims.term import COVERAGE
from closebook.refunds.experience import HELD_HARMLESS
from closebook.refunds.policyholder_claims import FUNDED, RECEIVABLE, hold_harmless, minimum_premium_fund
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.refunds.accounts import COVERAGE_WORKINGS, WORKINGS
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.results.recoveries import POLICYHOLDER_CLAIMS

_MINIMUM_PREMIUM = pl.col("arrangement") == "minimum_premium"


def _value(scope: ValuationInputs) -> Valuation:
    held, tables = scope.incurred_claims(), scope.valued(holding=["err"]).tables
    collected = scope.on(STATEMENT).basis.refunds.collection_rate
    parts = [hold_harmless(scope[COVERAGES], held, scope.incurred_claims(POLICYHOLDER), collected)]
    if WORKINGS in tables:
        parts.append(minimum_premium_fund(tables[COVERAGE_WORKINGS], tables[WORKINGS], held))
    borne = POLICYHOLDER_CLAIMS.in_cents(pl.concat(parts).sort(COVERAGE, maintain_order=True))
    records = borne.filter(pl.col("borne") != 0).with_columns(record_id="group_id", amount=-pl.col("borne"))
    return Valuation(records, tables={POLICYHOLDER_CLAIMS.name: borne})


BORNE_BY_POLICYHOLDERS = Calculation(
    "policyholder_claims",
    _value,
    reads=[COVERAGES],
    applies=lambda scope: not scope[COVERAGES].filter(HELD_HARMLESS | _MINIMUM_PREMIUM).is_empty(),
    writes=[POLICYHOLDER_CLAIMS],
    components=[
        Component(FUNDED, "Less claims that minimum premium groups fund"),
        Component(RECEIVABLE, "Hold harmless receivable", side="asset"),
    ],
    schedules=[Schedule(POLICYHOLDER_CLAIMS, -pl.col("borne"))],
    earns_as="refunds",
)
