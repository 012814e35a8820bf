"""The tables of the signing report. Each is cut to a length at which all of them print on six pages."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import polars as pl

from closebook.analysis.line_earnings import NOTES
from closebook_assets.disclosures.front import Front, total_loss_ratio
from closebook_assets.disclosures.layout import counted, heading
from closebook_assets.disclosures.report.blocks import (
    OPENING,
    RUNNING,
    SINGLE,
    WITHIN,
    Block,
    Cell,
    Panel,
    Row,
    Table,
    number,
)
from closebook_assets.disclosures.report.charts import Scale
from closebook_assets.disclosures.report.figures import day, listed, money, percent, share
from closebook_assets.disclosures.report.tables import largest, with_others
from closebook_assets.disclosures.report.views import ifrs17, key_assumptions
from closebook_assets.disclosures.summaries import line_title
from closebook_contracts.results.analysis import MOVEMENTS, SENSITIVITIES
from closebook_contracts.results.disclosures import ROLL_FORWARD
from closebook_contracts.results.experience import EARNINGS_SECTIONS, LOSS_RATIOS, SOURCE_OF_EARNINGS
from closebook_contracts.results.liabilities import BALANCE_SHEET

_MOST_DRIVERS, _MOST_RATIOS, _MOST_LINES, _MOST_COMPONENTS, _MOST_EARNERS, _MOST_SHOCKS = 5, 7, 12, 5, 3, 12
_THOUSANDS_FROM = 1_000_000_000
_CAVEATS = {
    "no_ratio": "No loss ratio was expected of {}, so the margin in premiums is within the claims' experience.",
    "undated": "The IBNR of {} cannot be split by incurral date, so its run-off is within the quarter's claims.",
}
"""By the note of `source_of_earnings`: what a reader would otherwise take for pure experience."""
_TITLE = pl.col("segment").map_elements(line_title, pl.String).alias("title")


@dataclass(frozen=True)
class FrontTables:
    figures: Front

    @property
    def unit(self) -> int:
        """Ten digits would not fit across the page."""
        return 1_000 if abs(self.figures.totals["gross"]) >= _THOUSANDS_FROM else 1

    def sections(self) -> dict[str, list[Block]]:
        """Those between the result and the open findings."""
        data = self.figures.data
        found: dict[str, Iterable[Block]] = {
            "Balance sheet": self._balance_sheet(),
            "Roll-forward of the liability": self._roll_forward(),
            "Source of earnings": self._earnings(),
            "Key assumptions": [*key_assumptions.in_use(data), *key_assumptions.changed(data, self.money)],
            "Sensitivities": self._sensitivities(),
            "IFRS 17": ifrs17.on_the_front(data, self.money),
        }
        return {title: shown for title, blocks in found.items() if (shown := list(blocks))}

    def result(self) -> list[Block]:
        return [*self._drivers(), *self._loss_ratios()]

    def money(self, amount: Decimal | None) -> str:
        return money(amount and amount / self.unit)

    def _row(self, title: str, row: Mapping[str, Any], columns: Mapping[str, str], style: str = "") -> Row:
        """`columns` gives the result's column behind each of the row's, for the lineage."""
        cells = [number(self.money(row[name]), source) for name, source in columns.items()]
        line = {"benefit": row.get("segment"), "component": row.get("component")}
        return Row([Cell(title), *cells], style, {key: name for key, name in line.items() if name})

    def _rows(self, rows: pl.DataFrame, columns: Mapping[str, str]) -> list[Row]:
        return [self._row(row["title"], row, columns) for row in rows.to_dicts()]

    def _total(self, title: str, rows: pl.DataFrame, columns: Mapping[str, str], style: str = "") -> Row:
        return self._row(title, rows[list(columns)].sum().row(0, named=True), columns, style)

    def _drivers(self) -> Iterator[Block]:
        if not (previous := self.figures.data.previous) or self.figures.drivers.is_empty():
            return
        steps = with_others(self.figures.drivers, _MOST_DRIVERS, "step")
        scale = Scale.around(map(float, steps["amount"]))
        rows = [
            Row(
                [
                    Cell(title, "noted", hint=f"{line_title(line)}: {self.money(part)}" if line else ""),
                    scale.change(float(amount)),
                    number(self.money(amount), "amount"),
                ]
            )
            for title, amount, line, part in steps["title", "amount", "segment", "part"].rows()
        ]
        total = number(self.money(Decimal(steps["amount"].sum())), "amount")
        foot = Row([Cell(f"Change since {previous.close}", span=2), total])
        table = Table(MOVEMENTS.name, [], rows, [foot], style="ranked")
        yield Panel(
            "What moved the net liability", "Under each step is the line that it moved most.", [table]
        )

    def _loss_ratios(self) -> Iterator[Block]:
        lines, data = self.figures.loss_ratios, self.figures.data
        if lines.is_empty():
            return
        before = data.before(LOSS_RATIOS)
        before = lines.clear() if before is None else before.drop_nulls("loss_ratio")
        columns = {name: name for name in ("earned_premiums", "paid_claims", "incurred_claims")}

        def row(title: str, now: pl.DataFrame, then: pl.DataFrame) -> Row:
            ratios = [number(percent(total_loss_ratio(now)), "loss_ratio", "strong")]
            ratios += [number(percent(total_loss_ratio(then)))] * bool(before.height)
            return Row([*self._total(title, now, columns).cells, *ratios])

        named, rest = largest(lines, _MOST_RATIOS)
        rows = [
            row(line_title(name), named.filter(segment=name), before.filter(segment=name))
            for name in named["segment"]
        ]
        if rest.height:
            rows.append(row(counted(rest.height, "other line"), rest, before.join(rest, "segment", "semi")))
        head = _head("Line of business", "Earned premiums", "Paid claims", "Incurred claims", "Loss ratio")
        head += [number("Previous quarter")] * bool(before.height)
        without = [line_title(name) for name in data[LOSS_RATIOS].join(lines, "segment", "anti")["segment"]]
        note = f"Left out, as their premiums or claims are not known: {listed(without)}." * bool(without)
        table = Table(LOSS_RATIOS.name, head, rows, [row("Total", lines, before)], note)
        about = "Before reinsurance. Incurred is paid, plus the rise in the claims liability beyond interest."
        yield Panel("Loss ratios of the quarter", about, [table])

    def _balance_sheet(self) -> Iterator[Block]:
        lines, previous = self.figures.balance_sheet.with_columns(_TITLE), self.figures.data.previous
        if lines.is_empty():
            return
        compared = {"previous": "previous", "change": "change"} if previous else {}
        dates = [previous.close, "Change"] if previous else []
        columns = dict.fromkeys(["gross", "reinsurance", "net"], "statement")
        columns |= {"provision": "provision"} | compared
        head = _head("Line of business", "Gross liability", "Reinsurance", "Net liability", "Of which PfAD")
        head += [number(f"Net at {dates[0]}"), number(dates[1])] if previous else []
        rows = self._rows(with_others(lines, _MOST_LINES, "line"), columns)
        table = Table(BALANCE_SHEET.name, head, rows, [self._total("Total", lines, columns)], style="dense")
        about = "Assets are in brackets. The PfAD is the provision for adverse deviations."
        yield Panel("By line of business", about, [table], anchor="lines-of-business")

        parts, columns = self.figures.components.rename({"description": "title"}), {"statement": "statement"}
        columns |= compared
        owed, assets, ceded = (parts.filter(side=side) for side in ("liability", "asset", "reinsurance"))
        rows = self._rows(with_others(owed, _MOST_COMPONENTS, "component"), columns)
        if assets.height:
            rows.append(self._total("Liabilities, before assets", owed, columns, RUNNING))
            rows += self._rows(with_others(assets, 2, "asset"), columns)
        rows.append(self._total("Gross liability", pl.concat([owed, assets]), columns, RUNNING))
        rows.append(self._total("Reinsurance", ceded, columns))
        foot = [self._total("Net liability", parts, columns)]
        table = Table(BALANCE_SHEET.name, _head("Component", "This close", *dates), rows, foot)
        about = "The gross liability is everything but reinsurance ceded, here and in the appendix."
        yield Panel("What the gross liability is made of", about, [table])

    def _roll_forward(self) -> Iterator[Block]:
        data, steps = self.figures.data, self.figures.roll_forward
        if not data.previous or steps.is_empty():
            return
        columns = {"gross": "gross_liabilities", "reinsurance": "reinsurers_share", "net": "net"}
        opening, closing = (steps.filter(step=end) for end in ("opening", "closing"))
        moved = steps.filter(~pl.col("step").is_in(["opening", "closing"]))
        rows = [
            self._total(f"At {day(data.previous.valuation_date)}", opening, columns, OPENING),
            *self._rows(moved.filter(pl.any_horizontal(pl.col(list(columns)) != 0)), columns),
        ]
        foot = [self._total(f"At {day(data.valuation_date)}", closing, columns)]
        head = _head("Step", "Gross liability", "Reinsurance", "Net liability")
        yield Panel("", "", [Table(ROLL_FORWARD.name, head, rows, foot)], anchor=ROLL_FORWARD.name)

    def _earnings(self) -> Iterator[Block]:
        every = self.figures.earnings.filter((pl.col("profit") != 0) | pl.col("incomplete"))
        if every.is_empty():
            return
        sizes = every.group_by("segment").agg(size=pl.col("profit").abs().sum())
        named, rest = largest(sizes.sort(-pl.col("size"), "segment"), _MOST_EARNERS)
        lines = {line_title(name): {name} for name in named["segment"]}
        lines |= {counted(rest.height, "other line"): set(rest["segment"])} if rest.height else {}
        lines |= {"All lines": set(sizes["segment"])} if len(lines) > 1 else {}

        def row(title: str, rows: pl.DataFrame, style: str = "") -> Row:
            cells, figures = [], rows["segment", "profit", "incomplete"].rows()
            for names in lines.values():
                profit = sum((amount for line, amount, _ in figures if line in names), Decimal(0))
                unsure = any(incomplete for line, _, incomplete in figures if line in names)
                cells.append(number(self.money(profit), "profit", "unsure" * unsure))
            return Row([Cell(title), *cells], style)

        rows = []
        for section, title in EARNINGS_SECTIONS.items():
            within = every.filter(section=section).sort("position")
            sources = within.partition_by("position")
            rows += [row(title, within, SINGLE)] * bool(sources)
            if len(sources) > 1 or section not in ("new_business", "assumptions"):
                rows += [row(source["description"][0], source, WITHIN) for source in sources]
        head, foot = _head("Source", *lines), [row("Profit before current tax", every)]
        table = Table(SOURCE_OF_EARNINGS.name, head, rows, foot, " ".join(_caveats(every)), "dense")
        yield Panel("", "Losses are in brackets. Experience is actual against expected.", [table])

    def _sensitivities(self) -> Iterator[Block]:
        every = self.figures.sensitivities
        if every.is_empty():
            return
        shocks = every.sort(-pl.col("change").abs(), "position").head(_MOST_SHOCKS).sort("position")
        scale = Scale.around(map(float, shocks["change"]))
        rows = []
        for shock in shocks.to_dicts():
            start, change = shock["starts_from"], shock["change"]
            against = f"against {heading(start).lower()}" * (start != "statement")
            cells = [
                Cell(heading(shock["sensitivity"]), hint=against),
                Cell(line_title(shock["segment"]) if change else ""),
                number(self.money(change), "change"),
                number(share(change, shock["base"])),
                replace(scale.change(float(change)), style="bars narrow"),
            ]
            rows.append(Row(cells))
        head = [Cell("Sensitivity"), Cell("Line most affected"), *map(number, ["Change", "Share", ""])]
        note = f"The {shocks.height} largest of {every.height}." * (shocks.height < every.height)
        about = "The change in the net liability under each, taken alone."
        yield Panel("", about, [Table(SENSITIVITIES.name, head, rows, note=note)])


def _caveats(earnings: pl.DataFrame) -> Iterator[str]:
    def lines(rows: pl.DataFrame) -> str:
        return listed(list(map(line_title, rows["segment"].unique(maintain_order=True))), 3)

    earnings = earnings.sort("position", "segment")
    if (unknown := earnings.filter("incomplete")).height:
        what = listed(unknown["description"].unique(maintain_order=True).to_list(), 3)
        yield f"\N{DAGGER} Incomplete, as cash is not known: {what}, for {lines(unknown)}. The appendix says more."
    for name, caveat in _CAVEATS.items():
        if (noted := earnings.filter(pl.col("note").str.contains(NOTES[name], literal=True))).height:
            yield caveat.format(lines(noted))


def _head(label: str, *figures: str) -> list[Cell]:
    return [Cell(label), *map(number, figures)]
