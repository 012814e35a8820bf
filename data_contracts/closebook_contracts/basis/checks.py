"""The sections of basis.toml for the checks."""

from typing import Annotated

from pydantic import Field, Strict

from closebook.conventions.assumptions import Amount, Assumptions, Number, Ratio, Share
from closebook_contracts.basis.names import BY_NAME

_Count = Annotated[int, Strict(), Field(ge=0, le=100_000)]
_Age = Annotated[int, Strict(), Field(ge=0, le=130)]
_Months = Annotated[int, Strict(), Field(ge=1, le=600)]


class Thresholds(Assumptions):
    """When a check reports a finding. Amounts are in the book's currency."""

    suspended_months: _Months = 4
    """The longest that a claim may stay suspended."""
    pending_months: _Months = 6
    """The longest that a claim may stay pending once its elimination period is over."""
    added_late_months: _Months = 12
    """How long after its elimination period a claim may first appear on file."""
    waiver_lag_months: _Months = 6
    """How long after disability an LTD claimant may be without a waiver claim."""
    groups_without_waiver: tuple[str, ...] = ()
    """Groups whose life cover has no waiver of premium, so that their LTD claimants need no waiver claim."""
    recurrence_months: _Months = 6
    """A new disability this soon after the member's last claim closed may be a recurrence."""
    youngest_disability_age: _Age = 16
    """The lowest realistic age at disability."""
    oldest_disability_age: _Age = 70
    """The highest realistic age at disability."""
    oldest_issue_age: _Age = 90
    """The highest realistic issue age of a policy."""
    maximum_age: _Age = 100
    """Insured lives above this age are listed for review."""
    large_payment: Amount = 1_000_000
    """The largest plausible claim payment."""
    large_payment_by_benefit: Annotated[dict[str, Amount], BY_NAME] = Field(default_factory=dict)
    """Replaces large_payment for the benefits named."""
    large_monthly_benefit: Amount = 30_000
    """The largest plausible monthly benefit."""
    large_sum_insured: Amount = 10_000_000
    """The largest plausible sum insured or loan."""
    large_premium_rate: Ratio = 1
    """The largest plausible annual premium of a policy, as a share of its sum insured."""
    small_offset: Amount = 10
    """An offset above zero and below this looks like a share or a code, not an amount."""
    lowest_cola_rate: Share = 0.0025
    """The lowest plausible COLA rate, other than none."""
    highest_cola_rate: Share = 0.06
    """The highest plausible COLA rate."""
    payment_tolerance: Share = 0.05
    """How far a claim's latest payment may be from the one valued, beyond a year's COLA."""
    temporary_change: Share = 0.25
    """How far the payment valued may be from the claim's usual payment."""
    unpaid_months: _Months = 3
    """The longest that an open claim may go without a payment."""
    final_payment_days: _Count = 45
    """How long after a claim closes its last payment may be made."""
    backlog_change: Share = 0.3
    """How far the time to pay, or the last month's count of payments, may be from the year before."""
    backlog_days: _Count = 5
    """A change in the time to pay of fewer days than this is ignored."""
    backlog_payments: _Count = 100
    """The fewest payments in a quarter from which a benefit's backlog is judged."""
    grace_days: _Count = 31
    """The grace period for premiums, where coverages gives none."""
    overdue_days: _Count = 60
    """How long a premium may be outstanding."""
    control_tolerance_amount: Amount = 1
    """How far a total may be from its control total."""
    loan_tolerance: Share = 0.10
    """How far a loan's balance may be from its schedule, as a share of the amount lent."""
    ledger_tolerance: Share = 0.01
    """How far a figure may be from the ledger's."""
    ledger_estimate_tolerance: Share = 0.10
    """The same for individual policies, whose premiums and claims are estimated from the records."""
    growth_gap: Ratio = 0.25
    """How far growth in premium over the quarter may be from growth in records and in IBNR."""
    liability_change: Ratio = 0.25
    """How far a liability may move in a quarter."""
    small_liability_change: Share = 0.01
    """A move below this share of all liabilities is ignored."""
    vanished_share: Share = 0.10
    """In a file that lists no ended records, the share that may leave in a quarter unexplained."""
    size_jump: Annotated[Number, Field(gt=1)] = 5
    """A record's size looks miscoded when it is multiplied or divided by this much in a quarter."""
    significance: Annotated[Number, Field(gt=0, lt=0.5)] = 0.005
    """A count of deaths, terminations or payments is reported if one as extreme has a lower probability than this."""
    experience_tolerance: Share = 0.20
    """Deaths or terminations within this share of those expected are never reported, however large the book."""
    old_age: _Age = 75
    """From this age, a block of lives must show deaths in every six months."""
    old_age_death_rate: Share = 0.04
    """A low estimate of the annual death rate of those lives."""
    refund_tolerance: Share = 0.10
    """How far a refund reported to a client may be from the estimate."""
    small_difference: Amount = 1000
    """A difference from a refund estimate, the ledger or earlier payments below this is ignored."""
    attestation_months: _Months = 12
    """How long an attestation remains valid."""


class Materiality(Assumptions):
    """The company's standard of materiality."""

    threshold: Annotated[Number, Field(gt=0)] | None = None
    """The most that accepted findings, excluded records and approximations may add up to."""


class CheckSettings(Assumptions):
    """Sections for the checks."""

    checks: Thresholds = Field(default_factory=Thresholds)
    """The thresholds of the data checks."""
    materiality: Materiality = Field(default_factory=Materiality)
    """The standard of materiality for accepted findings, excluded records and approximations."""
