"""Refund accounting on a notebook's frames, by the steps that a close takes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import polars as pl
import polars.selectors as cs

from closebook.conventions.cover import has_ended
from closebook.engine.frames import as_polars
from closebook.engine.valuation import NOTES, Valuation
from closebook.errors import InputError
from closebook.future_claims.term import COVERAGE
from closebook.notebook.records import Given
from closebook.notebook.unread import misspelt, notes_on
from closebook.rates.interest import Interest
from closebook.refunds import arrangements, experience, guarantees, margins
from closebook.refunds.account import awaits_payment
from closebook.refunds.deposits import with_interest
from closebook.refunds.liability import RefundAssumptions
from closebook.refunds.margins import FutureMargins
from closebook.refunds.payments import pool_payments
from closebook.refunds.valuation import account_balances, value_accounts, value_deposits
from closebook_assets.refunds.notebook_frames import FRAMES, as_table
from closebook_contracts.results import refunds as results

Frames = Mapping[str, pl.DataFrame]
TABLES = (
    *(results.REFUND_LIABILITIES, results.EXPERIENCE_ACCOUNTS, results.REFUND_POSITIONS),
    *(results.DEFICIT_RECOVERY, results.EXPERIENCE_BY_BENEFIT),
)
_ONLY_IN_A_CLOSE = ("segment", "pooled_liability")
_NOT_READ = (
    *("face_amount", "documented", "administrator", "self_administered", "grace_days", "hold_harmless"),
    *("reported_date", "expected_pooled_share"),
)
"""Columns of the extracts that no figure here rests on, so that nothing in them is refused."""
_LIABILITIES = ("policyholder_liability", "statement_liability")


def value_refunds(
    records: Any,
    assumptions: RefundAssumptions,
    interest: Interest,
    valuation_date: date,
    *,
    coverages: Any,
    premiums: Any,
    claim_payments: Any,
    liabilities: Any = None,
    pooling_terms: Any = None,
    reserved_claims: Any = None,
    deposits: Any = None,
    future_margins: FutureMargins | None = None,
    policyholder_interest: Interest | None = None,
) -> Valuation:
    """Experience accounts, as in `refund_accounts`: their CFR, ERR liability and recoverable deficits.

    `liabilities` has each coverage's claim liabilities after pooling, and `reserved_claims` says which payments
    are on claims that carry a reserve. The other frames are as in the extracts of their names.
    """
    frames = (
        records,
        coverages,
        premiums,
        claim_payments,
        liabilities,
        pooling_terms,
        reserved_claims,
        deposits,
    )
    raw = {
        extract: pl.DataFrame() if frame is None else as_polars(frame).drop(_NOT_READ, strict=False)
        for extract, frame in zip(FRAMES, frames, strict=True)
    }
    given = {extract.name: as_table(rows, extract, valuation_date) for extract, rows in raw.items()}
    given["premiums"] = given["premiums"].with_columns(pl.col("month").dt.month_start())
    accounts = arrangements.numbered(given["refund_accounts"].with_row_index("row"))
    accounts = accounts.with_columns(refund_brought_forward=pl.lit(None, pl.Float64))
    in_accounts = arrangements.with_account(given["coverages"], accounts)
    _refuse_without_run_off(given, assumptions, valuation_date)
    _refuse_accounts(given, accounts, in_accounts, assumptions, valuation_date)

    covered = _coverage_experience(given, accounts, in_accounts, assumptions, valuation_date)
    funds = with_interest(given["deposits"], valuation_date)
    balances = account_balances(
        experience.account_experience(accounts, covered, valuation_date), funds, assumptions, valuation_date
    )
    available = None
    if future_margins:
        standing = margins.with_standing(given["coverages"], balances)
        available = margins.future_margins(standing, future_margins, interest, valuation_date)
    valued = value_accounts(balances, covered, assumptions, available)
    runoff, assumed = assumptions.annual_runoff_rate or 0.0, policyholder_interest or interest
    whole = Valuation.combine(
        [
            valued,
            value_deposits(funds),
            guarantees.value_interest_guarantees(funds, 0.0, interest, interest, valuation_date),
            *guarantees.on_accounts(balances, runoff, assumed, interest, valuation_date),
        ]
    )
    tables = {
        result.name: result.in_cents(whole.tables[result.name])
        .select(name for name in result.columns if name not in _ONLY_IN_A_CLOSE)
        .sort(cs.by_name(COVERAGE, require_all=False), maintain_order=True)
        for result in TABLES
    }
    tables["refund_liabilities"] = tables["refund_liabilities"].select(pl.exclude("deposit"), "deposit")
    unread = [
        note
        for extract, rows in raw.items()
        for note in misspelt(rows, [name for name in extract.columns if name not in _NOT_READ], extract.name)
    ]
    notes = [
        whole.notes,
        pl.DataFrame(unread, NOTES, orient="row"),
        *_gaps(given, accounts, in_accounts, covered, assumptions, valuation_date),
    ]
    return replace(whole, tables=tables, notes=pl.concat(notes))


def _coverage_experience(
    given: Frames, accounts: pl.DataFrame, in_accounts: pl.DataFrame, refunds: RefundAssumptions, today: date
) -> pl.DataFrame:
    """What `coverage_experience` gives in a close. Here the liabilities have already been pooled."""
    covered = experience.with_terms(in_accounts, accounts, given["pooling_terms"], refunds)
    paid = pool_payments(given["claim_payments"], covered, today, given["reserved_claims"])
    earned = experience.earned_premiums(given["premiums"], covered, today)
    return experience.with_charges(
        experience.joined(covered, earned, paid.coverages, given["liabilities"])
    ).with_columns(policyholder_estimates=0.0, policyholder_expected_share=0.0, profit_left_out=False)


def _refuse(given: Frames, table: str, name: str, fails: pl.Expr, remedy: str) -> None:
    Given(given[table], "group_id", table).refuse(name, fails, remedy)


def _refuse_without_run_off(given: Frames, refunds: RefundAssumptions, today: date) -> None:
    final, guarantee = "final_accounting_date", "interest_guarantee_end_date"
    if refunds.annual_runoff_rate is None:
        remedy = "This needs annual_runoff_rate among the assumptions. Add it."
        _refuse(given, "refund_accounts", final, pl.col(final).is_not_null(), remedy)
        _refuse(given, "refund_accounts", guarantee, guarantees.is_guaranteed(today), remedy)


def _refuse_accounts(
    given: Frames, accounts: pl.DataFrame, in_accounts: pl.DataFrame, refunds: RefundAssumptions, today: date
) -> None:
    def among(rows: pl.DataFrame) -> pl.Expr:
        return pl.struct(COVERAGE).is_in(rows.select(pl.struct(COVERAGE)).to_series().implode())

    refuse = partial(_refuse, given)

    covered = in_accounts.drop_nulls("account")
    terms = arrangements.with_arrangement(accounts, covered, today).sort("row")
    own_figures = pl.all_horizontal(pl.col(_LIABILITIES).is_not_null())
    uncovered = "The account has no refund coverage, so no premium or claim enters it. Add it to coverages."
    for rule in (
        *arrangements.unfit_terms(),
        ("group_id", pl.col("mixed").is_null() & ~own_figures, uncovered),
    ):
        Given(terms, "group_id", "refund_accounts").refuse(*rule)

    unknown = pl.col("group_id").is_in(covered["group_id"].implode()) & ~among(given["coverages"])
    for table in ("premiums", "claim_payments", "liabilities", "reserved_claims"):
        refuse(
            table, "benefit", unknown, "The group has no such coverage. Correct it, or add it to coverages."
        )
    remedy = "This coverage is in no experience account, so nothing is pooled. Correct the group or benefit."
    refuse("pooling_terms", "benefit", ~among(covered), remedy)
    needed = covered.join(accounts.filter(~own_figures), on="account", how="semi")
    remedy = "Give it a row in liabilities, with 0 if there are none, or give its account both liabilities."
    refuse("coverages", "benefit", among(needed) & ~among(given["liabilities"]), remedy)
    projected = pl.col("future_premiums", "future_claims").is_not_null()
    half = pl.any_horizontal(projected) & ~pl.all_horizontal(projected)
    refuse("liabilities", "future_claims", half, "It goes with future_premiums. Give both or neither.")
    if refunds.project_to_term and given["liabilities"]["future_claims"].is_null().all():
        raise InputError("project_to_term needs future_premiums and future_claims in liabilities. Add them.")


def _gaps(
    given: Frames,
    accounts: pl.DataFrame,
    in_accounts: pl.DataFrame,
    covered: pl.DataFrame,
    refunds: RefundAssumptions,
    today: date,
) -> Iterator[pl.DataFrame]:
    """Notes on what is valued although something seems to be missing."""

    def notes(rows: pl.DataFrame, check: str, message: str | pl.Expr) -> pl.DataFrame:
        key = pl.concat_str(COVERAGE, separator="/", ignore_nulls=True)
        return notes_on(rows, check, key, message).sort("key")

    lacking = in_accounts.filter(pl.col("account").is_null(), ~has_ended(today))
    yield notes(lacking, "refund_account_missing", "The coverage has no account, so no refund is valued.")
    running, short, message = arrangements.short_of_premiums(accounts, covered, given["premiums"], today)
    yield notes(running.filter(short), "refund_data_missing", message)
    owed = accounts.filter(awaits_payment(refunds.payment_months, today), pl.col("unpaid_refund").is_null())
    yield notes(
        owed,
        "refund_data_missing",
        "According to payment_months, a refund is still owed. Give unpaid_refund.",
    )
    if refunds.project_to_term:
        termless = covered.filter(
            pl.col("future_claims").is_null(), ~has_ended(today), ~pl.col("counts_future_claims")
        )
        yield notes(termless, "refund_data_missing", "It has no future_claims, so it is not projected.")
    monthly = covered.filter(
        pl.col("monthly_threshold").is_not_null(), ~pl.col("benefit").is_in(["ltd", "std"])
    )
    yield notes(
        monthly.join(given["reserved_claims"], on=COVERAGE, how="anti"),
        "value_not_used",
        "monthly_threshold pools nothing, as reserved_claims has no claim of this coverage.",
    )
    by_person = covered.filter(
        pl.col("lump_sum_threshold").is_not_null(), pl.col("benefit") != "ltd", pool_by="person"
    )
    nameless = given["claim_payments"].filter(pl.col("member_id").is_null())
    yield notes(
        by_person.join(nameless, on=COVERAGE, how="semi"),
        "pooled_person_unknown",
        "Some payments have no member_id, so each of their claims counts as a person of its own.",
    )
