"""Why the liability moved, how experience compares, and what the liability depends on."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

import polars as pl

from closebook_assets.disclosures.assumption_words import assumption_in_words
from closebook_assets.disclosures.layout import Exhibit, counted, exhibit, heading
from closebook_assets.disclosures.report.blocks import (
    OPENING,
    RUNNING,
    Block,
    Cell,
    Panel,
    Row,
    SideBySide,
    Table,
    number,
)
from closebook_assets.disclosures.report.charts import Scale, direction, drawn
from closebook_assets.disclosures.report.figures import day, money, percent, share
from closebook_assets.disclosures.report.tables import MOST_ROWS, detail, largest, left_out, panel
from closebook_assets.disclosures.summaries import (
    line_title,
    movements_by_line,
    sensitivities_by_segment,
    step_title,
)
from closebook_assets.disclosures.words import component_title
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED
from closebook_contracts.results.analysis import MOVEMENTS

_MOST_BARS, _MOST_ACROSS = 15, 14
_AMOUNT = pl.col("amount")
_SHORT_STEPS = {"new_business": "New", "expected_payments": "Expected payments", "decrements": "Decrements"}
_EXITS = {
    "terminations": "Recoveries and lapses in the quarter, in lives.",
    "deaths": "Where they are counted apart from terminations, in lives.",
}


def movements(data: CloseData) -> Iterator[Block]:
    if data.previous is None:
        return
    table = exhibit(MOVEMENTS, data)
    steps = table.rows.group_by("position", "step").agg(_AMOUNT.sum()).sort("position")
    ends = {"opening": day(data.previous.valuation_date), "closing": day(data.valuation_date)}
    about = "Each step is the difference between two valuations on the statement basis."
    yield Panel(
        f"From {data.previous.close} to this close", about, [_waterfall(steps, ends)], anchor=table.name
    )

    assumption = pl.col("step").str.starts_with("assumption")
    merged = table.rows.with_columns(
        position=pl.when(assumption).then(pl.col("position").filter(assumption).min()).otherwise("position"),
        step=pl.when(assumption).then(pl.lit("assumptions")).otherwise(pl.col("step").replace(_SHORT_STEPS)),
    )
    about = "The same steps, with the changes of assumption together."
    for name in ("segment", "component"):
        wide = movements_by_line(table.of(merged), [name])
        yield detail(replace(wide, rows=wide.rows.sort(-pl.last().abs(), name)), f"By {name}", about)


def _waterfall(steps: pl.DataFrame, ends: dict[str, str]) -> Table:
    between = steps.filter(~pl.col("step").is_in(list(ends))).select("step", "amount").rows()
    opening, closing = (steps.filter(step=end)["amount"].sum() for end in ends)
    levels = [float(level) for level in accumulate((amount for _, amount in between), initial=opening)]
    # The steps are small beside the liability, so the axis starts near the lowest level, unless that is near zero.
    floor = min(levels) - 0.25 * (max(levels) - min(levels))
    cut = floor > 0 and max(levels) > floor
    scale = Scale(floor, max(levels)) if cut else Scale.around(levels)

    def end_row(end: str, amount: float, rule: tuple[int, int]) -> Row:
        bar = scale.bar(floor if cut else 0, float(amount), "level")
        span = scale.high - floor
        gap = [
            scale.bar(floor + span * at, floor + span * (at + 0.006), "gap", 0, 100)
            for at in (0.03, 0.045)
            if cut
        ]
        shapes = drawn(bar, *gap, scale.rule(float(amount), *rule))
        return Row(
            [Cell(f"Net liability at {ends[end]}"), number(money(amount), "amount"), shapes],
            OPENING if end == "opening" else RUNNING,
        )

    rows = [
        Row(
            [
                Cell(step_title(step)),
                number(money(amount), "amount"),
                drawn(
                    scale.bar(start, end, direction(end - start)),
                    scale.rule(start, 0, 50),
                    scale.rule(end, 50),
                ),
            ]
        )
        for (step, amount), start, end in zip(between, levels, levels[1:], strict=False)
    ]
    rows = [end_row("opening", float(opening), (50, 100)), *rows, end_row("closing", float(closing), (0, 50))]
    note = "The opening and closing bars are cut short, so that the steps can be seen." * cut
    return Table(MOVEMENTS.name, [], rows, note=note, style="waterfall")


def actual_expected(data: CloseData) -> Iterator[Block]:
    panels = []
    for cause, about in _EXITS.items():
        rows = data[ACTUAL_EXPECTED].filter(pl.col(f"expected_{cause}") + pl.col(f"actual_{cause}") > 0)
        if rows.height:
            panels.append(Panel(heading(cause), about, [_against(rows, cause)]))
    table = exhibit(ACTUAL_EXPECTED, data)
    yield Panel(
        table.title, f"{table.about} Dark bars are actual, and pale ones expected.", [SideBySide(panels)]
    )
    yield panel(replace(table, title="Actual against expected, in full"), folded=True)


def _against(rows: pl.DataFrame, cause: str) -> Table:
    actual, expected = f"actual_{cause}", f"expected_{cause}"
    shown, rest = largest(rows.sort(expected, descending=True, maintain_order=True), 8)
    scale = Scale.around([*shown[actual], *shown[expected]])

    def figures(seen: float, hoped: float) -> list[Cell]:
        ratio = percent(seen / hoped, 0) if hoped else ""
        return [number(f"{seen:,.1f}", actual), number(f"{hoped:,.1f}", expected), number(ratio)]

    body = [
        Row(
            [
                Cell(line_title(row["segment"]), "noted", hint=component_title(row["component"])),
                drawn(
                    scale.bar(0, row[actual], "level", 20, 28), scale.bar(0, row[expected], "pale", 52, 28)
                ),
                *figures(row[actual], row[expected]),
            ],
            line={"benefit": row["benefit"], "component": row["component"]},
        )
        for row in shown.to_dicts()
    ]

    def added(title: str, lines: pl.DataFrame) -> Row:
        return Row([Cell(title, span=2), *figures(float(lines[actual].sum()), float(lines[expected].sum()))])

    body += [added(counted(rest.height, "other line"), rest)] * bool(rest.height)
    head = [Cell(span=2), *map(number, ["Actual", "Expected", "A/E"])]
    return Table(ACTUAL_EXPECTED.name, head, body, [added("All lines", rows)])


def sensitivities(table: Exhibit) -> Iterator[Block]:
    totals = (
        table.rows.group_by("position", "sensitivity", "starts_from")
        .agg(pl.col("base", "liability", "change").sum())
        .sort("position")
    )
    scale = Scale.around(map(float, totals["change"]))
    rows = [
        Row(
            [
                Cell(heading(row["sensitivity"])),
                Cell(heading(row["starts_from"])),
                number(money(row["liability"]), "liability"),
                number(money(row["change"]), "change"),
                number(share(row["change"], row["base"], 2)),
                scale.change(float(row["change"])),
            ]
        )
        for row in totals.head(MOST_ROWS).to_dicts()
    ]
    head = [Cell("Sensitivity"), Cell("Against"), *map(number, ["Liability", "Change", "Share", ""])]
    yield Panel(table.title, table.about, [Table(table.name, head, rows)], anchor=table.name)
    note = left_out(_MOST_ACROSS, totals.height, "sensitivities", table.name)
    about = f"The change in each segment's liability. {note}"
    yield detail(sensitivities_by_segment(table, _MOST_ACROSS), "Sensitivities by segment", about)


def provisions(table: Exhibit) -> Iterator[Block]:
    totals = table.rows.group_by("assumption").agg(_AMOUNT.sum()).sort(-_AMOUNT.abs(), "assumption")
    named, rest = largest(totals, _MOST_BARS)
    items, total = named.rows(), totals["amount"].sum()
    if rest.height:
        items.append((f"{rest.height} more", rest["amount"].sum()))
    scale = Scale.around(float(amount) for _, amount in items)
    rows = [
        Row(
            [
                Cell(assumption_in_words(key)),
                number(money(amount), "amount"),
                number(share(amount, total)),
                scale.change(float(amount)),
            ]
        )
        for key, amount in items
    ]
    head = [Cell("Assumption"), *map(number, ["Provision", "Share", ""])]
    foot = Row([Cell("Total"), number(money(total), "amount"), Cell(span=2)])
    yield Panel(table.title, table.about, [Table(table.name, head, rows, [foot])], anchor=table.name)
    yield detail(table, "Provisions by assumption and segment")
