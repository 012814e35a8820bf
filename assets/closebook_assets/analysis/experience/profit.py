"""The quarter's profit: cash, less the increase in the liability. Assumed cash is always marked as expected."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import polars as pl

from closebook.conventions.money import to_cents
from closebook_assets.analysis.lines import components, earlier, payments_by_month, premiums
from closebook_contracts.checks.common import ALWAYS, in_last_months, on_statement
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.controls import LEDGER
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.results.analysis import MOVEMENTS
from closebook_contracts.results.experience import DISTRIBUTABLE_PROFIT, PROFIT_BY_SOURCE
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES

PROFIT_READS: list[Contract] = [MOVEMENTS, LIABILITIES, CLAIM_PAYMENTS, PREMIUMS, COVERAGES, LEDGER]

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
    "experience": "Experience on IBNR and refunds",
    "assumptions": "Changes of assumption",
}


class _Row(NamedTuple):
    source: str
    cash_from: str | None
    cash: Decimal
    release: Decimal
    note: str | None = None


def profit_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    rows = [row for row in _rows(data) if row.cash or row.release or row.note] if data.previous else []
    places = {source: n for n, source in enumerate(dict.fromkeys(row.source for row in rows), start=1)}
    table = pl.DataFrame(
        [row._asdict() | {"position": places[row.source], "profit": row.cash + row.release} for row in rows],
        schema=PROFIT_BY_SOURCE.dtypes,
    )
    return {PROFIT_BY_SOURCE: table, DISTRIBUTABLE_PROFIT: _distributable(data, rows)}


def _by_benefit(rows: pl.DataFrame, counted: pl.Expr = ALWAYS) -> Amounts:
    return dict(rows.group_by("benefit").agg(pl.col("amount").filter(counted).sum()).iter_rows())


def _rows(data: CloseData) -> Iterator[_Row]:
    step = pl.when(pl.col("assumption").is_null()).then("step").otherwise(pl.lit("assumptions"))
    moves = data[MOVEMENTS].sort("position").group_by(step, maintain_order=True).agg(pl.col("amount").sum())
    rises: dict[str, Decimal] = dict(moves.iter_rows())
    expected = _expected_outgo(data)
    supplied = {
        _PREMIUMS: _by_benefit(premiums(data), in_last_months("month", 3, data)),
        _CLAIMS: _by_benefit(payments_by_month(data), in_last_months("paid_date", 3, data)),
    }
    expected[_INTEREST] = {None: -rises.pop("interest", _ZERO)}
    for cash in (_PREMIUMS, _CLAIMS, _EXPENSES, _REFUNDS, _REINSURANCE, _INTEREST):
        yield from _against_expected(data, cash, supplied.get(cash, {}), expected[cash])
    foreseen = sum(sum(amounts.values()) for cash, amounts in expected.items() if cash is not _INTEREST)
    yield _Row(_STEPS["expected_payments"], None, _ZERO, -rises.pop("expected_payments", _ZERO) - foreseen)
    for name, rise in rises.items():
        if name not in ("opening", "closing"):
            yield _Row(_STEPS.get(name, name.replace("_", " ").capitalize()), None, _ZERO, -rise)


def _expected_outgo(data: CloseData) -> dict[_Cash, Amounts]:
    """The previous close's statement cash flows of the quarter."""
    month = pl.col("month") + pl.col("in_advance").fill_null(False).cast(pl.Int64)
    flows = on_statement(earlier(data, CASH_FLOWS)).filter(month <= 3, pl.col("kind") != "adjustment")
    due = flows.join(components(), on="component").group_by("ceded", "kind", "benefit")
    outgo: dict[_Cash, Amounts] = defaultdict(lambda: defaultdict(Decimal))
    for ceded, kind, benefit, amount in due.agg(pl.col("amount").sum()).iter_rows():
        outgo[_REINSURANCE if ceded else _BY_KIND.get(kind, _CLAIMS)][benefit] += amount
    return outgo


def _against_expected(data: CloseData, cash: _Cash, supplied: Amounts, expected: Amounts) -> Iterator[_Row]:
    """Each benefit's cash is from the extracts, else the ledger, else as expected."""
    ledger = _by_benefit(data[LEDGER].filter(item=cash.ledger_item).with_columns(to_cents(pl.col("amount"))))
    if cash is _INTEREST and ledger:  # the interest that it meets is not known by benefit
        ledger = {None: ledger.get(None, sum(ledger.values(), _ZERO))}
    booked = {benefit: amount for benefit, amount in ledger.items() if benefit not in supplied}
    if None in booked:  # the total for all benefits, of which the extracts have shown a part
        booked = {None: booked[None] - sum(supplied.values())}
    unearned = _rise_in_unearned(data) if cash is _PREMIUMS else {}

    def total(amounts: Amounts, origin: str) -> Decimal:
        def origin_of(benefit: str | None) -> str:
            in_ledger = benefit in booked or None in booked
            return "extracts" if benefit in supplied else "ledger" if in_ledger else "expected"

        return sum((amount for benefit, amount in amounts.items() if origin_of(benefit) == origin), _ZERO)

    for origin, amounts in (("extracts", supplied), ("ledger", booked)):
        actual = cash.sign * total(amounts, origin) + total(unearned, origin)
        yield _Row(cash.source, origin, actual, total(expected, origin))
    assumed = total(expected, "expected")
    if assumed or (not supplied and not booked and _can_arise(data, cash)):
        yield _Row(cash.source, "expected", -assumed, assumed, f"Not actual. {cash.if_expected}")


def _can_arise(data: CloseData, cash: _Cash) -> bool:
    """A book with no refund accounts or treaties need not be told that their cash is missing."""
    lines = {_REFUNDS: pl.col("component").is_in(["err", "cfr"]), _REINSURANCE: pl.col("ceded")}
    held = pl.concat(rows.select("component") for rows in (data[LIABILITIES], earlier(data, LIABILITIES)))
    return cash not in lines or held.join(components(), on="component").filter(lines[cash]).height > 0


def _rise_in_unearned(data: CloseData) -> Amounts:
    """Premium received, less premium earned."""
    lines = [data[LIABILITIES], earlier(data, LIABILITIES).with_columns(-pl.col("amount"))]
    both = pl.concat(on_statement(rows).select("benefit", "component", "amount") for rows in lines)
    return _by_benefit(both.filter(pl.col("component").is_in(_NOT_YET_EARNED)))


def required_capital(data: CloseData) -> Decimal | None:
    """amount + liability_rate x the positive net liabilities of segments + a solvency basis's excess."""
    setting = data.bases.settings.required_capital
    if setting is None:
        return None
    segments = on_statement(data[LIABILITIES]).group_by("segment").agg(pl.col("amount").sum())["amount"]
    capital = Decimal(str(setting.amount))
    capital += Decimal(str(setting.liability_rate)) * sum(amount for amount in segments if amount > 0)
    if setting.basis is not None:
        capital += max(sum(data[LIABILITIES].filter(basis=setting.basis)["amount"]) - sum(segments), 0)
    return Decimal(capital).quantize(_ZERO, ROUND_HALF_UP)


def _distributable(data: CloseData, rows: list[_Row]) -> pl.DataFrame:
    accounting = sum((row.cash + row.release for row in rows), _ZERO) if data.previous else None
    opening = next(iter(earlier(data, DISTRIBUTABLE_PROFIT)["closing_capital"]), None)
    closing, distributable, notes = required_capital(data), None, []
    if assumed := [row.source.lower() for row in rows if row.cash_from == "expected"]:
        notes.append(f"An estimate: cash is expected, not actual, for some or all of {', '.join(assumed)}.")
    if accounting is None:
        notes.append("A first close has no profit to measure.")
    elif closing is None:
        notes.append("Distributable profit needs [required_capital] in basis.toml.")
    elif opening is None:
        notes.append("The previous close set no required capital.")
    else:
        distributable = accounting + opening - closing
    row = (accounting, opening, closing, distributable, " ".join(notes) or None)
    return pl.DataFrame([row], schema=DISTRIBUTABLE_PROFIT.dtypes, orient="row")
