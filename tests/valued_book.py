"""A book's valuation without Dagster or a sealed run, which is far quicker than a close."""

import polars as pl

from closebook_assets.analysis.movements import steps
from closebook_assets.analysis.revaluation import revalue
from closebook_assets.plan import CALCULATIONS


def movements(opening, closing):
    """The table of that name, from the previous close's data and this close's valuer."""
    return steps._table(steps._Movement(opening, closing).steps())


class Valued:
    def __init__(self, book, close="2026Q3"):
        review = book.review(close)
        errors = review.findings.filter(severity="error")
        assert errors.is_empty(), errors["message"].to_list()
        self.valuer = revalue(review.data, [])

    def booked(self, basis="statement", **where):
        records = self.valuer.records(basis).filter(True, **where)
        return {
            name: float(amount) for name, amount in records.group_by("component").agg(pl.sum("amount")).rows()
        }

    def table(self, name):
        [(calculation, result)] = [(b, r) for b in CALCULATIONS for r in b.writes if r.name == name]
        table = result.conform(calculation.table(result, self.valuer.value_all(calculation)))
        return table.with_columns(pl.selectors.decimal().cast(pl.Float64))

    def row(self, name, **where):
        [row] = self.table(name).filter(True, **where).to_dicts()
        return row

    def notes(self):
        return pl.concat(
            self.valuer.value(calculation, "statement", None).notes for calculation in CALCULATIONS
        )
