"""The small closed book's results, with some of its tables replaced, for the report and the workbook."""

import random
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import polars as pl
from markupsafe import Markup

from closebook_assets.disclosures.report.blocks import Cell, Panel, Row, Table
from closebook_assets.disclosures.report.page import render_report
from closebook_assets.disclosures.report.views import ifrs17
from closebook_assets.plan import COMPONENTS
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.results import all_results
from closebook_contracts.results.experience import EARNINGS_SECTIONS
from closebook_contracts.sealed_data import sealed_data
from tests.closed_book import closed_book


@cache
def closed_data():
    return sealed_data(closed_book().result("2026Q3"))


def data_with(blank=False, **tables):
    """Each table is rows as dicts, or a frame. With `blank`, all others are empty, as in a first close."""
    data = closed_data()
    results = all_results()
    kept = {name: result.dtypes.to_frame() if blank else data[result] for name, result in results.items()}
    for name, rows in tables.items():
        frame, dtypes = pl.DataFrame(rows), results[name].dtypes
        kept[name] = frame.with_columns(
            pl.lit(0 if dtype.is_decimal() and not results[name].columns[column].optional else None).alias(
                column
            )
            for column, dtype in dtypes.items()
            if column not in frame.columns
        ).select(pl.col(column).cast(dtype) for column, dtype in dtypes.items())
    return replace(data, tables=kept, previous=None if blank else data.previous)


@cache
def crowded_page():
    """A report with more of everything than its front can list, and a commentary of 500 words."""
    amount = lambda dice=random.Random(1): round(dice.uniform(-2e6, 9e6), 2)  # noqa: B008, E731
    lines = [f"product_number_{n}" for n in range(40)]
    parts = [
        (line, COMPONENTS[(7 * n + k * 31) % len(COMPONENTS)])
        for n, line in enumerate(lines)
        for k in range(4)
    ]
    sheet = [
        {"segment": line, "side": part.side, "component": part.name, "description": part.title}
        | {name: amount() for name in ("statement", "provision", "previous", "change")}
        for line, part in parts
    ]
    keys = [f"products.{line}.mortality_multiplier" for line in lines[:9]]
    steps = ["opening", *(f"step_{n}" for n in range(16)), *(f"assumption: {key}" for key in keys)]
    moved = [
        {"position": n, "step": step, "assumption": step.partition(": ")[2] or None, "amount": amount()}
        for n, step in enumerate(steps)
    ]
    moved.append({"position": 99, "step": "closing", "amount": round(sum(row["amount"] for row in moved), 2)})
    sections = list(EARNINGS_SECTIONS)
    products = "".join(
        f'[products.{line}]\nkind = "term"\nmortality = [0.0011, 0.0125]\nmortality_multiplier = 1.125\n'
        for line in lines
    )
    data = data_with(
        balance_sheet=sheet,
        gross_ceded_net=[
            {"basis": "statement", "segment": line, "benefit": line, "component": "policy_floor", "gross": 1}
            for line in lines
        ],
        movements=[row | {"segment": lines[0], "component": "ibnr"} for row in moved],
        roll_forward=[
            {"position": n, "step": step, "gross_liabilities": size, "net": size}
            for n, (step, size) in enumerate([*((step, 1e7) for step in steps[:17]), ("closing", 17e7)])
        ],
        assumptions=[
            {"basis": "statement", "assumption": key, "value": "1.1", "previous": "1.0", "change": "changed"}
            for key in keys
        ],
        source_of_earnings=[
            {"segment": line, "position": n, "section": section, "profit": amount(), "incomplete": n == 9}
            | {"description": f"Source of earnings number {n}"}
            for line in lines
            for n, section in enumerate(
                [*sections[:1] * 3, sections[1], *sections[2:3] * 11, sections[3], *sections[4:] * 9]
            )
        ],
        loss_ratios=[
            {"segment": line, "earned_premiums": 9e6, "paid_claims": amount(), "incurred_claims": 6e6}
            | {"loss_ratio": 2 / 3 if n % 4 else None}
            for n, line in enumerate(lines)
        ],
        sensitivities=[
            {
                "position": n,
                "sensitivity": line,
                "starts_from": "statement",
                "segment": line,
                "change": amount(),
            }
            for n, line in enumerate(lines)
        ],
        findings=[
            {"check": check, "severity": "warning", "message": "Look.", "amount": amount()}
            for check in closed_data().tables["check_outcomes"]["check"][:12]
        ],
        accepted_findings=[{"check": "old_age", "severity": "warning", "amount": 5}],
        scoresheet=[{"row": 2, "action": "accept", "measure": "estimate", "amount": 5}],
        actual_expected=[
            {
                "segment": line,
                "benefit": line,
                "component": "ibnr",
                "expected_deaths": 1.5,
                "actual_deaths": 2,
            }
            for line in lines
        ],
        ibnr=[
            {"basis": "statement", "benefit": line, "method": "factor", "ibnr": amount()} for line in lines
        ],
        refund_liabilities=[{"group_id": f"G{n}", "cfr": amount()} for n in range(200)],
    )
    basis = f"format = 1\nsynthetic = true\nillustrative = true\ninterest.rate = 0.04\n{products}"
    data = replace(data, bases=load_bases(basis.encode(), "basis.toml"))
    commentary = ("Claims in this quarter were much as we expected them. " * 10 + "\n\n") * 5
    ifrs_17 = Panel("", "As long as its tables.", [Table("", [], [Row([Cell("A row")])] * 14)])
    with patch.object(ifrs17, "on_the_front", lambda *_: [ifrs_17]):
        return render_report(data, "2026Q3", "20261015T090000Z-0123abcd", Markup(), commentary)
