"""The named checks that run in every close, each as a Dagster asset check."""

from functools import cache

from closebook_contracts.checks.common import Check, NotRunError, check

__all__ = ["Check", "NotRunError", "all_checks", "check"]


@cache
def all_checks() -> list[Check]:
    from closebook_contracts.checks import (  # noqa: I001
        administration, analysis, cessions, claim_files, claims_paid, completeness, continuity, dates, disability,
        exits, future_claims, group_methods, history, ibnr, insured_lives, lives, other_models, plausibility, policies,
        rate_tables, reasonableness, recoveries, refunds, reinsurance, scenarios, starter_basis, stochastic,
        tables, ifrs17,
    )  # fmt: skip

    return [
        administration.premium_overdue, administration.paid_past_grace, administration.backlog_changed,
        administration.arrangement_undocumented, administration.control_total_missing,
        administration.control_total_differs,
        analysis.unexplained_movement, analysis.margin_lowers_liability,
        claim_files.suspended_too_long, claim_files.pending_too_long, claim_files.waiver_claim_missing,
        claim_files.recurrence_misdated, claim_files.claim_added_late, claim_files.offset_miscoded,
        claim_files.cola_miscoded,
        claims_paid.payments_differ, claims_paid.temporary_payment_valued, claims_paid.paid_not_on_file,
        claims_paid.on_file_not_paid, claims_paid.paid_after_closing, claims_paid.incurral_misdated,
        completeness.unknown_coverage, completeness.id_written_differently, completeness.empty_segment,
        completeness.unused_setting,
        continuity.record_vanished, continuity.record_changed, continuity.coverage_changed,
        continuity.history_changed,
        dates.file_ends_early, dates.stray_date,
        disability.ltd_assumption_missing, disability.std_assumption_missing,
        disability.waiver_assumption_missing, disability.annuity_assumption_missing,
        disability.approval_missing, disability.ltd_nothing_to_pay, disability.claim_counted_twice,
        exits.actual_against_expected,
        future_claims.renewal_date_passed, future_claims.coverage_terms_unmatched,
        future_claims.future_claims_assumption_missing, future_claims.census_not_used,
        group_methods.ibnr_ignores_basis, group_methods.waiting_claims_in_ibnr,
        group_methods.renewal_not_committed, group_methods.stop_loss_not_leveraged,
        history.incurral_far_back, history.history_ends_early, history.ibnr_history_short,
        history.history_has_gap, history.group_history_cut,
        ibnr.ibnr_method_missing, ibnr.ibnr_data_missing, ibnr.ibnr_months_missing,
        ibnr.ibnr_assumption_missing, ibnr.ibnr_data_unused, ibnr.ibnr_total_negative,
        ifrs17.ifrs17_policy_changed,
        insured_lives.life_by_life_assumption_missing, insured_lives.cover_ended,
        insured_lives.future_claims_counted_twice,
        lives.dead_life_valued, lives.too_few_deaths,
        other_models.cash_flows_incomplete,
        plausibility.unrealistic_age, plausibility.over_maximum_age, plausibility.large_amount,
        plausibility.incurred_outside_coverage, plausibility.loan_off_schedule,
        policies.policy_assumption_missing, policies.policy_account_unknown, policies.policy_not_in_force,
        policies.policy_unlike_product, policies.policy_past_table, cessions.cession_without_treaty,
        rate_tables.rate_table_in_doubt,
        reasonableness.liability_trend, reasonableness.premium_growth, reasonableness.ledger_differs,
        reasonableness.refund_reported_differs,
        recoveries.margin_test_incomplete, recoveries.tax_terms, recoveries.unknown_tax_value,
        refunds.refund_account_missing, refunds.refund_data_missing, refunds.arrangement_terms,
        refunds.pooled_person_unknown, refunds.refund_assumption_missing,
        reinsurance.treaty_cannot_be_applied, reinsurance.claims_relieved_twice,
        scenarios.calm_inputs,
        starter_basis.illustrative_basis,
        stochastic.stochastic_inputs, stochastic.guarantee_not_valued,
        tables.table_unlike_lives,
    ]  # fmt: skip
