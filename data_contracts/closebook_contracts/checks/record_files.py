"""The extracts that hold one record per claim, certificate or policy, as the checks see them."""

from dataclasses import dataclass

import polars as pl

from closebook.conventions.dates import month_number
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER, PAID_UP_LIVES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS, WAIVER_CLAIMS
from closebook_contracts.findings import ALWAYS

CLAIM_FILES = (DISABILITY_CLAIMS, STD_CLAIMS, WAIVER_CLAIMS)
NOT_CLOSED = pl.col("status") != "closed"


@dataclass(frozen=True, eq=False)
class RecordFile:
    extract: Extract
    last_month: pl.Expr
    """The `month_number` of a record's last month of cover or benefit; null if there is none."""
    fixed: tuple[str, ...]
    """The columns that should never change."""
    size: str
    """The column that says how large a record is."""
    live: pl.Expr = ALWAYS

    @property
    def columns(self) -> set[str]:
        """Those that say who a record is, what it is like, and whether it is still in force."""
        names = {*self.extract.key, "member_id", *self.fixed, self.size, *self.live.meta.root_names()}
        return names | {*self.last_month.meta.root_names()} | ({"group_id"} & self.extract.columns.keys())

    def has_run_out(self, data: CloseData) -> pl.Expr:
        return (self.last_month <= month_number(data.valuation_date)).fill_null(False)


def _before_age(column: str) -> pl.Expr:
    return month_number(pl.col("birth_date")) + 12 * pl.col(column) - 1


def _after_months(start: str, months: pl.Expr) -> pl.Expr:
    return month_number(pl.col(start)) + months - 1


def months_payable(data: CloseData) -> pl.Expr:
    """A claim's months past its elimination period, up to and including the valuation month."""
    return data.months_ago("disability_date") + 1 - pl.col("elimination_months")


_BENEFIT_MONTHS = pl.min_horizontal(12 * pl.col("benefit_years"), "benefit_months")
_CLAIM_ENDS = pl.min_horizontal(
    _before_age("benefit_end_age"),
    _after_months("disability_date", pl.col("elimination_months") + _BENEFIT_MONTHS),
)
_LIFE = ("member_id", "sex", "birth_date")
_CLAIM = (*_LIFE, "disability_date", "elimination_months", "benefit_end_age")

RECORD_FILES = {
    file.extract: file
    for file in (
        RecordFile(DISABILITY_CLAIMS, _CLAIM_ENDS, (*_CLAIM, "cola_rate"), "monthly_benefit", NOT_CLOSED),
        RecordFile(STD_CLAIMS, _CLAIM_ENDS, (*_CLAIM, "cola_rate"), "monthly_benefit", NOT_CLOSED),
        RecordFile(WAIVER_CLAIMS, _CLAIM_ENDS, _CLAIM, "face_amount", NOT_CLOSED),
        RecordFile(
            ANNUITY_CLAIMS,
            pl.min_horizontal(month_number(pl.col("end_date")), _before_age("benefit_end_age")),
            (*_LIFE, "kind", "start_date"),
            "payment",
        ),
        RecordFile(PAID_UP_LIVES, _before_age("end_age"), (*_LIFE, "end_age"), "face_amount"),
        RecordFile(
            CREDITOR_LOANS,
            _after_months("issue_date", pl.col("term_months")),
            (*_LIFE, "issue_date", "term_months"),
            "original_amount",
        ),
        RecordFile(OPTIONAL_COVER, _before_age("end_age"), (*_LIFE, "issue_date"), "amount"),
        RecordFile(
            POLICIES,
            _after_months("issue_date", 12 * pl.col("term_years")),
            (*_LIFE, "product", "issue_age", "issue_date", "term_years"),
            "sum_insured",
        ),
    )
}
