"""The public functions: each takes a notebook's frame as it comes, and calls what a close calls.

`records` is a Polars or pandas frame with the columns of an extract. Those that are optional may be absent.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from closebook.claims import annuities
from closebook.claims.annuities import AnnuityAssumptions
from closebook.claims.cola import GrowthByYear, Inflation
from closebook.disability import ltd, waiver
from closebook.disability.assumptions import LtdAssumptions
from closebook.disability.offsets import COLA_DAYS
from closebook.disability.payments import idle_terms
from closebook.disability.statuses import CLOSE_REASONS, STATUSES
from closebook.disability.waiver import WaiverAssumptions
from closebook.engine.frames import as_polars, with_defaults
from closebook.engine.valuation import Valuation
from closebook.future_claims import creditor, paid_up
from closebook.future_claims.creditor import CreditorAssumptions
from closebook.future_claims.paid_up import PaidUpAssumptions
from closebook.ibnr.methods import BornhuetterFerguson, CapeCod, ChainLadder
from closebook.ibnr.wide import value_wide_triangle
from closebook.life import statuses
from closebook.life import valuation as life
from closebook.life.preparation import by_product
from closebook.life.product import Product
from closebook.notebook.records import as_records
from closebook.notebook.statutory import value_product
from closebook.notebook.unread import with_notes
from closebook.rates.interest import Interest

_LIFE = ("group_id", "birth_date")
_LOAN = ("benefit", "issue_date", "original_amount", "loan_rate", "term_months")


def _disabled(records: Any, valuation_date: date) -> pl.DataFrame:
    return as_records(
        records,
        valuation_date,
        "claim_id",
        status=STATUSES,
        close_reason=CLOSE_REASONS,
        cola_timing=COLA_DAYS,
    )


def _by_year(inflation: float | Sequence[float] | None) -> Inflation:
    return None if inflation is None else TypeAdapter(GrowthByYear).validate_python(inflation)


def value_ltd(
    records: Any,
    assumptions: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    *,
    inflation: float | Sequence[float] | None = None,
) -> Valuation:
    """Long-term disability claims, as in `disability_claims`. COLA that is tied to CPI needs `inflation`."""
    claims = _disabled(records, valuation_date)
    valued = ltd.value_ltd(claims, assumptions, interest, valuation_date, _by_year(inflation))
    idle = idle_terms(claims, "ltd", assumptions, valuation_date)
    return with_notes(valued, claims, "disability_claims", idle)


def value_std(
    records: Any,
    assumptions: LtdAssumptions,
    interest: Interest,
    valuation_date: date,
    *,
    inflation: float | Sequence[float] | None = None,
) -> Valuation:
    """Short-term disability claims, as in `std_claims`."""
    claims = _disabled(records, valuation_date)
    valued = ltd.value_std(claims, assumptions, interest, valuation_date, _by_year(inflation))
    idle = idle_terms(claims, "std", assumptions, valuation_date)
    return with_notes(valued, claims, "std_claims", idle)


def value_waiver(
    records: Any, assumptions: WaiverAssumptions, interest: Interest, valuation_date: date
) -> Valuation:
    """Waiver of premium claims, as in `waiver_claims`."""
    claims = _disabled(records, valuation_date)
    valued = waiver.value_waiver(claims, assumptions, interest, valuation_date)
    return with_notes(valued, claims, "waiver_claims")


def value_annuities(
    records: Any,
    assumptions: AnnuityAssumptions,
    interest: Interest,
    valuation_date: date,
    *,
    inflation: float | Sequence[float] | None = None,
) -> Valuation:
    """Claims that are paid as annuities, as in `annuity_claims`. Individual annuities are policies."""
    claims = as_records(records, valuation_date, "claim_id")
    valued = annuities.value_annuities(claims, assumptions, interest, valuation_date, _by_year(inflation))
    idle = annuities.annuity_problems(claims, assumptions, valuation_date, _by_year(inflation))
    return with_notes(valued, claims, "annuity_claims", idle)


def value_paid_up(
    records: Any, assumptions: PaidUpAssumptions, interest: Interest, valuation_date: date
) -> Valuation:
    """Paid-up life certificates, as in `paid_up_lives`."""
    lives = as_records(records, valuation_date, "certificate_id", *_LIFE, "face_amount")
    valued = paid_up.value_paid_up(lives, assumptions, interest, valuation_date)
    return with_notes(valued, lives, "paid_up_lives")


def value_creditor(
    records: Any, assumptions: Mapping[str, CreditorAssumptions], interest: Interest, valuation_date: date
) -> Valuation:
    """Insured loans, as in `creditor_loans`. `assumptions` goes by their `benefit`."""
    loans = as_records(
        records, valuation_date, "loan_id", *_LIFE, *_LOAN, cover=("life", "disability", "both")
    )
    valued = creditor.value_creditor(loans, assumptions, interest, valuation_date)
    return with_notes(valued, loans, "creditor_loans")


def value_policies(
    records: Any, assumptions: Mapping[str, Product], interest: Interest, valuation_date: date
) -> Valuation:
    """Individual policies, as in `policies`. `assumptions` goes by their `product`."""
    policies, in_force = _policies(records, valuation_date)
    valued = life.value_policies(in_force, assumptions, interest, valuation_date)
    return with_notes(valued, policies, "policies")


def value_statutory(records: Any, assumptions: Mapping[str, Product], valuation_date: date) -> Valuation:
    """US statutory reserves of policies, as in `policies`, whichever method their products book."""
    policies, in_force = _policies(records, valuation_date)
    parts = (value_product(name, rows, assumptions, valuation_date) for name, rows in by_product(in_force))
    return with_notes(Valuation.combine(parts), policies, "policies")


def _policies(records: Any, valuation_date: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """All of them, and those that have not left."""
    policies = as_records(records, valuation_date, "policy_id")
    if "status" in policies.columns:
        words = policies["status"].cast(pl.String)
        spelt = words.unique().to_frame().with_columns(code=statuses.as_code(pl.col("status")))
        policies = policies.with_columns(
            words.replace_strict(spelt["status"], spelt["code"], return_dtype=pl.String)
        )
    left = with_defaults(policies, {"status": pl.String, "exit_date": pl.Date}).select(
        statuses.has_left(valuation_date)
    )
    return policies, policies.filter(~left.to_series())


def value_ibnr(
    triangle: Any,
    assumptions: ChainLadder | BornhuetterFerguson | CapeCod,
    interest: Interest | None = None,
    *,
    cumulative: bool,
) -> Valuation:
    """A triangle with the column `origin`, oldest first, and one for each lag; perhaps `premium` or `members` too."""
    return value_wide_triangle(as_polars(triangle), assumptions, interest, cumulative=cumulative)
