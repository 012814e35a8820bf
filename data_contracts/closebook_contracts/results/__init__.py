"""The tables that a run produces."""

from functools import cache

from closebook_contracts.contract import Result


@cache
def all_results() -> dict[str, Result]:
    """Imported when first asked for, as a command that needs one table should not wait for them all."""
    from closebook_contracts.results import (  # noqa: I001
        actual_expected, analysis, checking, disability, disclosures, experience, future_claims, ibnr,
        liabilities, other_models, policies, profit, recoveries, refunds, reinsurance, scenarios, stochastic,
        ifrs17, ifrs17_claims, ifrs17_disclosures,
    )  # fmt: skip

    listed = [
        actual_expected.RECORD_EXITS, actual_expected.ACTUAL_EXPECTED,
        analysis.MOVEMENTS, analysis.TRANSFERS, analysis.EXPECTED_CASH_FLOWS,
        analysis.PROVISIONS, analysis.SENSITIVITIES,
        checking.DATA_FINDINGS, checking.FINDINGS, checking.ACCEPTED_FINDINGS, checking.SCORESHEET,
        checking.ATTESTATION_STATUS, checking.EXTRACT_COUNTS, checking.CHECK_OUTCOMES, checking.INFERENCES,
        checking.EXCLUSIONS,
        disability.DISABILITY_RESERVES, disability.DISABILITY_SUMMARY, disability.STD_SUMMARY,
        disability.WAIVER_RESERVES, disability.WAIVER_SUMMARY, disability.ANNUITY_SUMMARY,
        disability.UNPAID_SUMMARY, disability.CLAIMS_WITHIN_IBNR,
        disclosures.ROLL_FORWARD, disclosures.MATURITY, disclosures.CLAIMS_DEVELOPMENT, disclosures.JOURNAL,
        disclosures.MANUAL_ADJUSTMENTS, disclosures.ASSUMPTIONS, disclosures.FOOTING,
        experience.EXITS_BY_DURATION, experience.LOSS_RATIOS, experience.CLAIM_LIABILITIES,
        experience.RESERVE_RUN_OFF, experience.PROFIT_BY_SOURCE, experience.DISTRIBUTABLE_PROFIT,
        experience.EARNINGS_WORKINGS, experience.SOURCE_OF_EARNINGS,
        future_claims.FUTURE_CLAIMS, future_claims.FUTURE_CLAIMS_SUMMARY, future_claims.PAID_UP_VALUES,
        future_claims.PAID_UP_SUMMARY, future_claims.CREDITOR_VALUES, future_claims.CREDITOR_SUMMARY,
        future_claims.OPTIONAL_VALUES, future_claims.OPTIONAL_SUMMARY, future_claims.GROUP_RISK,
        ibnr.TRIANGLES, ibnr.PAID_BY_GROUP, ibnr.IBNR, ibnr.DEVELOPMENT_FACTORS, ibnr.IBNR_UNCERTAINTY,
        *ifrs17_disclosures.DISCLOSURES, ifrs17_disclosures.FOOTING,
        ifrs17.IFRS17_CONTRACTS, ifrs17.IFRS17_COVERS, ifrs17.IFRS17_LINES, ifrs17.IFRS17_CASH_FLOWS,
        ifrs17.IFRS17_ACTUALS, ifrs17.IFRS17_CURVES, ifrs17.IFRS17_RISK, ifrs17.IFRS17_BALANCES,
        ifrs17.IFRS17_GROUPS, ifrs17.IFRS17_MOVEMENTS, ifrs17_claims.IFRS17_INCURRED_CLAIMS,
        ifrs17_claims.IFRS17_TIE_OUT,
        liabilities.RECORD_VALUES, liabilities.LIABILITIES, liabilities.CASH_FLOWS, liabilities.BALANCE_SHEET,
        liabilities.LIABILITIES_BY_COLUMN,
        other_models.MODELLED_LIABILITIES,
        policies.POLICY_LIABILITIES, policies.POLICY_SUMMARY, policies.STATUTORY_RESERVES,
        policies.STATUTORY_SUMMARY,
        profit.PROFIT_MARGINS, profit.PROFIT_SIGNATURES, profit.PROFIT_MEASURES, profit.POLICY_PROFIT,
        recoveries.POLICYHOLDER_CLAIMS, recoveries.MARGIN_TEST, recoveries.DEFERRED_COSTS,
        recoveries.DEFERRED_TAX,
        refunds.REFUND_LIABILITIES, refunds.EXPERIENCE_ACCOUNTS, refunds.REFUND_POSITIONS,
        refunds.DEFICIT_RECOVERY, refunds.EXPERIENCE_BY_BENEFIT,
        reinsurance.GROSS_CEDED_NET, reinsurance.TREATIES, reinsurance.EXPOSURES, reinsurance.CESSIONS,
        reinsurance.CEDED_DEFICITS, reinsurance.CEDED_REFUNDS, reinsurance.CEDED_GUARANTEES,
        scenarios.CALM_LIABILITIES, scenarios.CALM_PROJECTION,
        stochastic.STOCHASTIC_COSTS,
    ]  # fmt: skip
    return {result.name: result for result in listed}
