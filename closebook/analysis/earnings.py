"""The source of earnings: cash, less the increase in the liability. Assumed cash is always marked as expected."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import polars as pl

from closebook.conventions.money import to_cents

Amounts = dict[str | None, Decimal]
"""By benefit; None stands for all together."""
_ZERO = Decimal("0.00")


class _Cash(NamedTuple):
    source: str
    ledger_item: str
    sign: int
    """1 if the ledger's figure is income."""
    if_expected: str


_PREMIUMS = _Cash("Premiums", "premiums_earned", 1, "Those expected of the opening records only.")
_CLAIMS = _Cash("Claims", "claims_paid", -1, "Those expected of the opening records, whoever died or left.")
_EXPENSES = _Cash("Expenses", "expenses", -1, "Only those that the opening liability provided for.")
_REFUNDS = _Cash("Refunds", "refunds_paid", -1, "Experience refunds that were paid are left out.")
_REINSURANCE = _Cash("Reinsurance", "reinsurance_cost", -1, "Only what the opening value provided for.")
_INTEREST = _Cash("Investment income", "investment_income", 1, "Taken as the interest on the liability.")
_BY_KIND = {"premiums": _PREMIUMS, "expenses": _EXPENSES, "commission": _EXPENSES, "refunds": _REFUNDS}
_NOT_YET_EARNED = ["unearned_premium", "outstanding_premiums"]
_STEPS = {
    "expected_payments": "Other expected release",
    "new_business": "New claims and new business",
    "decrements": "Terminations, deaths and lapses",
    "experience": "Experience on IBNR and other estimates",
    "refund_accounts": "Refund accounts' result",
    "assumptions": "Changes of assumption",
}
_NOTES = {"transfers": "Before any cash that was paid or received with them."}


class Source(NamedTuple):
    source: str
    cash_from: str | None
    cash: Decimal
    release: Decimal
    note: str | None = None


class Quarter(NamedTuple):
    """Amounts are in cents, and on the statement basis."""

    movements: pl.DataFrame
    """`position, step, assumption, amount`."""
    expected_flows: pl.DataFrame
    """The previous close's cash flows, with whether each is `ceded`."""
    premiums: pl.DataFrame
    """`benefit, amount`: earned in the quarter, with a row for each benefit that the extracts cover."""
    claims: pl.DataFrame
    """The same, of claims paid."""
    ledger: pl.DataFrame
    """`item, benefit, amount`."""
    opening: pl.DataFrame
    """`benefit, component, amount`: the liabilities at the previous close."""
    closing: pl.DataFrame
    held: pl.DataFrame
    """`component, ceded`: what either close holds, on any basis."""


def source_of_earnings(quarter: Quarter) -> list[Source]:
    """Each source's profit is its `cash` plus its `release` of liability."""
    return [row for row in _sources(quarter) if row.cash or row.release or row.note]


def _by_benefit(rows: pl.DataFrame) -> Amounts:
    return dict(rows.group_by("benefit").agg(pl.col("amount").sum()).iter_rows())


def _sources(quarter: Quarter) -> Iterator[Source]:
    step = pl.when(pl.col("assumption").is_null()).then("step").otherwise(pl.lit("assumptions"))
    moves = quarter.movements.sort("position").group_by(step, maintain_order=True).agg(pl.col("amount").sum())
    rises: dict[str, Decimal] = dict(moves.iter_rows())
    expected = _expected_outgo(quarter.expected_flows)
    supplied = {_PREMIUMS: _by_benefit(quarter.premiums), _CLAIMS: _by_benefit(quarter.claims)}
    expected[_INTEREST] = {None: -rises.pop("interest", _ZERO)}
    for cash in (_PREMIUMS, _CLAIMS, _EXPENSES, _REFUNDS, _REINSURANCE, _INTEREST):
        yield from _against_expected(quarter, cash, supplied.get(cash, {}), expected[cash])
    foreseen = sum(sum(amounts.values()) for cash, amounts in expected.items() if cash is not _INTEREST)
    yield Source(_STEPS["expected_payments"], None, _ZERO, -rises.pop("expected_payments", _ZERO) - foreseen)
    for name, rise in rises.items():
        if name not in ("opening", "closing"):
            title = _STEPS.get(name, name.replace("_", " ").capitalize())
            yield Source(title, None, _ZERO, -rise, _NOTES.get(name))


def _expected_outgo(flows: pl.DataFrame) -> dict[_Cash, Amounts]:
    """Those of the flows that fall in the quarter."""
    month = pl.col("month") + pl.col("in_advance").fill_null(False).cast(pl.Int64)
    due = flows.filter(month <= 3, pl.col("kind") != "adjustment").group_by("ceded", "kind", "benefit")
    outgo: dict[_Cash, Amounts] = defaultdict(lambda: defaultdict(Decimal))
    for ceded, kind, benefit, amount in due.agg(pl.col("amount").sum()).iter_rows():
        outgo[_REINSURANCE if ceded else _BY_KIND.get(kind, _CLAIMS)][benefit] += amount
    return outgo


def _against_expected(
    quarter: Quarter, cash: _Cash, supplied: Amounts, expected: Amounts
) -> Iterator[Source]:
    """Each benefit's cash is from the extracts, else the ledger, else as expected."""
    ledger = _by_benefit(
        quarter.ledger.filter(item=cash.ledger_item).with_columns(to_cents(pl.col("amount")))
    )
    if cash is _INTEREST and ledger:  # the interest that it meets is not known by benefit
        ledger = {None: ledger.get(None, sum(ledger.values(), _ZERO))}
    booked = {benefit: amount for benefit, amount in ledger.items() if benefit not in supplied}
    if None in booked:  # the total for all benefits, of which the extracts have shown a part
        booked = {None: booked[None] - sum(supplied.values())}
    unearned = _rise_in_unearned(quarter) if cash is _PREMIUMS else {}

    def total(amounts: Amounts, origin: str) -> Decimal:
        def origin_of(benefit: str | None) -> str:
            in_ledger = benefit in booked or None in booked
            return "extracts" if benefit in supplied else "ledger" if in_ledger else "expected"

        return sum((amount for benefit, amount in amounts.items() if origin_of(benefit) == origin), _ZERO)

    for origin, amounts in (("extracts", supplied), ("ledger", booked)):
        actual = cash.sign * total(amounts, origin) + total(unearned, origin)
        yield Source(cash.source, origin, actual, total(expected, origin))
    assumed = total(expected, "expected")
    if assumed or (not supplied and not booked and _can_arise(quarter, cash)):
        yield Source(cash.source, "expected", -assumed, assumed, f"Not actual. {cash.if_expected}")


def _can_arise(quarter: Quarter, cash: _Cash) -> bool:
    """A book with no refund accounts or treaties need not be told that their cash is missing."""
    lines = {_REFUNDS: pl.col("component").is_in(["err", "cfr"]), _REINSURANCE: pl.col("ceded")}
    return cash not in lines or quarter.held.filter(lines[cash]).height > 0


def _rise_in_unearned(quarter: Quarter) -> Amounts:
    """Premium received, less premium earned."""
    lines = [quarter.closing, quarter.opening.with_columns(-pl.col("amount"))]
    both = pl.concat(rows.select("benefit", "component", "amount") for rows in lines)
    return _by_benefit(both.filter(pl.col("component").is_in(_NOT_YET_EARNED)))


def required_capital(
    statement: pl.DataFrame, amount: float, liability_rate: float, solvency: pl.DataFrame | None = None
) -> Decimal:
    """amount + liability_rate x the positive net liabilities of segments + a solvency basis's excess."""
    segments = statement.group_by("segment").agg(pl.col("amount").sum())["amount"]
    capital = Decimal(str(amount)) + Decimal(str(liability_rate)) * sum(net for net in segments if net > 0)
    if solvency is not None:
        capital += max(sum(solvency["amount"]) - sum(segments), 0)
    return Decimal(capital).quantize(_ZERO, ROUND_HALF_UP)


def distributable_profit(
    sources: Sequence[Source] | None, opening: Decimal | None, closing: Decimal | None
) -> dict[str, Decimal | str | None]:
    """Accounting profit + the opening capital - the closing capital. A first close has no `sources`."""
    accounting = None if sources is None else sum((row.cash + row.release for row in sources), _ZERO)
    distributable, notes = None, []
    if assumed := [row.source.lower() for row in sources or () if row.cash_from == "expected"]:
        notes.append(f"An estimate: cash is expected, not actual, for some or all of {', '.join(assumed)}.")
    if accounting is None:
        notes.append("A first close has no profit to measure.")
    elif closing is None:
        notes.append("Distributable profit needs [required_capital] in basis.toml.")
    elif opening is None:
        notes.append("The previous close set no required capital.")
    else:
        distributable = accounting + opening - closing
    return {
        "accounting_profit": accounting,
        "opening_capital": opening,
        "closing_capital": closing,
        "distributable_profit": distributable,
        "note": " ".join(notes) or None,
    }


def policy_profit(accounts: pl.DataFrame) -> pl.DataFrame:
    """Profit = income - outgo - the increase in liability, and what that is beyond the `planned_profit`.

    `accounts` has the columns of the policy_accounts extract, and the `opening` and `closing` liability.
    """
    return (
        accounts.with_columns(
            income=to_cents(pl.col("premiums") + pl.col("investment_income")),
            outgo=to_cents(pl.col("claims") + pl.col("expenses")),
            liability_increase=pl.col("closing").fill_null(0) - pl.col("opening").fill_null(0),
        )
        .with_columns(profit=pl.col("income") - pl.col("outgo") - pl.col("liability_increase"))
        .with_columns(experience_profit=pl.col("profit") - pl.col("planned_profit"))
    )
