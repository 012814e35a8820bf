"""One benefit's profit in one segment: each amount of cash, and each step of its liability, put to its source."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal, NamedTuple

from closebook.analysis.sources import (
    CASH,
    CLAIMS,
    EXPENSES,
    INVESTMENT,
    PREMIUMS,
    REFUNDS,
    REINSURANCE,
    SOURCES,
)

ZERO = Decimal("0.00")
Role = Literal[
    "income", "waiver", "annuity", "ibnr", "unpaid", "cover", "group_cover", "refunds", "balance", "deposit",
    "layer", "tax", "other",
]  # fmt: skip
"""Claims in payment, waived premiums, claims that only death ends, IBNR, known claims not yet paid, cover by record
and in aggregate, refund accounts, balances that only hold premiums or refunds, non-proportional reinsurance,
deferred tax, and other provisions."""
RESERVED = ("income", "waiver", "annuity")
"""The claims that have a reserve of their own."""
UNRESERVED = ("ibnr", "unpaid")
_OPERATING = (
    *("expected_payments", "new_business", "reopened_claims", "claim_decisions", "decrements"),
    *("refund_accounts", "experience"),
)
_PFAD, _PLANNED, _NEW_PFAD = "pfad_release", "expected_profit", "pfad_on_new_claims"
NOTES = {
    "deaths": "Deaths cannot be told from lapses without a register or a status, and are taken as expected.",
    "new_cover": "The premiums and costs of new cover are missing.",
    "no_ratio": "With no expected loss ratio, claims are set against the premium less expenses.",
    "undated": "It includes the run-off of an IBNR that is not split at the previous close.",
    "unmatched": "No payment names an open claim, so those claims are taken as paid as expected.",
    "transfers": "Before any cash that was paid or received with them.",
}


class Entry(NamedTuple):
    """Income is positive. `cash` + `release` is profit; the part that was `expected` belongs to `against`."""

    source: str
    release: Decimal = ZERO
    cash: Decimal = ZERO
    item: str | None = None
    origin: str | None = None
    """Of the cash: `extracts`, `ledger`, `records` or `expected`."""
    expected: Decimal = ZERO
    against: str = _PFAD
    note: str | None = None
    """If the cash is expected, this says that the source is incomplete."""
    is_balance: bool = False
    """Cash that only moves a balance, such as unearned premium, and so is no part of the ledger's figure."""


class Part(NamedTuple):
    component: str
    """The gross component."""
    role: Role
    ceded: bool
    figures: Mapping[str, Decimal]
    """Those of the table `earnings_workings`."""
    data_shows: str = "data_changes"
    """The source of the changes in its records' data."""

    def of(self, *names: str) -> Decimal:
        return sum((self.figures.get(name, ZERO) for name in names), ZERO)


class Known(NamedTuple):
    amount: Decimal | None
    """Income less outgo. None if it is known only for all lines together."""
    origin: str


@dataclass
class Line:
    segment: str
    benefit: str
    parts: list[Part] = field(default_factory=list)
    known: dict[str, Known] = field(default_factory=dict)
    """By the ledger's item."""
    claims: str = "health_claims"
    """The source for the quarter's claims."""
    is_long_term: bool = False
    """Whether its liability provides for its premiums, as an individual product's does."""
    is_reinsured: bool = False
    has_claim_file: bool = False
    """Whether its new claims show in the records. Others cannot be told without their payments."""
    loss_ratio: float | None = None
    expense_ratio: float = 0
    interest_rate: float = 0
    """A quarter's, on the best estimate, for refund accounts, margins and other balances."""
    premium_in_force: Decimal = ZERO
    """A quarter's, for use if none is supplied."""
    paid_on_earlier: Decimal | None = None
    """The payments on claims incurred before the quarter, if the extracts have them."""
    is_dated: bool = True
    """Whether the IBNR for earlier claims can be told from that for the quarter's."""

    def total(self, figure: str, *roles: str, ceded: bool = False) -> Decimal:
        return sum((p.of(figure) for p in self.parts if p.role in roles and p.ceded == ceded), ZERO)


def times(amount: Decimal, rate: float | Decimal) -> Decimal:
    return (amount * Decimal(str(rate))).quantize(ZERO, ROUND_HALF_UP)


def ratio(part: Decimal, whole: Decimal) -> Decimal:
    return part / whole if whole else ZERO


def line_entries(line: Line) -> list[Entry]:
    """Their releases add up to the fall in the line's liability, but for what has moved to another line."""
    return _Analysis(line).entries


def claims_outlook(line: Line) -> dict[str, float | None]:
    """What a refund account may expect of the benefit's claims, before reinsurance. See `expected_refunds`."""
    parts = [part for part in line.parts if part.role in RESERVED + UNRESERVED and not part.ceded]
    entries = line_entries(replace(line, parts=parts))

    def profit(source: str) -> Decimal:
        own = sum((entry.cash + entry.release for entry in entries if entry.source == source), ZERO)
        return own + sum((entry.expected for entry in entries if entry.against == source), ZERO)

    opening, interest = (
        sum((part.of(name) for part in parts), ZERO) for name in ("opening", "expected_interest")
    )
    return {
        "loss_ratio": line.loss_ratio,
        "interest": float(ratio(interest, opening)),
        "pfad_release": float(ratio(profit(_PFAD), opening)),
        "new_pfad": float(ratio(-profit(_NEW_PFAD), cash_of(entries, PREMIUMS))),
    }


def cash_of(entries: Iterable[Entry], item: str) -> Decimal:
    """As the ledger would show it, but with income positive."""
    return sum((entry.cash for entry in entries if entry.item == item and not entry.is_balance), ZERO)


class _Analysis:
    def __init__(self, line: Line) -> None:
        self.line, self.entries = line, list[Entry]()
        self._incurred = ZERO
        """The cost so far of the quarter's claims, before reinsurance."""
        self._charged = {False: ZERO, True: ZERO}
        """What the records say that exits cost, by whether it is ceded."""
        self._paid_on_open = self._payments_on_open_claims()
        for part in line.parts:
            self._of_any(part)
            self._by_role(part)
        self._not_yet_paid()
        self._run_off()
        self._quarters_cover()
        for item, source in ((EXPENSES, "expenses"), (INVESTMENT, "investment"), (REFUNDS, "refunds")):
            self._settle(item, source)
        if line.is_reinsured:
            self._unknown("reinsurance", REINSURANCE)
        self._settle(REINSURANCE, "reinsurance")

    def _release(self, source: str, amount: Decimal, note: str | None = None) -> None:
        if amount:
            self.entries.append(Entry(source, amount, note=note))

    def _expect(self, source: str, amount: Decimal, against: str = _PFAD, note: str | None = None) -> None:
        if amount:
            self.entries.append(Entry(source, expected=amount, against=against, note=note))

    def _cash(
        self, source: str, item: str, amount: Decimal, origin: str = "expected", ceded: bool = False
    ) -> None:
        if ceded and amount:
            self.entries.append(Entry(source, ZERO, amount, REINSURANCE, "expected"))
            self._unknown("reinsurance", REINSURANCE)
        elif amount:
            self.entries.append(Entry(source, ZERO, amount, item, origin))

    def _unknown(self, source: str, item: str, note: str | None = None) -> None:
        self.entries.append(Entry(source, item=item, origin="expected", note=note or CASH[item].if_unknown))

    def _as_expected(
        self, source: str, item: str, amount: Decimal, ceded: bool, against: str = _PFAD
    ) -> None:
        self._expect(source, amount, against)
        self._cash(source, item, amount, ceded=ceded)
        if amount and not ceded:
            self._unknown(source, item)

    def _settle(self, item: str, source: str) -> Decimal:
        """Where the line's cash is known, what the estimates leave of it belongs to `source`."""
        if (known := self.line.known.get(item)) is None:
            return ZERO
        rest = ZERO if known.amount is None else known.amount - cash_of(self.entries, item)
        self.entries = [
            entry._replace(origin=known.origin, note=None) if entry.item == item else entry
            for entry in self.entries
        ]
        self._cash(source, item, rest, known.origin)
        return rest

    def _of_any(self, part: Part) -> None:
        """Interest, and the steps that are no part of the quarter's trading."""
        self._release(_PFAD, -part.of("interest"))
        self._as_expected("investment", INVESTMENT, part.of("expected_interest"), ceded=False)
        for step, (section, *_) in SOURCES.items():
            if section in ("assumptions", "other") and step != "data_changes":
                self._release(step, -part.of(step), NOTES.get(step))
        changed = ZERO if part.role in ("balance", "deposit") else part.of("data_changes")
        self._release(part.data_shows, -changed)
        if part.data_shows == "investment":  # what the funds earned beyond the forecast is the policyholders'
            self._cash("investment", INVESTMENT, changed, ceded=part.ceded)

    def _by_role(self, part: Part) -> None:
        match part.role:
            case "income" | "waiver" | "annuity" | "cover":
                self._by_record(part)
            case "ibnr" | "unpaid":
                self._ibnr(part)
            case "balance" | "deposit":
                self._balance(part)
            case "group_cover":
                self._group_cover(part)
            case "refunds":
                self._refunds(part)
            case "layer":
                self._release("reinsurance", -part.of(*_OPERATING))
                self._cash("reinsurance", REINSURANCE, -part.of("statement_flows"), ceded=True)
                self._unknown("reinsurance", REINSURANCE)
            case "tax":
                self._release("deferred_tax", -part.of(*_OPERATING))
            case "other":
                self._other(part)

    def _balance(self, part: Part) -> None:
        item = REINSURANCE if part.ceded else REFUNDS if part.role == "deposit" else PREMIUMS
        if rise := part.of(*_OPERATING, "data_changes"):
            origin = "expected" if part.ceded else "records"
            self.entries.append(Entry(_PLANNED, -rise, rise, item, origin, is_balance=True))

    def _group_cover(self, part: Part) -> None:
        """Its premiums and claims are those of the quarter's cover. What it released for them was expected."""
        renewed = part.of("experience") if part.of("statement_flows") else ZERO
        self._release("new_business", -part.of("new_business") - renewed)
        kinds = ("premiums", "claims", "surrenders", "maturities", "refunds", "expenses", "commission")
        margin = part.of("statement_flows") - part.of(*(f"expected_{kind}" for kind in kinds))
        self._release(_PFAD, margin)
        self._release(_PLANNED, part.of("new_business") + renewed - margin - part.of(*_OPERATING))

    def _refunds(self, part: Part) -> None:
        self._release("refunds", -part.of(*_OPERATING))
        self._expect("refunds", -part.of("expected_accrual"), _PLANNED)
        self._interest_on_balance(part)
        self._cash("refunds", REFUNDS, -part.of("paid_refunds"), ceded=part.ceded)
        if "paid_refunds" in part.figures and not part.ceded:
            self._unknown("refunds", REFUNDS)

    def _interest_on_balance(self, part: Part) -> None:
        """It has no cash flows to unwind, but the assets behind it are expected to earn interest."""
        earned = times(part.of("opening", "reclassification", "transfers"), self.line.interest_rate)
        self._as_expected("investment", INVESTMENT, earned, ceded=False, against=_PLANNED)

    def _other(self, part: Part) -> None:
        self._flows(part)
        benefits = part.of(
            "expected_claims", "expected_surrenders", "expected_maturities", "expected_refunds"
        )
        self._cash(_PFAD, CLAIMS, -benefits, ceded=part.ceded)
        self._release("other_provisions", -part.of(*_OPERATING, "statement_flows"))
        if benefits and not part.ceded:
            self._unknown("other_provisions", CLAIMS)

    def _flows(self, part: Part) -> None:
        """The liability gives up its own cash flows, and the best estimate's are expected. The gap is PfAD."""
        self._release(_PFAD, part.of("statement_flows"))
        self._as_expected(
            "expenses", EXPENSES, -part.of("expected_expenses", "expected_commission"), part.ceded
        )
        self._cash(_PFAD, PREMIUMS, -part.of("expected_premiums"), ceded=part.ceded)
        if part.of("expected_premiums") and not part.ceded:
            self._unknown("lapses", PREMIUMS)

    def _by_record(self, part: Part) -> None:
        self._flows(part)
        # The rates of a disabled life annuity do not set deaths apart.
        on_death = "terminations" if part.role == "income" else "mortality"
        on_exit = {"cover": "lapses", "annuity": "mortality"}.get(part.role, "terminations")
        # The step is what the statement basis expected the exits to release, less what they did.
        released = part.of("statement_release") - part.of("decrements")
        self._release(_PFAD, -part.of("statement_release"))
        self._release(on_exit, released - part.of("death_release"))
        self._release(on_death, part.of("death_release"))
        self._expect(on_death, part.of("expected_death_release"))
        self._expect(on_exit, part.of("expected_release") - part.of("expected_death_release"))
        self._release("claim_decisions", -part.of("claim_decisions"))
        self._release(on_exit, -part.of("reopened_claims", "refund_accounts"))
        beyond_flows = -part.of("expected_payments", "statement_flows", "experience")
        self._release(_PLANNED if part.role == "cover" else on_exit, beyond_flows)
        if part.role == "cover":
            self._new_cover(part)
            self._changes_of_state(part)
            if "expected_interest" not in part.figures:
                self._interest_on_balance(part)
        else:
            self._new_claims(part)
        self._benefits(part, self.line.claims if part.role == "cover" else on_death)

    def _benefits(self, part: Part, source: str) -> None:
        kinds = {"claims": source, "surrenders": "lapses", "maturities": "lapses", "refunds": "lapses"}
        for kind, row in kinds.items():
            expected, paid = part.of(f"expected_{kind}"), part.figures.get(f"paid_{kind}")
            least = part.of("paid_on_deaths") if kind == "claims" else ZERO
            if kind == "claims" and (key := (part.component, part.ceded)) in self._paid_on_open:
                paid = self._paid_on_open[key]
            else:
                self._charged[part.ceded] += paid or least
            self._expect(row, -expected)
            if paid is not None:
                self._cash(row, CLAIMS, -paid, "records", part.ceded)
                continue
            # Claims cost at least what the records show.
            self._cash(row, CLAIMS, -max(expected, least, key=abs), ceded=part.ceded)
            if expected and not part.ceded:
                self._unknown(row, CLAIMS, NOTES["deaths"] if "deaths_unknown" in part.figures else None)

    def _payments_on_open_claims(self) -> dict[tuple[str, bool], Decimal]:
        """By component, gross and ceded, where the extracts have them."""
        line, paid = self.line, dict[tuple[str, bool], Decimal]()
        if line.paid_on_earlier is None:
            return paid
        parts = [part for part in line.parts if part.role in RESERVED]
        gross = {part.component: part for part in parts if not part.ceded}
        amounts = {name: part.of("paid_on_open_claims") for name, part in gross.items()}
        due = {name: part.of("expected_claims") for name, part in gross.items() if part.role != "waiver"}
        if not any(amounts.values()) and line.paid_on_earlier > 0 < (whole := sum(due.values(), ZERO)):
            amounts |= {
                name: times(x, min(Decimal(1), line.paid_on_earlier / whole)) for name, x in due.items()
            }
            self.entries.append(Entry("terminations", origin="expected", note=NOTES["unmatched"]))
        for part in parts:
            whole_part = gross.get(part.component, part)
            share = _share(part, whole_part) if part.ceded else 1
            paid[part.component, part.ceded] = times(amounts.get(part.component, ZERO), share)
        return paid

    def _new_cover(self, part: Part) -> None:
        """What new policies have paid and cost since issue, less their liability."""
        set_up = part.of("new_business") - part.of("claims_in_new_business")
        self._release("new_business", -set_up)
        for kind, item in (("premiums", PREMIUMS), ("expenses", EXPENSES), ("claims", CLAIMS)):
            self._cash("new_business", item, -part.of(f"new_{kind}"), "records", part.ceded)
        if set_up and not part.ceded and not self.line.total("new_premiums", "cover"):
            self._unknown("new_business", PREMIUMS, NOTES["new_cover"])

    def _changes_of_state(self, part: Part) -> None:
        """Deaths, disabilities and recoveries that leave a policy in force."""
        self._expect(part.data_shows, part.of("expected_changes_of_state"), _PLANNED)
        self._release("lapses", part.of("claims_in_decrements"))
        self._release(self.line.claims, -part.of("claims_in_new_business", "claims_in_decrements"))

    def _new_claims(self, part: Part) -> None:
        """At the best estimate. Those incurred before the quarter are the IBNR's, if it can be split there."""
        holds_ibnr = any(other.role == "ibnr" and other.of("opening") for other in self.line.parts)
        late = part.of("late_claims") if self.line.is_dated and holds_ibnr else ZERO
        self._claims_set_up(part, "ibnr_run_off", late)
        self._claims_set_up(part, self.line.claims, part.of("new_business") - late)

    def _claims_set_up(self, part: Part, source: str, amount: Decimal) -> None:
        gross = next((p for p in self.line.parts if p.component == part.component and not p.ceded), part)
        margin = times(amount, ratio(gross.of("pfad_in_new_claims"), gross.of("value_of_new_claims")))
        self._release(source, margin - amount)
        self._release(_NEW_PFAD, -margin)
        if source == self.line.claims and not part.ceded:
            self._incurred += amount - margin

    def _run_off_source(self) -> str:
        return "ibnr_run_off" if self.line.is_dated else self.line.claims

    def _ibnr(self, part: Part) -> None:
        self._flows(part)
        self._new_claims(part)
        source, expected = self._run_off_source(), part.of("expected_claims")
        self._claims_set_up(part, source, part.of(*_OPERATING, "statement_flows") - part.of("new_business"))
        if self.line.is_dated:
            self._expect(source, -expected)
        else:  # what it was expected to pay is set up again, and neither is an event
            self.entries.append(
                Entry(source, expected, note=NOTES["undated"] if part.of("opening") else None)
            )
            self._release(_PFAD, -expected)
            self._incurred -= ZERO if part.ceded else expected

    def _run_off(self) -> None:
        """The payments on earlier claims that had no reserve for an income."""
        line, source = self.line, self._run_off_source()
        if line.paid_on_earlier is None:
            paid = line.total("expected_claims", *UNRESERVED)
            if paid:
                self._unknown(source, CLAIMS)
        else:
            paid = line.paid_on_earlier - sum(x for (_, ceded), x in self._paid_on_open.items() if not ceded)
            source = source if any(part.role in UNRESERVED for part in line.parts) else line.claims
        self._cash(source, CLAIMS, -paid)
        self._cash(source, CLAIMS, times(paid, self._ceded_share("expected_claims", "opening")), ceded=True)
        self._incurred += paid if source == line.claims else ZERO

    def _ceded_share(self, *figures: str) -> Decimal:
        """Of claims that have no reserve of their own: as of the IBNR, or else of the reported claims."""
        for roles in (UNRESERVED, RESERVED):
            for figure in (*figures, "closing"):
                if gross := self.line.total(figure, *roles):
                    return -self.line.total(figure, *roles, ceded=True) / gross
        return ZERO

    def _quarters_cover(self) -> None:
        """Group premiums pay for expected claims and expenses, and what they leave is expected profit."""
        line = self.line
        if line.is_long_term:
            self._unknown("expenses", EXPENSES)
            unpriced = any(entry.note == NOTES["new_cover"] for entry in self.entries)
            self._settle(PREMIUMS, "new_business" if unpriced else "lapses")
            # A death that is paid as an earlier quarter's claim has been recovered in the run-off too.
            late = max(min(self._settle(CLAIMS, line.claims), line.paid_on_earlier or ZERO), ZERO)
            share = self._ceded_share("expected_claims", "opening")
            self._cash(line.claims, CLAIMS, -times(late, share), ceded=True)
            return
        premium = self._settle(PREMIUMS, _PLANNED) if PREMIUMS in line.known else line.premium_in_force
        if premium and PREMIUMS not in line.known:
            self._cash(_PLANNED, PREMIUMS, premium)
            self._unknown(line.claims, PREMIUMS)
        expenses, share = times(premium, line.expense_ratio), self._ceded_share()
        claims = premium - expenses if line.loss_ratio is None else times(premium, line.loss_ratio)
        self._expect(line.claims, -claims, _PLANNED, NOTES["no_ratio"] if line.loss_ratio is None else None)
        self._expect(line.claims, times(claims, share), _PLANNED)
        self._as_expected("expenses", EXPENSES, -expenses, ceded=False, against=_PLANNED)
        self._cash(_PLANNED, PREMIUMS, -times(premium - expenses, share), ceded=True)
        paid = ZERO
        if premium or self._incurred:
            self._unknown("expenses", EXPENSES)
            self._unknown("investment", INVESTMENT)
            self._unknown(line.claims, CLAIMS)
            if not line.has_claim_file:
                paid = max(claims - self._incurred, ZERO)
        self._cash(line.claims, CLAIMS, -paid)
        paid -= self._settle(CLAIMS, line.claims)
        self._cash(line.claims, CLAIMS, times(paid, share), ceded=True)

    def _not_yet_paid(self) -> None:
        """The records charge an exit at once, and one that is held as unpaid has been charged as a liability too."""
        for ceded, charged in self._charged.items():
            unpaid = min(self.line.total("claimed_and_unpaid", "unpaid", ceded=ceded), charged, key=abs)
            self._cash(self.line.claims, CLAIMS, unpaid, "records", ceded)
            self._incurred -= ZERO if ceded else unpaid


def _share(ceded: Part, gross: Part) -> Decimal:
    figure = "expected_claims" if gross.of("expected_claims") else "opening"
    return ratio(ceded.of(figure), gross.of(figure))
