"""Reinsurance ceded. In these tables a cession that lowers the liability is positive."""

from decimal import Decimal

from closebook_contracts.columns import Kind, column
from closebook_contracts.contract import Result
from closebook_contracts.results.common import ByBasis, money, untotalled
from closebook_contracts.results.liabilities import LineOnBasis


class GrossCededNet(LineOnBasis, key=("basis", "segment", "benefit", "component")):
    """Every liability, and every asset as a negative, before and after reinsurance, in the book's currency."""

    gross: Decimal = money("Before reinsurance")
    ceded: Decimal = money("The reinsurers' part, after any reserve kept under modified coinsurance")
    net: Decimal = money("Gross less ceded")


class Treaties(ByBasis, key=("basis", "segment", "order", "treaty")):
    """The value of each treaty to the company."""

    order: int = column(Kind.INTEGER, "Its place in the programme")
    treaty: str = column(Kind.ID, "The treaty")
    kind: str = column(Kind.NAME, "The kind of treaty")
    recoveries: Decimal = money("The present value of the reinsurers' share of benefits")
    premiums: Decimal = money("The present value of reinsurance premiums")
    allowances: Decimal = money("The present value of allowances, and of expenses that reinsurers share")
    adjustment: Decimal = money(
        "The ceded part of floors, and of reserves by formula beyond their cash flows"
    )
    modco_reserve: Decimal = money("The reserve kept under modified coinsurance")
    ceded: Decimal = money("Recoveries - premiums + allowances + adjustment - modco reserve")
    incurred_claims: Decimal = untotalled(
        "For a stop loss or catastrophe cover: retained claims so far", optional=True
    )


class Exposures(ByBasis, key=("basis", "segment", "reinsurer")):
    """What each reinsurer owes, and how far that is secured."""

    reinsurer: str = column(Kind.ID, "The reinsurer")
    exposure: Decimal = money("Its part of the treaties' values; negative if the company owes it")
    collateral: Decimal = money("What it has pledged")
    unsecured: Decimal = money("The exposure beyond the collateral")
    loss_rate: float = column(Kind.RATE, "Default probability x loss given default")
    default_allowance: Decimal = money("Unsecured x loss rate")


class Cessions(ByBasis, key=("basis", "segment", "treaty", "benefit", "component", "group_id", "record_id")):
    """Each treaty's share of each value."""

    treaty: str = column(Kind.ID, "The treaty")
    benefit: str = column(Kind.NAME, "The benefit or product")
    component: str = column(Kind.NAME, "The gross component")
    group_id: str = column(Kind.ID, "The group policy", optional=True)
    record_id: str = column(Kind.ID, "The claim, policy or incurral period", optional=True)
    gross: Decimal = untotalled("The record's gross value")
    share: float = column(Kind.RATE, "The treaty's share of the whole record")
    ceded: Decimal = money("The value of that share, before any modco reserve")


class CededDeficits(ByBasis, key=("basis", "segment", "group_id", "record_id")):
    """The part of each recoverable deficit that reinsurance recoveries meet."""

    group_id: str = column(Kind.ID, "The group policy")
    record_id: str = column(Kind.ID, "The refund account")
    gross: Decimal = money("The recoverable deficit before reinsurance")
    share: float = column(Kind.RATE, "The ceded share of the account's incurred claims liability")
    reduction: Decimal = money("Gross x share")
    net: Decimal = money("The recoverable deficit that the company keeps")


class CededRefunds(ByBasis, key=("basis", "segment", "treaty", "group_id", "record_id", "component")):
    """Each treaty's share of what a refund account owes its policyholder."""

    treaty: str = column(Kind.ID, "The treaty")
    group_id: str = column(Kind.ID, "The group policy")
    record_id: str = column(Kind.ID, "The refund account")
    component: str = column(Kind.NAME, "The gross component")
    gross: Decimal = untotalled("Before reinsurance; negative if it is owed to the company")
    share: float = column(Kind.RATE, "The treaty's share of the account's premiums")
    ceded: Decimal = money("Gross x share")


class CededGuarantees(ByBasis, key=("basis", "segment", "benefit", "record_id")):
    """The part of each product's stochastic cost of guarantees that is ceded on original terms."""

    benefit: str = column(Kind.NAME, "The product")
    record_id: str = column(Kind.ID, "The guarantee", optional=True)
    gross: Decimal = money("The cost before reinsurance")
    share: float = column(Kind.RATE, "The part of that cost that arises on the ceded shares of the policies")
    ceded: Decimal = money("Gross x share")


_SECTION = "Reinsurance"
GROSS_CEDED_NET = Result("gross_ceded_net", GrossCededNet, "Gross, ceded and net", "Balance sheet")
TREATIES = Result("reinsurance_treaties", Treaties, "Treaties", _SECTION)
EXPOSURES = Result("reinsurer_exposures", Exposures, "Reinsurers", _SECTION)
CESSIONS = Result("cessions", Cessions, "Cessions")
CEDED_DEFICITS = Result("ceded_deficits", CededDeficits, "Deficits net of reinsurance", _SECTION)
CEDED_REFUNDS = Result("ceded_refunds", CededRefunds, "Ceded refunds", _SECTION)
CEDED_GUARANTEES = Result("ceded_guarantees", CededGuarantees, "Ceded guarantees", _SECTION)
