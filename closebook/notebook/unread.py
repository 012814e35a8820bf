"""What a notebook's frame has that a valuation passes over: misspelt columns, and records with no value."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from closebook.disability.offsets import STEP_TERMS
from closebook.engine.problems import Problem
from closebook.engine.valuation import NOTES, Valuation
from closebook.life.statuses import EXIT_CAUSES, STATUSES

_RATED = ("member_id", "sex", "birth_date", "rate_class")
_COLA = ("cola_rate", "cola_cpi_share", "cola_cap", "cola_catch_up", "cola_carried")
_DISABLED = (
    *("claim_id", "group_id", *_RATED, "disability_date", "status", "status_date", "close_reason"),
    *("elimination_months", "benefit_end_age", "benefit_years", "benefit_months", "insured_after_months"),
)
_INCOME = (
    *(*_DISABLED, *_COLA, "monthly_benefit", "monthly_offset", "expected_offset", "temporary_payment"),
    *("temporary_end_date", "own_occupation_months", "paid_through_date", "original_claim_id"),
    *("recurrence_date", "case_estimate", *STEP_TERMS),
)
COLUMNS = {
    "disability_claims": _INCOME,
    "std_claims": (*_INCOME, "benefit"),
    "waiver_claims": (*_DISABLED, "face_amount", "benefit", "reduction_schedule"),
    "annuity_claims": (
        *("claim_id", "group_id", "kind", "start_date", "payment", "payments_per_year", "benefit", *_RATED),
        *("end_date", "benefit_end_age", "certain_until", "remarriage_reduction", *_COLA),
    ),
    "paid_up_lives": (
        *("certificate_id", "group_id", *_RATED, "smoker", "face_amount"),
        *("end_age", "reduction_age", "reduced_amount"),
    ),
    "creditor_loans": (
        *("loan_id", "group_id", "benefit", *_RATED, "smoker", "issue_date", "original_amount", "loan_rate"),
        *("term_months", "amortisation_months", "balance", "balance_date", "cover", "single_premium"),
        "monthly_premium",
    ),
    "policies": (
        *("policy_id", "product", *_RATED, "smoker", "issue_age", "issue_date", "term_years", "sum_insured"),
        *("annual_premium", "premiums_per_year", "premium_years", "mortality_rating", "policy_count"),
        *("declared_bonus", "asset_share", "fund_value", "elimination_months", "benefit_years"),
        *("benefit_end_age", "claim_id", "status", "exit_date", "second_sex", "second_issue_age"),
        *("second_birth_date", "second_smoker", "second_mortality_rating", "dead_life", "deferral_years"),
        *("guarantee_years", "survivor_share", "ceded_share", "ceded_treaty"),
    ),
}
"""The columns of each extract that the library values, with its key first."""
_ON_CLAIM = ("disability_date", "claim_reserve")
_OTHER_WORDS = {"gender": "sex", "dob": "birth_date", "dateofbirth": "birth_date", "count": "policy_count"}


def with_notes(
    valued: Valuation, records: pl.DataFrame, extract: str, problems: Iterable[Problem] = ()
) -> Valuation:
    """Adds a note for each column that looks misspelt, record with no value, and cell that has no effect."""
    key = COLUMNS[extract][0]
    # Cover that is in force may be worth nothing, but a claim may not.
    counts = (valued.records["amount"] != 0) | (valued.records["lives"].ne_missing(0) & (key != "claim_id"))
    unvalued = _other_than(records, key, valued.records["record_id"].filter(counts))
    status = pl.col("status").cast(pl.String) if "status" in records.columns else pl.lit(None, pl.String)
    why = pl.when(status.is_in(["closed", *EXIT_CAUSES])).then("its status is " + status)
    message = pl.format(
        "The record has no value: {}.",
        why.otherwise(pl.lit("by its dates and terms, it has ended, has not begun or pays nothing")),
    )
    notes = [
        valued.notes,
        pl.DataFrame(list(_unread(records, extract)), schema=NOTES, orient="row"),
        notes_on(unvalued, "record_not_valued", key, message),
        *(notes_on(idle.rows, "value_not_used", key, idle.message) for idle in problems if not idle.stops),
    ]
    return replace(valued, notes=pl.concat(notes))


def notes_on(rows: pl.DataFrame, check: str, key: str | pl.Expr, message: str | pl.Expr) -> pl.DataFrame:
    text = pl.lit(message) if isinstance(message, str) else message
    return rows.with_columns(check=pl.lit(check), key=key, message=text).select(NOTES.names())


def _other_than(records: pl.DataFrame, key: str, ids: pl.Series) -> pl.DataFrame:
    """The records whose key is not among the ids. Sorted hashes find them far sooner than the text would."""
    if ids.head(records.height).equals(records[key]):
        return records.clear()
    hashes, known = records[key].hash(), np.sort(ids.hash().to_numpy())
    wanted = np.sort(hashes.to_numpy())
    absent = wanted[np.searchsorted(known, wanted, "left") == np.searchsorted(known, wanted, "right")]
    return records.filter(hashes.is_in(pl.Series(absent).implode()))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def misspelt(
    records: pl.DataFrame, known: Collection[str], table: str = ""
) -> Iterator[tuple[str, str, str]]:
    """A note on each column that is not read, and looks like a known one that is absent."""
    absent = {_letters(name): name for name in known if name not in records.columns}
    for name in (name for name in records.columns if name not in known):
        letters = _letters(_OTHER_WORDS.get(_letters(name), name))
        within = [ours for ours in absent if len(letters) > 3 and (letters in ours or ours in letters)]
        if close := get_close_matches(letters, absent, n=1, cutoff=0.8) or within:
            message = (
                f"The column {name}{table and f' of {table}'} is not read, but looks like {absent[close[0]]}, "
                "which is absent and so is taken as blank. If they are the same, rename it."
            )
            yield "unused_column", name, message


def _unread(records: pl.DataFrame, extract: str) -> Iterator[tuple[str, str, str]]:
    known, given = COLUMNS[extract], records.columns
    yield from misspelt(records.drop(_ON_CLAIM, strict=False) if extract == "policies" else records, known)
    for name in given:
        if "status" in _letters(name) and "status" not in known:
            message = f"The column {name} is not read. Leave out the records that have ended."
            yield "unread_status", name, message
    if extract == "policies" and "status" in given:
        for word in records["status"].drop_nulls().unique().sort():
            if word not in STATUSES:
                message = (
                    f"Policies of status {word} are valued as in force. Write one of {', '.join(STATUSES)}."
                )
                yield "unread_status", word, message
