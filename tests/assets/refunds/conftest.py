from dataclasses import replace

import polars as pl
import pytest

from assets.benefit import all_benefits
from assets.valuer import Valuer


class Valued:
    """A book's valuation without Dagster. It has no triangles, so its IBNR must go by premium."""

    def __init__(self, book, close):
        review = book.review(close)
        errors = review.findings.filter(severity="error")
        assert errors.is_empty(), errors["message"].to_list()
        empty = {c.name: c.dtypes.to_frame() for benefit in all_benefits() for c in benefit.reads}
        self.valuer = Valuer(replace(review.data, tables=empty | dict(review.data.tables)))

    def booked(self, basis="statement", **where):
        records = self.valuer.records(basis).filter(True, **where)
        return {
            name: float(amount) for name, amount in records.group_by("component").agg(pl.sum("amount")).rows()
        }

    def table(self, name):
        [(benefit, result)] = [(b, r) for b in all_benefits() for r in b.writes if r.name == name]
        table = result.conform(benefit.table(result, self.valuer.value_all(benefit)))
        return table.with_columns(pl.selectors.decimal().cast(pl.Float64))

    def row(self, name, **where):
        [row] = self.table(name).filter(True, **where).to_dicts()
        return row

    def notes(self):
        return pl.concat(self.valuer.value(benefit, "statement", None).notes for benefit in all_benefits())


@pytest.fixture
def value(book):
    return lambda close="2026Q3", **files: Valued(book.write(close, **files), close)
