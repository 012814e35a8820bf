"""Ages, amounts and dates that are possible but unlikely."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.dates import age_last_birthday, month_number
from closebook.future_claims.loans import scheduled_balance
from closebook_contracts.checks.common import NotRunError, check, shown, supplied
from closebook_contracts.checks.record_files import CLAIM_FILES, NOT_CLOSED, RECORD_FILES
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, UNPAID_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.findings import warning

_BORN = pl.col("birth_date")
_INCURRED = {
    CLAIM_PAYMENTS: "incurred_date",
    UNPAID_CLAIMS: "incurred_date",
    **dict.fromkeys(CLAIM_FILES, "disability_date"),
}


@check()
def unrealistic_age(data: CloseData) -> Iterator[pl.DataFrame]:
    """Ages at disability and at issue are realistic."""
    most = data.limits
    at_issue = age_last_birthday(_BORN, pl.col("issue_date"))
    for extract in supplied(data, (*CLAIM_FILES, CREDITOR_LOANS, OPTIONAL_COVER, POLICIES)):
        if extract in CLAIM_FILES:
            low, high = most.youngest_disability_age, most.oldest_disability_age
            age = age_last_birthday(_BORN, pl.col("disability_date"))
            message = f"The age at disability is outside {low} to {high}. Check both dates."
            odd = NOT_CLOSED & (age >= 0) & ~age.is_between(low, high)
            yield data.apply(warning("birth_date", odd, message), extract)
            continue
        column, age = (
            ("issue_age", pl.coalesce("issue_age", at_issue))
            if extract is POLICIES
            else ("birth_date", at_issue)
        )
        message = f"The age at issue is above {most.oldest_issue_age}. Check it."
        yield data.apply(warning(column, age > most.oldest_issue_age, message), extract)
        if extract is POLICIES:
            message = (
                "issue_age, which the valuation uses, is over a year from the age that birth_date gives. "
                "Correct one."
            )
            yield data.apply(warning("issue_age", (age - at_issue).abs() > 1, message), extract)


@check()
def over_maximum_age(data: CloseData) -> Iterator[pl.DataFrame]:
    """Few paid-up lives, waiver claimants, payees or policyholders are above the maximum age."""
    most = data.limits.maximum_age
    message = f"The life is over {most}. Confirm that it is alive and that its age is right."
    for extract in supplied(data, (PAID_UP_LIVES, WAIVER_CLAIMS, ANNUITY_CLAIMS, POLICIES)):
        age, column = age_last_birthday(_BORN, data.valuation_date), "birth_date"
        if extract is POLICIES:
            years = (month_number(data.valuation_date) - month_number(pl.col("issue_date"))) // 12
            age, column = pl.coalesce(pl.col("issue_age") + years, age), "issue_age"
        too_old = RECORD_FILES[extract].live & (age > most)
        yield data.apply(warning(column, too_old, message), extract)


@check()
def large_amount(data: CloseData) -> Iterator[pl.DataFrame]:
    """No payment, benefit, sum insured or premium is so large that it is probably miscoded."""
    most = data.limits
    payment = pl.lit(most.large_payment)
    for benefit, limit in most.large_payment_by_benefit.items():
        payment = pl.when(benefit=benefit).then(limit).otherwise(payment)
    monthly, insured = pl.lit(most.large_monthly_benefit), pl.lit(most.large_sum_insured)
    largest = {
        CLAIM_PAYMENTS: ("amount", payment),
        UNPAID_CLAIMS: ("amount", payment),
        DISABILITY_CLAIMS: ("monthly_benefit", monthly),
        STD_CLAIMS: ("monthly_benefit", monthly),
        ANNUITY_CLAIMS: ("payment", monthly * 12 / pl.col("payments_per_year")),
        **{
            extract: (RECORD_FILES[extract].size, insured)
            for extract in (WAIVER_CLAIMS, PAID_UP_LIVES, CREDITOR_LOANS, OPTIONAL_COVER, POLICIES)
        },
    }
    for extract in supplied(data, largest):
        column, threshold = largest[extract]
        threshold = threshold / pl.col(EXCHANGE_RATE)
        large = pl.col(column).abs() > threshold
        message = pl.format(
            "{} is above the threshold of {}. Check its decimal point and its period, or accept it.",
            shown(column),
            shown(threshold),
        )
        if extract in RECORD_FILES:
            rule = warning(column, large & RECORD_FILES[extract].live, message)
        else:
            rule = warning(column, large, message, pl.col(column))
        yield data.apply(rule, extract, data.with_exchange_rate(data[extract]))
    if data.has(POLICIES):
        regular = pl.col("premium_years").ne_missing(1) & (pl.col("sum_insured") > 0)
        dear = regular & (pl.col("annual_premium") > most.large_premium_rate * pl.col("sum_insured"))
        advice = "The yearly premium is out of proportion to the sum insured. Check both, and premium_years."
        yield data.apply(warning("annual_premium", dear, advice), POLICIES)


@check(COVERAGES)
def incurred_outside_coverage(data: CloseData) -> Iterator[pl.DataFrame]:
    """A claim was incurred while its coverage was in force."""
    starts, ends = pl.col("effective_date"), pl.col("termination_date")
    dated = data[COVERAGES].filter(starts.is_not_null() | ends.is_not_null())
    if dated.is_empty():
        raise NotRunError("No effective_date or termination_date in coverages.")
    dated = dated.select("group_id", "benefit", starts, ends).unique(["group_id", "benefit"], keep="first")
    for extract in supplied(data, _INCURRED):
        assert extract.claims_under is not None
        day = pl.col(_INCURRED[extract])
        outside = (day < starts) | (day > ends)
        claims = data[extract].lazy().with_columns(benefit=extract.claims_under)
        rows = claims.join(dated.lazy(), on=["group_id", "benefit"]).filter(outside).collect()
        message = pl.format(
            "The claim was incurred {}. Correct the date, or check that it is ours to pay.",
            pl.when(day < starts)
            .then(pl.format("before cover began on {}", starts))
            .otherwise(pl.format("after cover ended on {}", ends)),
        )
        amount = pl.col("amount") if "amount" in rows.columns else None
        rule = warning(_INCURRED[extract], outside, message, amount)
        yield data.apply(rule, extract, rows)


@check(CREDITOR_LOANS)
def loan_off_schedule(data: CloseData) -> Iterator[pl.DataFrame]:
    """The balance that a lender reports is near the loan's schedule."""
    if data[CREDITOR_LOANS]["balance"].is_null().all():
        raise NotRunError("No balance in creditor_loans, so the scheduled balances are used.")
    scheduled = scheduled_balance(data.valuation_date)
    gap = pl.col("balance") - scheduled
    message = pl.format(
        "The balance is {}, and the schedule gives {}. Check the loan's amount, rate and term.",
        shown("balance"),
        shown(scheduled),
    )
    far = gap.is_finite() & (gap.abs() > data.limits.loan_tolerance * pl.col("original_amount"))
    yield data.apply(warning("balance", far, message, gap), CREDITOR_LOANS)
