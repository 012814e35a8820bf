"""Experience accounts have the coverages, opening figures, history and assumptions that they need."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.conventions.money import to_cents
from closebook.future_claims.term import COVERAGE
from closebook.refunds.account import OPENING, awaits_payment
from closebook.refunds.arrangements import short_of_premiums, unfit_terms, with_account, with_arrangement
from closebook.refunds.experience import with_terms
from closebook_contracts.basis.bases import POLICYHOLDER, STATEMENT
from closebook_contracts.checks.common import check, shared
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.disability_claims import STD_CLAIMS
from closebook_contracts.extracts.refund_accounts import DEPOSITS, POOLING_TERMS, REFUND_ACCOUNTS
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS
from closebook_contracts.findings import ALWAYS, error, warning
from closebook_contracts.refund_data import opened_accounts
from closebook_contracts.results.refunds import EXPERIENCE_BY_BENEFIT, REFUND_POSITIONS


def _given(name: str) -> pl.Expr:
    return pl.col(name).is_not_null()


@shared
def _accounts_and_coverages(data: CloseData) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    if not {REFUND_ACCOUNTS.name, COVERAGES.name} <= data.tables.keys():
        return None
    accounts = opened_accounts(data)
    return accounts, with_account(data[COVERAGES], accounts)


@check(COVERAGES)
def refund_account_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A coverage in force with refund accounting of any kind has a row in refund_accounts."""
    if found := _accounts_and_coverages(data):
        lacks = pl.col("account").is_null() & ~has_ended(data.valuation_date)
        message = "The group has no row in refund_accounts, so no refund is valued. Add one, or change the arrangement."
        yield data.apply(warning("arrangement", lacks, message), COVERAGES, found[1])


@check(REFUND_ACCOUNTS)
def refund_data_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A refund account has opening figures, coverages, and premiums and claims for the months that it runs."""
    found = _accounts_and_coverages(data)
    if found is None or not {PREMIUMS.name, CLAIM_PAYMENTS.name} <= data.tables.keys():
        return
    accounts, covered = found
    message = (
        "This is blank, and the previous close cannot supply it: it can only do so if its run had this "
        "account, and any accounting since was at that quarter's end. Fill it in."
    )
    for column in OPENING:
        yield data.apply(error(column, ~_given(column), message), REFUND_ACCOUNTS, accounts)

    message = (
        "The account runs from the month after this date, so this month's premiums and claims are left "
        "out. If the account starts on this day, give the day before."
    )
    starts_month = pl.col("accounting_date").dt.day() == 1
    yield data.apply(warning("accounting_date", starts_month, message), REFUND_ACCOUNTS, accounts)

    uncovered = accounts.join(covered, on="account", how="anti")
    given = _given("policyholder_liability") & _given("statement_liability")
    message = "The account has no refund coverage, so no premium or claim enters it. Add it to coverages."
    yield data.apply(error("group_id", ~given, message), REFUND_ACCOUNTS, uncovered)
    yield data.apply(warning("group_id", given, message), REFUND_ACCOUNTS, uncovered)

    dated = covered.join(accounts.select("account", "accounting_date"), on="account")
    running, short, months = short_of_premiums(accounts, dated, data[PREMIUMS], data.valuation_date)
    yield data.apply(warning("accounting_date", short, months), REFUND_ACCOUNTS, running)
    yield from _lost_history(data, dated)
    yield from _refunds_taken_as_paid(data, accounts)


def _refunds_taken_as_paid(data: CloseData, accounts: pl.DataFrame) -> Iterator[pl.DataFrame]:
    refund = pl.col("refund_brought_forward")
    unconfirmed = data[REFUND_ACCOUNTS].filter(~_given("opening_balance"))
    for segment, basis in data.bases.on_statement.items():
        months = basis.refunds.payment_months
        rows = data.in_segment(accounts, segment).filter(~_given("unpaid_refund"))
        if months is None:
            message = pl.format(
                "The previous close's surplus of {} is taken as paid out. If it is still owed, give unpaid_refund "
                "or set refunds.payment_months. Otherwise write 0 here, or what was carried forward.",
                to_cents(refund),
            )
            rows = rows.join(unconfirmed, on=COVERAGE, how="semi", nulls_equal=True)
            rule = warning("opening_balance", refund > 0, message, refund)
        else:
            message = pl.lit(
                "According to refunds.payment_months, the last accounting's refund is still owed, but "
                "the previous close does not show its amount, so none is booked. Fill it in, with 0 if "
                "there is none."
            )
            unknown = awaits_payment(months, data.valuation_date) & refund.is_null()
            rule = warning("unpaid_refund", unknown, message)
        yield data.apply(rule, REFUND_ACCOUNTS, rows)


def _lost_history(data: CloseData, dated: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """An account is worked from its last accounting, so it still needs what the previous close counted."""
    counted, positions = data.before(EXPERIENCE_BY_BENEFIT), data.before(REFUND_POSITIONS)
    if data.previous is None or counted is None or positions is None:
        return
    dates = positions.select("group_id", "accounting_date", account_benefit="benefit")
    counted = counted.join(dates, on=["group_id", "account_benefit"], nulls_equal=True)
    same = dated.join(counted, on=[*COVERAGE, "accounting_date"])
    for extract, day, total in (
        (PREMIUMS, "month", "premiums"),
        (CLAIM_PAYMENTS, "paid_date", "paid_claims"),
    ):
        since = same["accounting_date"].dt.month_end()
        still_there = (
            data[extract]
            .lazy()
            .filter(pl.col(day).is_between(since.min(), data.previous.valuation_date))
            .join(same.select(*COVERAGE, since=since).lazy(), on=COVERAGE)
            .filter(pl.col(day) > pl.col("since"))
            .group_by(COVERAGE)
            .agg(now=to_cents(pl.col("amount")).sum())
        )
        rows = same.join(still_there.collect(engine="streaming"), on=COVERAGE, how="left").filter(
            pl.col(total) != 0
        )
        message = pl.format(
            f"The previous close counted {{}} from {extract.name} in this account, and those months now have no rows. "
            "Supply every month since the last accounting.",
            total,
        )
        rule = error("benefit", ~_given("now"), message, pl.col(total))
        yield data.apply(rule, COVERAGES, rows)


@check(COVERAGES)
def arrangement_terms(data: CloseData) -> Iterator[pl.DataFrame]:
    """The terms of each account, and of its pooling, fit its financial arrangement."""
    found = _accounts_and_coverages(data)
    if found is None:
        return
    accounts, covered = found
    arrangement = pl.col("arrangement")
    aso = error(
        "hold_harmless",
        pl.col("hold_harmless") & (arrangement == "aso"),
        "ASO has no IBNR to hold harmless. Clear the flag.",
    )
    yield data.apply(aso, COVERAGES)
    accounts = with_arrangement(accounts, covered, data.valuation_date)
    for column, fails, message in unfit_terms():
        yield data.apply(error(column, fails, message), REFUND_ACCOUNTS, accounts)
    if data.has(POOLING_TERMS):
        strays = data[POOLING_TERMS].join(covered.drop_nulls("account"), on=COVERAGE, how="anti")
        message = (
            "This coverage is in no experience account, so nothing is pooled. Correct the group or benefit."
        )
        yield data.apply(error("benefit", ALWAYS, message), POOLING_TERMS, strays)
        incomes = {"ltd", "std"} | data.values_in("benefit", (STD_CLAIMS, ANNUITY_CLAIMS))
        idle = _given("monthly_threshold") & ~pl.col("benefit").is_in(sorted(incomes))
        message = "No income claim falls under this benefit, so this pools nothing. For lump sums use pool_threshold."
        yield data.apply(warning("monthly_threshold", idle, message), POOLING_TERMS)


@check(CLAIM_PAYMENTS)
def pooled_person_unknown(data: CloseData) -> Iterator[pl.DataFrame]:
    """Where a threshold applies to each person, the payments say whose they are."""
    found = _accounts_and_coverages(data)
    if found is None or POOLING_TERMS.name not in data.tables:
        return
    accounts, coverages = found
    own_terms = data[POOLING_TERMS].select(list(POOLING_TERMS.columns))
    for segment, basis in data.bases.on_statement.items():
        by_person = with_terms(
            data.in_segment(coverages, segment), accounts, own_terms, basis.refunds
        ).filter(_given("lump_sum_threshold"), pl.col("benefit") != "ltd", pool_by="person")
        if by_person.is_empty():
            continue
        nameless = (
            data[CLAIM_PAYMENTS]
            .lazy()
            .filter(~_given("member_id"))
            .join(by_person.select(*COVERAGE, "accounting_date").lazy(), on=COVERAGE)
            .filter(pl.col("paid_date").is_between(pl.col("accounting_date"), data.valuation_date, "right"))
            .group_by(COVERAGE)
            .agg(payments=pl.len(), paid=to_cents(pl.col("amount")).sum())
            .collect(engine="streaming")
        )
        message = pl.format(
            "This coverage is pooled by person, and {} of its payments have no member_id. A claim with none counts "
            "as a person of its own, so too little may be pooled. Fill in member_id in claim_payments.",
            "payments",
        )
        rule = warning("benefit", ALWAYS, message, pl.col("paid"))
        yield data.apply(rule, COVERAGES, by_person.join(nameless, on=COVERAGE))


@check()
def refund_assumption_missing(data: CloseData) -> Iterator[pl.DataFrame]:
    """Interest guarantees, final accountings and projections have the assumptions and terms that they need."""
    guarantee = "interest_guarantee_end_date"
    guaranteed = pl.col(guarantee) > data.valuation_date
    for segment in (None, *data.bases.segments):
        statement, policyholder = (data.bases.resolved[basis, segment] for basis in (STATEMENT, POLICYHOLDER))
        accounts, deposits = (data.in_segment(data.rows_of(e), segment) for e in (REFUND_ACCOUNTS, DEPOSITS))
        if statement.interest is None or policyholder.interest is None:
            rule = error(guarantee, guaranteed, "An interest guarantee needs rate under [interest]. Add it.")
            yield data.apply(rule, REFUND_ACCOUNTS, accounts)
            yield data.apply(rule, DEPOSITS, deposits)
        if statement.refunds.annual_runoff_rate is None:
            message = "This needs annual_runoff_rate under [refunds]. Add it."
            final = error("final_accounting_date", _given("final_accounting_date"), message)
            yield data.apply(error(guarantee, guaranteed, message), REFUND_ACCOUNTS, accounts)
            yield data.apply(final, REFUND_ACCOUNTS, accounts)
        if (
            statement.refunds.project_to_term
            and COVERAGE_TERMS.name in data.tables
            and (found := _accounts_and_coverages(data))
        ):
            termless = data.in_segment(found[1], segment).join(data[COVERAGE_TERMS], on=COVERAGE, how="anti")
            message = (
                "The coverage has no row in coverage_terms, so its account is not projected for it. Add one."
            )
            yield data.apply(
                warning("benefit", ~has_ended(data.valuation_date), message),
                COVERAGES,
                termless,
            )
