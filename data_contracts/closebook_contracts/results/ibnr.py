"""Triangles and IBNR."""

from datetime import date
from decimal import Decimal

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, named_segment, untotalled

_SECTION = "IBNR"


class _Origin(TableModel):
    segment: str = named_segment()
    benefit: str = column(Kind.NAME, "The benefit")
    grain: str = column(Kind.CODE, "The length of a period", codes=("month", "quarter", "year"))
    origin: date = column(Kind.DATE, "The first day of the incurral period")


class Triangles(_Origin, key=("segment", "benefit", "grain", "origin", "lag")):
    """Claims by incurral period and lag, with a zero where there were none and no row before the history begins."""

    lag: int = column(Kind.INTEGER, "Periods from incurral to payment or report; 0 is the same period")
    paid: Decimal = money("Paid at this lag")
    cumulative: Decimal = untotalled("Paid up to and including this lag")
    reported: Decimal = money(
        "The cost of claims reported at this lag, if a basis develops it", optional=True
    )
    cumulative_reported: Decimal = untotalled("The same, up to and including this lag", optional=True)
    paid_from: date = column(
        Kind.DATE,
        "If earlier payments are not on file, the first day of the first whole period",
        optional=True,
    )
    reported_from: date = column(Kind.DATE, "The same for reports", optional=True)


class PaidByGroup(_Origin, key=("segment", "benefit", "grain", "origin", "group_id")):
    """Each group's payments to date by incurral period, by which IBNR is allocated."""

    group_id: str = column(Kind.ID, "The group policy")
    paid: Decimal = money("Paid up to the valuation date")
    reported: Decimal = money("The cost of claims reported by then, if a basis develops it", optional=True)


class Ibnr(ByBasis, key=("basis", "segment", "benefit", "origin")):
    """IBNR by benefit and incurral period. A method with no triangle has one row, with no period."""

    benefit: str = column(Kind.NAME, "The benefit")
    method: str = column(Kind.NAME, "The method")
    origin: date = column(Kind.DATE, "The first day of the incurral period", optional=True)
    paid: Decimal = money("Paid up to the valuation date", optional=True)
    reported: Decimal = money("The cost of reported claims, where the triangle is of those", optional=True)
    completion: float = column(
        Kind.RATE,
        "The completion factor: the share of the ultimate that the factors expect to be known by now",
        optional=True,
    )
    exposure: Decimal = untotalled(
        "The premium, member months or other amount that the rate applies to", optional=True
    )
    expected_rate: float = column(
        Kind.NUMBER,
        "Claims per unit of exposure, such as a loss ratio or PMPM, before any margin",
        optional=True,
    )
    ultimate: Decimal = money("Claims paid or reported, plus those to come with their margin", optional=True)
    discount: Decimal = money("Taken off for interest", optional=True)
    held_in_reserves: Decimal = money(
        "The amount deducted because reserves for reported claims already hold it", optional=True
    )
    expenses: Decimal = money("Added for settling the claims", optional=True)
    ibnr: Decimal = money("The liability, with the basis's margin")
    standard_error: Decimal = untotalled("Of the chain ladder's estimate", optional=True)
    history_from: date = column(
        Kind.DATE, "The period's claims so far and ultimate lack amounts from before this day", optional=True
    )


class DevelopmentFactors(ByBasis, key=("basis", "segment", "benefit", "lag")):
    """The chain ladder's factors."""

    benefit: str = column(Kind.NAME, "The benefit")
    lag: int = column(Kind.INTEGER, "The lag that the factor develops from")
    factor: float = column(
        Kind.NUMBER, "The age-to-age factor to the next lag; for the tail, to the ultimate"
    )
    source: str = column(
        Kind.CODE,
        "Where the factor comes from; if there is no source, the factor is 1",
        codes=("average", "selected", "tail", "none"),
    )
    average: float = column(Kind.NUMBER, "The average of the triangle's ratios", optional=True)
    origins_used: int = column(Kind.INTEGER, "How many incurral periods that average rests on")
    completion: float = column(
        Kind.RATE, "The completion factor: the share of the ultimate known by this lag", optional=True
    )


class IbnrUncertainty(ByBasis, key=("basis", "segment", "benefit")):
    """The range of the chain ladder's estimate, before selected factors, a tail, expected claims and interest."""

    benefit: str = column(Kind.NAME, "The benefit")
    model: str = column(Kind.CODE, "How the range is measured", codes=("mack", "bootstrap"))
    estimate: Decimal = untotalled("The chain ladder's estimate")
    standard_error: Decimal = untotalled("Its standard error")
    percentile: float = column(Kind.RATE, "The chosen percentile", optional=True)
    at_percentile: Decimal = untotalled("The amount at that percentile", optional=True)
    margin: float = column(Kind.RATE, "The share that this adds to the IBNR", optional=True)


TRIANGLES = Result("triangles", Triangles, "Paid triangles")
PAID_BY_GROUP = Result("paid_by_group", PaidByGroup, "Paid claims by group")
IBNR = Result("ibnr", Ibnr, "IBNR by incurral period", _SECTION)
DEVELOPMENT_FACTORS = Result("development_factors", DevelopmentFactors, "Development factors", _SECTION)
IBNR_UNCERTAINTY = Result("ibnr_uncertainty", IbnrUncertainty, "Uncertainty of the IBNR", _SECTION)
