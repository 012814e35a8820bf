"""The extracts that a book may hold, in the order in which they are read."""

from functools import cache

from closebook_contracts.contract import Extract


@cache
def all_extracts() -> dict[str, Extract]:
    """Imported when first asked for, as a command that needs one table should not wait for them all."""
    from closebook_contracts.extracts import (  # noqa: I001
        actual_cash_flows,
        adjustments, claim_experience, claim_payments, controls, coverage_terms, coverages, deaths, deferrals,
        disability_claims, insured_lives, other_models, policies, policy_accounts, refund_accounts, reinsurance,
        reported_claims, resolutions, scenarios, stochastic,
    )  # fmt: skip

    listed = [
        actual_cash_flows.ACTUAL_CASH_FLOWS,
        adjustments.ADJUSTMENTS,
        claim_experience.CLAIM_REPORTS, claim_experience.MEMBER_COUNTS,
        claim_payments.CLAIM_PAYMENTS,
        controls.CONTROL_TOTALS, controls.LEDGER, controls.REFUNDS_REPORTED,
        coverage_terms.COVERAGE_TERMS, coverage_terms.OUTSTANDING_PREMIUMS, coverage_terms.GROUP_CENSUS,
        coverages.COVERAGES, coverages.PREMIUMS,
        deaths.DEATHS,
        deferrals.ACQUISITION_COSTS, deferrals.TAX_VALUES,
        disability_claims.DISABILITY_CLAIMS, disability_claims.STD_CLAIMS,
        insured_lives.PAID_UP_LIVES, insured_lives.CREDITOR_LOANS, insured_lives.OPTIONAL_COVER,
        other_models.LIABILITY_CASH_FLOWS,
        policies.POLICIES,
        policy_accounts.POLICY_ACCOUNTS,
        refund_accounts.REFUND_ACCOUNTS, refund_accounts.POOLING_TERMS, refund_accounts.DEPOSITS,
        reinsurance.CATASTROPHES,
        reported_claims.WAIVER_CLAIMS, reported_claims.ANNUITY_CLAIMS, reported_claims.UNPAID_CLAIMS,
        resolutions.RESOLUTIONS, resolutions.ATTESTATIONS,
        scenarios.SUPPORTING_ASSETS, scenarios.ASSET_CASH_FLOWS, scenarios.INTEREST_SCENARIOS,
        stochastic.POLICY_GUARANTEES, stochastic.ECONOMIC_SCENARIOS,
    ]  # fmt: skip
    return {extract.name: extract for extract in listed}
