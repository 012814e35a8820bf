"""A line, a benefit, a group or an item: its parts, and the workings of whatever is valued in aggregate."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from closebook.conventions.money import to_cents
from closebook_assets.calculation import Calculation
from closebook_assets.disclosures.layout import without_blank_columns
from closebook_assets.plan import CALCULATIONS
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.contract import Contract, Extract, Result
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.findings import SOURCE_FILE, SOURCE_ROW
from closebook_contracts.results.ibnr import IBNR
from closebook_contracts.results.liabilities import LIABILITIES
from closebook_pipelines.explain.assumptions import assumptions_section, settings_for, texts_in
from closebook_pipelines.explain.explanation import (
    MOST_ROWS,
    Books,
    Explanation,
    Section,
    calculation_named,
    component_title,
    differences,
    total,
    with_rest,
)
from closebook_pipelines.explain.subjects import Subject, exact_id, is_record
from closebook_pipelines.explain.unreported import HOW_BOOKED, IbnrSources

LARGEST = 10
_WORKINGS_SHOWN, _SOURCE_ROWS_SHOWN = 40, 10
_AMOUNT = pl.col("amount")
_ACCOUNTED: dict[Contract, str] = {CLAIM_PAYMENTS: "paid_date", PREMIUMS: "month"}
"""What an account takes up from its last accounting on, by the column that dates it."""


def explain_total(books: Books, subject: Subject) -> Explanation:
    rows = subject.rows
    workings, revalued, faults = workings_of(books, subject, rows.remove(is_record()))
    explained = pl.concat([rows.filter(is_record()), revalued.select(rows.columns)])
    by = ["segment", "benefit", "component"]
    parts = (
        explained.group_by(by)
        .agg(_AMOUNT.sum(), records=pl.col("record_id").drop_nulls().n_unique())
        .sort(by)
    )
    booked = total(rows["amount"])
    if not subject.is_item:
        keys = [*by, "group_id"]
        lines = books.data[LIABILITIES].filter(basis=books.basis)
        booked = total(lines.join(rows, on=keys, how="semi", nulls_equal=True)["amount"])
    if booked != total(parts["amount"]) and not faults:
        faults.append(f"It is booked at {booked:,}, but its records add up to {total(parts['amount']):,}.")
    components = parts.select(*by, component_title(), "records", "amount")
    sections = [
        Section("components", "Components", components, totals=("amount",)),
        _largest(subject, rows),
        *workings,
    ]
    title = (
        f"Item {subject.name} of {subject.kind}"
        if subject.is_item
        else f"{subject.kind.title()} {subject.name}"
    )
    return Explanation(
        subject.id,
        title,
        booked,
        total(parts["amount"]),
        sections,
        components.rename({"amount": "value"}),
        faults,
    )


def _largest(subject: Subject, rows: pl.DataFrame) -> Section:
    """The largest records, or for one item its groups, and a row for the rest."""
    key = pl.format("group:{}", "group_id").fill_null(subject.id) if subject.is_item else exact_id()
    ranked = (
        rows.group_by(key.alias("id"))
        .agg(pl.when(pl.col("group_id").n_unique() == 1).then(pl.col("group_id").first()), _AMOUNT.sum())
        .sort(_AMOUNT.abs(), "id", descending=[True, False])
    )
    table = with_rest(ranked, LARGEST, "amount")
    title = "Largest shares" if subject.is_item else "Largest records"
    table = table.drop("group_id") if subject.is_item else without_blank_columns(table)
    return Section("largest", title, table, "Each can be explained by its id.", ("amount",))


def workings_of(
    books: Books, subject: Subject, rows: pl.DataFrame
) -> tuple[list[Section], pl.DataFrame, list[str]]:
    """For amounts that are valued with the rest of the book: the sections, the amounts revalued, and any faults."""
    sections: list[Section] = []
    revalued = [rows.clear()]
    named = pl.when(pl.col("segment").is_in(list(books.data.bases.segments))).then("segment").alias("named")
    for (name, segment), part in rows.group_by("valued_as", named, maintain_order=True):
        calculation = calculation_named(name)
        valued = books.as_booked(
            books.valuer.value(calculation, books.basis, segment).records, calculation, segment
        )
        revalued.append(subject.among(valued.remove(is_record())).select(rows.columns))
        sections += _Aggregate(books, subject, calculation, segment, part).sections()
    again = pl.concat(revalued)
    return sections, again, differences(rows, again)


class _Aggregate:
    """Narrows what one benefit reads and writes, in one segment, to the rows behind some of its amounts."""

    def __init__(
        self,
        books: Books,
        subject: Subject,
        calculation: Calculation,
        segment: str | None,
        rows: pl.DataFrame,
    ) -> None:
        self.books, self.subject, self.calculation, self.segment = books, subject, calculation, segment
        self.basis_name = books.basis if calculation.by_basis else STATEMENT
        self.basis = books.data.bases.resolved[self.basis_name, segment]
        self.ids = rows["record_id"].drop_nulls().unique().to_list()
        self.groups = [] if rows["group_id"].has_nulls() else rows["group_id"].unique().to_list()
        self.benefits = [*rows["benefit"].unique(), *self.ids]
        # Some valuations book under a label of their own, which is no benefit of any row that they read.
        tables = (books.data[table] for table in (*calculation.writes, *calculation.reads))
        self.by_benefit = any(self._of_benefit(table).height for table in tables if _benefit_column(table))
        self.ibnr = self._ibnr_sources(rows) if IBNR in calculation.writes else None
        self.accounted_to: date | None = None

    def sections(self) -> Iterator[Section]:
        where = self.calculation.name + (f", {self.segment}" if self.segment else "")
        prefix, currency = where.replace(", ", "."), self.books.currency_note(self.segment)
        if currency:
            currency += f" They are booked at {self.books.data.bases.exchange_rate(self.segment)}."
        words, found = set(self.benefits) | set(self.groups), []
        for contract in self._contracts():
            if (rows := self._narrowed(contract)).is_empty():
                continue
            is_source = isinstance(contract, Extract)
            if not is_source and "accounting_date" in rows.columns:
                self.accounted_to = rows.select(pl.col("accounting_date").min()).item()
            words |= texts_in(rows.select(pl.selectors.by_name("arrangement", "method", require_all=False)))
            title = f"Source rows: {contract.name}" if is_source else f"Workings: {contract.name}"
            notes = [contract.description, self._remark(contract), _extent(rows), currency]
            found.append(
                Section(
                    f"{prefix}.{contract.name}",
                    f"{title} ({where})",
                    _presented(contract, rows.head(MOST_ROWS)),
                    " ".join(filter(None, notes)),
                    shown=_SOURCE_ROWS_SHOWN if is_source else _WORKINGS_SHOWN,
                )
            )
        read = self.books.valuer.assumptions_read(self.calculation)
        read = read & self.ibnr.assumptions if self.ibnr else read
        if settings := settings_for(self.basis, read, words, strict=False):
            yield assumptions_section(settings, words, f"{prefix}.assumptions", f"Assumptions ({where})")
        yield from found

    def _contracts(self) -> list[Contract]:
        """Its results; and what it read, where the subject is narrow enough for that to be of use."""
        if self.calculation.records:  # an amount on a whole product, which its summaries show
            return [result for result in self.calculation.writes if result.section]
        narrow = self.subject.kind != "benefit" and self.subject.kind != "segment"
        of_records = {other.records for other in CALCULATIONS}
        reads = [
            read
            for read in self.calculation.reads
            if narrow and (read not in of_records or self._is_key_of(read))
        ]
        return list(dict.fromkeys([*self.calculation.writes, *reads]))

    def _ibnr_sources(self, rows: pl.DataFrame) -> IbnrSources:
        """An item is an incurral period, or else is named for the section of basis.toml that adds it."""
        sections = self.basis.ibnr
        methods = [sections[name] for name in dict.fromkeys(self.benefits) if name in sections]
        origin = rows["record_id"].str.to_date("%Y-%m-%d", strict=False)[0] if self.subject.is_item else None
        return IbnrSources(methods, self.books.run.valuation_date, origin, self.books.data[COVERAGES])

    def _remark(self, contract: Contract) -> str:
        if contract is IBNR:
            return HOW_BOOKED
        is_cut = self.accounted_to and contract in _ACCOUNTED
        return f"Those since the accounting of {self.accounted_to}." if is_cut else ""

    def _is_key_of(self, contract: Contract) -> bool:
        return bool(self.books.data[contract].filter(contract.record_key.is_in(self.ids)).height)

    def _of_benefit(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col(str(_benefit_column(rows))).cast(pl.String).is_in(self.benefits))

    def _narrowed(self, contract: Contract) -> pl.DataFrame:
        rows = self.books.data[contract]
        if isinstance(contract, Result) and "segment" in rows.columns:
            rows = rows.filter(pl.col("segment").eq_missing(pl.lit(self.segment, pl.String)))
        else:
            rows = self.books.data.in_segment(rows, self.segment)
        if isinstance(contract, Result) and "basis" in rows.columns:
            rows = rows.filter(basis=self.basis_name)
        if self.by_benefit and (name := _benefit_column(rows)):
            rows = rows.filter(pl.col(name).cast(pl.String).is_in(self.benefits).fill_null(True))
        # An IBNR rests on the claims of groups that have no share of it, too.
        all_groups = self.ibnr and self.subject.kind != "group"
        if self.groups and "group_id" in rows.columns and not all_groups:
            rows = rows.filter(pl.col("group_id").is_in(self.groups).fill_null(True))
        for key in ("record_id", *contract.key[-1:]):
            is_text = (
                key in rows.columns and key not in ("group_id", "benefit") and rows[key].dtype == pl.String
            )
            if is_text and (own := rows.filter(pl.col(key).is_in(self.ids))).height:
                rows = own
        if self.accounted_to and contract in _ACCOUNTED:
            rows = rows.filter(pl.col(_ACCOUNTED[contract]) > self.accounted_to)
        if contract is CLAIM_PAYMENTS:
            rows = rows.remove(pl.col("paid_date") > self.books.run.valuation_date)
        if self.ibnr and contract not in self.calculation.writes:
            rows = self.ibnr.rows(contract.name, rows)
        return self.ibnr.of_origin(rows) if self.ibnr else rows


def _benefit_column(rows: pl.DataFrame) -> str | None:
    return next((name for name in ("benefit", "product") if name in rows.columns), None)


def _extent(rows: pl.DataFrame) -> str:
    said = []
    if SOURCE_ROW in rows.columns and "amount" in rows.columns and rows.height > 1:
        exact = pl.col("amount").cast(pl.Decimal(38, 4)).sum()
        said.append(f"These {rows.height:,} rows add up to {rows.select(to_cents(exact)).item():,}.")
    if rows.height > MOST_ROWS:
        said.append(
            f"Only the first {MOST_ROWS:,} of {rows.height:,} are listed: closebook sql has them all."
        )
    return " ".join(said)


def _presented(contract: Contract, rows: pl.DataFrame) -> pl.DataFrame:
    """Source rows lead with their place, and leave out personal details."""
    personal = [name for name, column in contract.columns.items() if column.personal]
    place = [name for name in (SOURCE_FILE, SOURCE_ROW) if name in rows.columns]
    rest = pl.exclude(*place, *personal, "basis", "segment")
    return without_blank_columns(rows.select(*place, rest))
