"""Two flawed claims and what was decided about them, with control totals, the ledger and attestations."""

from datetime import date

import polars as pl

from closebook_contracts.checks.common import total
from closebook_pipelines.demo.world import Extracts, Part, World, in_quarter

_CLAIM = {"group_id": "G012", "sex": "F", "elimination_months": 6, "benefit_end_age": 65}
_FLAWED = [
    {
        "claim_id": "D900001",
        "member_id": "M900001",
        "birth_date": date(1966, 4, 12),
        "disability_date": date(2021, 3, 9),
        "status": "suspended",
        "status_date": date(2025, 7, 1),
        "monthly_benefit": 2150.0,
    },
    {
        "claim_id": "TEST",
        "member_id": "TEST",
        "birth_date": date(2020, 1, 1),
        "disability_date": date(2024, 1, 1),
        "status": "open",
        "monthly_benefit": 99_999.0,
    },
]
_RESOLUTIONS = [
    {
        "action": "accept",
        "check": "suspended_too_long",
        "key": "D900001",
        "reason": "Still waiting for a specialist's report",
        "resolved_by": "Claims manager",
    },
    {
        "action": "accept",
        "check": "table_unlike_lives",
        "reason": "The 1994 GAM is by age nearest birthday only. Half a year is not material on these small plans",
        "resolved_by": "Valuation actuary",
    },
    {
        "action": "exclude",
        "extract": "disability_claims",
        "key": "TEST",
        "amount": 0.0,
        "reason": "A test record of the claims system",
        "resolved_by": "Valuation actuary",
    },
    {
        "action": "approximate",
        "amount": 45_000.0,
        "reason": "Durations count whole months, not days",
        "resolved_by": "Valuation actuary",
    },
]
_ATTESTED = {
    "underwriters_met": "Valuation actuary",
    "agreements_documented": "Head of underwriting",
    "audit_checks_reviewed": "Valuation actuary",
    "self_administered_verified": "Head of administration",
}


def _extracts(_: World, as_at: date) -> Extracts:
    attestations = pl.DataFrame({"item": _ATTESTED.keys(), "attested_by": _ATTESTED.values()})
    return {
        "disability_claims": pl.DataFrame([_CLAIM | claim for claim in _FLAWED]),
        "resolutions": pl.DataFrame(_RESOLUTIONS),
        "attestations": attestations.with_columns(attested_date=as_at),
    }


def _accounts(world: World, as_at: date, seen: Extracts) -> Extracts:
    controls = (
        seen["premiums"].group_by("group_id").agg(rows=pl.len(), total=total("amount")).sort("group_id")
    )
    # Benefits with ASO or foreign business would need more than a sum.
    apart = seen["coverages"].filter(
        (pl.col("arrangement") == "aso") | ~pl.col("group_id").is_in(world.groups["group_id"].implode())
    )
    ledger = pl.concat(
        seen[name]
        .filter(in_quarter(day, as_at))
        .join(apart, on="benefit", how="anti")
        .group_by("benefit")
        .agg(item=pl.lit(item), amount=total("amount"))
        .sort("benefit")
        for item, name, day in (
            ("claims_paid", "claim_payments", "paid_date"),
            ("premiums_earned", "premiums", "month"),
        )
    )
    return {"control_totals": controls.with_columns(extract=pl.lit("premiums")), "ledger": ledger}


CHECKS = Part(
    _extracts,
    accounts=_accounts,
    basis="""
        [checks]
        large_payment_by_benefit = { dental = 25_000, medical = 250_000 }

        [materiality]
        threshold = 2_000_000
    """,
)
