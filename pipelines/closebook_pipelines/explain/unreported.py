"""What an IBNR method works from, so that its explanation lists that and nothing else."""

from dataclasses import dataclass
from datetime import date
from math import ceil

import polars as pl

from closebook.conventions.cover import has_ended
from closebook.conventions.dates import duration_months, month_number
from closebook.ibnr.methods import MONTHS_IN, AverageDelay, Factor, IbnrMethod, LossRatio, TriangleMethod

_BY_BASE = {
    "premium": ["coverages"],
    "face_amount": ["coverages"],
    "average_premium": ["premiums"],
    "paid_claims": ["claim_payments"],
    "reported_reserves": [],
}
HOW_BOOKED = (
    "By the chain ladder, the claims to come are those so far x (1 / completion - 1), where 1 / completion is the "
    "product of the factors from the latest lag on. Other methods apply expected_rate to the exposure. With their "
    "margin, less discount and held_in_reserves, plus expenses, they are the IBNR, rounded for each group. "
    "Premium in force counts for the share of the lag that had cover. "
    "A period with a history_from lacks its first payments, so its claims so far are grossed up for them."
)
_BY_EXPOSURE = {None: [], "members": ["member_counts"]}


@dataclass(frozen=True)
class IbnrSources:
    methods: list[IbnrMethod]
    """Of one coverage: its own, and any other that is booked under it."""
    valuation_date: date
    origin: date | None
    coverages: pl.DataFrame

    @property
    def assumptions(self) -> set[str]:
        keys = {"ibnr"}
        for method in self.methods:
            run_off = getattr(method, "run_off", None)
            keys |= {"interest"} if run_off or getattr(method, "discount", False) else set()
            keys |= {run_off.like, "inflation"} if run_off else set()
        return keys

    def rows(self, name: str, table: pl.DataFrame) -> pl.DataFrame:
        """Those of a table that one of the methods works from."""
        wanted = [used for method in self.methods if (used := self._used(method, name, table)) is not None]
        return table.filter(pl.any_horizontal(wanted)) if wanted else table.clear()

    def of_origin(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.filter(origin=self.origin) if self.origin and "origin" in table.columns else table

    def _used(self, method: IbnrMethod, name: str, table: pl.DataFrame) -> pl.Expr | None:
        claims = ["claim_payments", *(["claim_reports"] if getattr(method, "by", "") == "reported" else [])]
        if isinstance(method, TriangleMethod):
            if name in ("triangles", "paid_by_group"):
                return pl.col("grain") == method.grain
            if name not in (*claims, *_BY_EXPOSURE.get(method.measure, ["premiums"])):
                return None
            if self.origin is None:
                return pl.lit(True)
            since = month_number(pl.col("month" if "month" in table.columns else "incurred_date"))
            return (since - month_number(self.origin)).is_between(0, MONTHS_IN[method.grain] - 1)
        if isinstance(method, AverageDelay) and name in claims:
            return self._recent(table, method.delay_months) if method.by == "paid" else pl.lit(True)
        if isinstance(method, Factor | LossRatio) and name in _BY_BASE[method.of]:
            return pl.lit(True) if name == "coverages" else self._recent(table, method.months)
        if isinstance(method, Factor | LossRatio) and (method.of, name) == ("premium", "premiums"):
            ended = self.coverages.filter(has_ended(self.valuation_date), annual_premium=0)
            coverage = pl.concat_str("group_id", "benefit", separator="/")
            return coverage.is_in(ended.select(coverage).to_series().implode())
        return None

    def _recent(self, table: pl.DataFrame, months: float) -> pl.Expr:
        dated = pl.col("month" if "month" in table.columns else "paid_date")
        return duration_months(dated, self.valuation_date).is_between(1, ceil(months))
