"""Policies and textbook formulas that the life, statutory and profit tests share."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl

from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.rates.interest import Interest

AS_AT = date(2026, 9, 30)


def makeham(age):
    """q of the Standard Ultimate Life Table: A = 0.00022, B = 2.7e-6, c = 1.124."""
    return 1.0 if age >= 120 else float(1 - np.exp(-0.00022 - 2.7e-6 * 1.124**age * 0.124 / np.log(1.124)))


SULT = [{"age": age, "rate": makeham(age)} for age in range(120)]


class Commutation:
    """D, N, C and M of that table, and the values that they give."""

    def __init__(self, rate):
        ages = np.arange(130)
        q = np.array([makeham(age) for age in ages])
        self.D = np.cumprod(np.append(1, 1 - q[:-1])) / (1 + rate) ** ages
        self.C = self.D * q / (1 + rate)
        self.N, self.M = np.cumsum(self.D[::-1])[::-1], np.cumsum(self.C[::-1])[::-1]

    def due(self, x, n=999):
        return (self.N[x] - self.N[min(x + max(n, 0), 129)]) / self.D[x]

    def term(self, x, n=999):
        return (self.M[x] - self.M[min(x + n, 129)]) / self.D[x]

    def pure(self, x, n):
        return self.D[min(x + n, 129)] / self.D[x]

    def endowment(self, x, n=999):
        return self.term(x, n) + self.pure(x, n)


commutation = cache(Commutation)


def issued(months):
    """An issue date that gives this duration at AS_AT."""
    year, month = divmod(AS_AT.year * 12 + AS_AT.month - months, 12)
    return date(year, month + 1, 15)


def policies(*rows, **shared):
    """Each row is a dict, whose `months` is its duration."""
    usual = {"product": "p", "sex": "M", "issue_age": 40, "sum_insured": 1e9, "annual_premium": 0.0}
    full = [usual | {"premiums_per_year": 1, "months": 12} | shared | row for row in rows or [{}]]
    records = [
        row | {"policy_id": f"P{n:03}", "issue_date": issued(row["months"])} for n, row in enumerate(full)
    ]
    return pl.DataFrame(records, infer_schema_length=None)


def value(records, rate=0.05, **product):
    settings = Product.model_validate({"kind": "whole_life", "mortality": SULT} | product)
    return value_policies(records, {"p": settings}, Interest(rate=rate), AS_AT)


def table(valued, name="policy_liabilities"):
    return valued.tables[name].with_columns(pl.selectors.decimal().cast(pl.Float64)).sort("policy_id")


def statutory(records, method, rate=0.05, product=None, **settings):
    settings = {"method": method, "rate": rate, "mortality": SULT} | settings
    return table(value(records, statutory=settings, **product or {}), "statutory_reserves")
