"""What an explanation holds, and the run that it is drawn from."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import polars as pl

from closebook.conventions.money import MONEY, to_cents
from closebook.errors import InputError, suggest
from closebook_assets.calculation import Calculation
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.valuer import Valuer
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.liabilities import RECORD_VALUES
from closebook_contracts.sealed_data import sealed_data
from closebook_pipelines.store.sealed import SealedRun

LINE = ["valued_as", "segment", "benefit", "component", "group_id", "record_id"]
"""What tells one booked amount from another on the same basis."""
IFRS17 = "ifrs17:"
"""What the id of a group of contracts or a portfolio starts with."""
MOST_ROWS = 20_000
"""Of a file's source rows, and of a section in a workbook."""


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    table: pl.DataFrame
    note: str = ""
    totals: tuple[str, ...] = ()
    shown: int | None = None
    """How many of its rows a terminal gets, if not all."""


@dataclass(frozen=True)
class Explanation:
    id: str
    """In the form that fits nothing else."""
    title: str
    booked: Decimal
    explained: Decimal
    sections: list[Section]
    parts: pl.DataFrame
    """One table whose `value` adds up to `explained`."""
    faults: list[str] = field(default_factory=list)
    """Each way in which the explanation and the sealed run disagree."""

    def section(self, name: str) -> Section | None:
        return next((section for section in self.sections if section.name == name), None)


class Books:
    """A sealed run, on one basis."""

    def __init__(self, run: SealedRun, basis: str) -> None:
        self.run, self.basis = run, basis
        self.data: CloseData = sealed_data(run)
        if basis not in (names := self.data.bases.names):
            raise InputError(f"{run.close} has no basis {basis}. {suggest(basis, names)}")

    @cached_property
    def values(self) -> pl.DataFrame:
        """Every booked amount, in the book's currency."""
        return self.data[RECORD_VALUES].filter(basis=self.basis).select(*LINE, "amount")

    @cached_property
    def valuer(self) -> Valuer:
        return Valuer(self.data)

    def heading(self, subject_id: str = "") -> str:
        settings = self.data.bases.settings
        parts = [
            settings.company,
            f"{self.run.close}, run {self.run.run_id}",
            "under IFRS 17" if subject_id.startswith(IFRS17) else f"{self.basis} basis",
            settings.currency,
            "synthetic data" * settings.synthetic,
            "illustrative assumptions" * settings.illustrative,
        ]
        return ", ".join(filter(None, parts))

    def named_segment(self, label: str | None) -> str | None:
        """Business outside the named segments is labelled with its benefit."""
        return label if label in self.data.bases.segments else None

    def currency_note(self, segment: str | None) -> str:
        if self.data.bases.exchange_rate(segment) == 1:
            return ""
        return f"Amounts are in {self.data.bases.segments[str(segment)].currency}, the currency of {segment}."

    def as_booked(self, records: pl.DataFrame, calculation: Calculation, segment: str | None) -> pl.DataFrame:
        """A valuation's records like `values`, with their amount in the segment's currency as `local`."""
        rate = self.data.bases.exchange_rate(segment)
        return records.with_columns(
            valued_as=pl.lit(calculation.name),
            segment=pl.lit(segment) if segment else pl.col("benefit"),
            local="amount",
            amount=to_cents(pl.col("amount").cast(pl.Float64) * rate) if rate != 1 else "amount",
        ).select(*LINE, "amount", "local")


def calculation_named(name: str) -> Calculation:
    for calculation in CALCULATIONS:
        if calculation.name == name:
            return calculation
    raise InputError(f"This closebook cannot value {name}. Use the release that made the run.")


def component_title() -> pl.Expr:
    titles = {component.name: component.title for component in COMPONENTS}
    return pl.col("component").replace(titles).alias("description")


def with_rest(rows: pl.DataFrame, most: int, *amounts: str) -> pl.DataFrame:
    """The first rows, and one that adds up the amounts of the rest, so that a total is still of them all."""
    rest = rows.slice(most)
    others = rest.select(pl.lit(f"{rest.height:,} more").alias(rows.columns[0]), pl.col(amounts).sum())
    return pl.concat([rows.head(most), others], how="diagonal") if rest.height else rows


def total(amounts: pl.Series) -> Decimal:
    return Decimal(amounts.cast(MONEY).sum()).quantize(Decimal("0.01"))


def differences(booked: pl.DataFrame, revalued: pl.DataFrame) -> list[str]:
    """The first few amounts that a revaluation does not give to the cent."""
    was, now = (rows.group_by(LINE).agg(pl.col("amount").sum()) for rows in (booked, revalued))
    both = was.join(now, on=LINE, how="full", coalesce=True, nulls_equal=True, suffix="_now")
    wrong = both.with_columns(pl.col("amount", "amount_now").fill_null(0)).filter(
        pl.col("amount") != pl.col("amount_now")
    )
    return [
        f"{'/'.join(filter(None, [row['segment'], row['component'], row['group_id'], row['record_id']]))} "
        f"is booked at {row['amount']:,}, but revalues to {row['amount_now']:,}."
        for row in wrong.sort(LINE).head(10).iter_rows(named=True)
    ]
