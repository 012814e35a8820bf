"""Triangles and IBNR."""

from datetime import date
from decimal import Decimal

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Result
from data_contracts.results.common import ByBasis, money, named_segment

_SECTION = "IBNR"


class _Origin(pa.DataFrameModel):
    segment: str = named_segment()
    benefit: str = column(Kind.NAME, "The benefit")
    grain: str = column(Kind.CODE, "The length of a period", codes=("month", "quarter", "year"))
    origin: date = column(Kind.DATE, "The first day of the incurral period")


class Triangles(_Origin):
    """Paid claims by incurral period and lag, with a zero where nothing was paid."""

    lag: int = column(Kind.INTEGER, "Periods from incurral to payment; 0 is the same period")
    paid: Decimal = money("Paid at this lag")
    cumulative: Decimal = money("Paid up to and including this lag", additive=False)


class PaidByGroup(_Origin):
    """Each group's payments to date by incurral period, by which IBNR is allocated."""

    group_id: str = column(Kind.ID, "The group policy")
    paid: Decimal = money("Paid up to the valuation date")


class Ibnr(ByBasis):
    """IBNR by benefit and incurral period. A method that goes by premium has one row, with no period."""

    benefit: str = column(Kind.NAME, "The benefit")
    method: str = column(Kind.NAME, "The method")
    origin: date = column(Kind.DATE, "The first day of the incurral period", optional=True)
    paid: Decimal = money("Paid up to the valuation date", optional=True)
    completion: float = column(
        Kind.RATE, "The share of the ultimate, before any margin, that is paid", optional=True
    )
    ultimate: Decimal = money("Paid plus IBNR", optional=True)
    ibnr: Decimal = money("Still to be paid, with the basis's margin")


class DevelopmentFactors(ByBasis):
    """The chain ladder's factors."""

    benefit: str = column(Kind.NAME, "The benefit")
    lag: int = column(Kind.INTEGER, "The lag that the factor develops from")
    factor: float = column(Kind.NUMBER, "Growth to the next lag")
    origins_used: int = column(Kind.INTEGER, "How many incurral periods it rests on")
    completion: float = column(Kind.RATE, "The share of the ultimate paid by this lag", optional=True)


_ORIGIN = ("segment", "benefit", "grain", "origin")
TRIANGLES = Result("triangles", Triangles, (*_ORIGIN, "lag"), "Paid triangles")
PAID_BY_GROUP = Result("paid_by_group", PaidByGroup, (*_ORIGIN, "group_id"), "Paid claims by group")
IBNR = Result("ibnr", Ibnr, ("basis", "segment", "benefit", "origin"), "IBNR by incurral period", _SECTION)
DEVELOPMENT_FACTORS = Result(
    "development_factors",
    DevelopmentFactors,
    ("basis", "segment", "benefit", "lag"),
    "Development factors",
    _SECTION,
)
