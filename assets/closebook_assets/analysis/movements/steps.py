"""Each step of the movement, as the difference between two valuations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from closebook.analysis.events import STILL_OWED
from closebook.analysis.movement import (
    ITEM,
    LINE,
    RECORD,
    expected_survivors,
    projected_quarter,
    shared_by_value,
    with_lives_left,
)
from closebook.life.results import MULTI_STATE, SURVIVORSHIP
from closebook_assets.analysis.experience import workings
from closebook_assets.analysis.experience.record_cash import EXIT_CAUSES, dated_exits
from closebook_assets.analysis.movements import opening as restating
from closebook_assets.analysis.movements.assumptions import assumption_changes
from closebook_assets.analysis.movements.causes import BEFORE_NEW_DATA, EVENTS, by_cause, record_events
from closebook_assets.analysis.movements.opening import Opening
from closebook_assets.analysis.movements.states import States, lasting_shares, states_between
from closebook_assets.analysis.revaluation import VALUATION_READS, in_turn, rise
from closebook_assets.close import Close
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.reinsurance.ceded import CEDED
from closebook_assets.step import Output, step
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.changes import applied
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.analysis import EXPECTED_CASH_FLOWS, MOVEMENTS, TRANSFERS
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.experience import EARNINGS_WORKINGS
from closebook_contracts.results.liabilities import CASH_FLOWS, LIABILITIES
from closebook_contracts.sealed_data import sealed_data

Step = tuple[str, pl.DataFrame]
"""Its name, and `ITEM, amount`. A name may come more than once."""
_ASSUMPTION = "assumption: "
_ALWAYS_SHOWN = ["opening", "unexplained", "closing"]
_PLACED_IF_USED = [
    "release_corrections",
    "transfers",
    "reopened_claims",
    "claim_decisions",
    "refund_accounts",
]
"""A quarter without these keeps the positions that a replay of an older run expects."""
_ORDER = [
    *("opening", "first_close", "release_corrections", "reclassification", "transfers", "interest"),
    *("expected_payments", "new_business", "reopened_claims", "claim_decisions", "decrements"),
    *("refund_accounts", "experience", "data_changes"),
]
"""The rest follow as they are found."""
_UNDER_OLD_NAMES = ("interest", "expected_payments", "decrements", "experience", BEFORE_NEW_DATA)
"""A product runs through the quarter under its old name, and takes the new one at this close."""
_AMOUNT = pl.col("amount")
_HAS_STATES = pl.col("component").str.strip_prefix(CEDED).is_in([SURVIVORSHIP, MULTI_STATE])
"""A first death, a disability or a recovery changes such a policy's value, and does not end it."""


@step(
    writes=[MOVEMENTS, TRANSFERS, EXPECTED_CASH_FLOWS, EARNINGS_WORKINGS],
    after=["basis", "previous_close", LIABILITIES, EXCLUSIONS, *EXIT_CAUSES, *VALUATION_READS],
)
def analyse_movements(close: Close) -> Output:
    close.note_revaluation(MOVEMENTS, TRANSFERS, EXPECTED_CASH_FLOWS, EARNINGS_WORKINGS)
    movement = _Movement(sealed_data(close.previous) if close.previous else None, close.valuer)
    movement.exits = dated_exits(close.data(EXIT_CAUSES), close.review.data)
    steps = movement.steps()
    due = movement.flows.filter(pl.col("month") <= 3).with_columns(basis=pl.lit(STATEMENT))
    return Output(
        {
            MOVEMENTS: _table(steps),
            TRANSFERS: steps.get("transfers", pl.DataFrame()),
            EXPECTED_CASH_FLOWS: due.group_by(CASH_FLOWS.key).agg(pl.col("amount", "present_value").sum()),
            EARNINGS_WORKINGS: movement.for_earnings(steps),
        }
    )


def records_behind(name: str, opening: CloseData | None, closing: Valuer) -> pl.DataFrame:
    """`ITEM, amount`, adding up to one step. What belongs to a line as a whole has no record."""
    steps = _Movement(opening, closing, in_detail=True).steps()
    return steps.get(name, steps["closing"].clear())


def _table(steps: dict[str, pl.DataFrame]) -> pl.DataFrame:
    table = (
        pl.concat(
            amounts.with_columns(position=n, step=pl.lit(name))
            for n, (name, amounts) in enumerate(steps.items())
        )
        .group_by("segment", "component", "position", "step")
        .agg(_AMOUNT.sum())
    )
    named = pl.DataFrame(list(enumerate(steps)), schema=["position", "step"], orient="row")
    return (
        table.select("segment", "component")
        .unique()
        .join(named.cast({"position": table.schema["position"]}), how="cross")
        .join(table, on=["segment", "component", "position", "step"], how="left")
        .with_columns(_AMOUNT.fill_null(0), assumption=pl.col("step").str.extract(f"^{_ASSUMPTION}(.*)"))
        .filter((_AMOUNT != 0) | pl.col("step").is_in(_ALWAYS_SHOWN))
    )


class _Movement:
    """Unless it is `in_detail`, each valuation is added up by line at once, but for the records with an event."""

    def __init__(self, opening: CloseData | None, closing: Valuer, in_detail: bool = False) -> None:
        self._opening, self._closing, self._in_detail = opening, closing, in_detail
        self._events = EVENTS.to_frame()
        self.flows = CASH_FLOWS.dtypes.to_frame()
        """The opening cash flows as `steps` restated them, less what is still owed on waiting claims."""
        self.exits: pl.DataFrame | None = None
        """Set it to have `steps` gather what the source of earnings needs too."""
        self._figures: list[pl.DataFrame] = []
        self._old_names: dict[str, str] = {}
        self._bases_used = closing.data.bases

    def for_earnings(self, steps: dict[str, pl.DataFrame]) -> pl.DataFrame:
        """The table `earnings_workings`, in which a renamed product has its new name throughout."""
        if self._opening is None:
            return pl.DataFrame()
        names = {old: new for new, old in self._old_names.items()}
        renamed = {
            name: restating.with_names(rows, names, self._opening.bases) for name, rows in steps.items()
        }
        by_step = workings.by_line(workings.of_steps(renamed)).filter(_AMOUNT != 0)
        figures = pl.concat([by_step, *self._figures])
        return workings.at_closing_rates(figures, steps, self._bases_used, self._closing.data.bases)

    def steps(self) -> dict[str, pl.DataFrame]:
        end = self._items(self._closing.records(STATEMENT))
        found = [("opening", end.clear()), ("first_close", end)]
        if self._opening:
            found = _adjustments_apart(list(self._since(self._opening)), end)
        steps: dict[str, pl.DataFrame] = {}
        for name in dict.fromkeys([*_ORDER, *(name for name, _ in found)]):
            if parts := [amounts for each, amounts in found if each == name]:
                steps[name] = pl.concat(parts)
                if name in _PLACED_IF_USED and not (steps[name]["amount"] != 0).any():
                    del steps[name]
        return steps | {"unexplained": _lines(rise(pl.concat(steps.values()), end)), "closing": end}

    def _items(self, records: pl.DataFrame) -> pl.DataFrame:
        if self._in_detail:
            return records.select(*ITEM, "amount")
        if self._events.is_empty():
            return _lines(records)
        has_event = pl.col("record_id").is_in(self._events["record_id"].implode())
        totals = records.group_by(*LINE, record_id=pl.when(has_event).then("record_id")).agg(_AMOUNT.sum())
        return _as_items(totals)

    def _since(self, data: CloseData) -> Iterator[Step]:
        now = self._closing.data
        opening, old_names = restating.as_booked(data, now), dict[str, str]()
        yield "opening", self._items(opening.records)
        for name, restated in restating.restatements(opening, now):
            # Transfers are stored record by record.
            items = (lambda rows: rows.select(*ITEM, "amount")) if name == "transfers" else self._items
            yield name, rise(items(opening.records), items(restated.records)).filter(_AMOUNT != 0)
            opening, old_names = restated, old_names | dict(restated.old_names)

        states = states_between(opening.data, opening.records, self._closing)
        if _members(opening.data) != _members(now):
            bases = states.assumed
            bases = applied(bases, states.replaced, opening.data.bases) if states.replaced else bases
            before, opening = opening, restating.revalued(replace(opening.data, bases=bases))
            yield "reclassification", rise(self._items(before.records), self._items(opening.records))
        self._events = record_events(opening, now, self._closing.records(STATEMENT))
        for name, amounts in self._on_records(opening, states):
            if old_names and name in _UNDER_OLD_NAMES:
                as_before = restating.with_names(amounts, old_names, data.bases)
                yield "reclassification", rise(as_before, amounts)
                amounts = as_before
            yield from by_cause(name, amounts, self._events)
        if self.exits is not None:
            self._old_names, opening = old_names, opening._replace(old_names=old_names)
            self._bases_used = states.current.data.bases
            figures = workings.of_quarter(opening, self.flows, states, self._events, self.exits)
            self._figures.append(workings.by_line(figures))
        yield from self._on_assumptions(states)

    def _on_records(self, opening: Opening, states: States) -> Iterator[Step]:
        items, records, aged = self._items, opening.records, states.aged
        by_record = pl.col("valued_as").is_in([c.name for c in CALCULATIONS if c.records])
        # An estimate for a period or group that the previous close did not have is new, whatever data it rests on.
        estimates, known = aged.remove(by_record), records.remove(by_record)
        fresh = items(estimates.join(known, on=[*RECORD, "group_id"], how="anti", nulls_equal=True))
        expected = rise(fresh, items(expected_survivors(records, aged, lasting_shares(opening.data))))
        projected = projected_quarter(
            records, opening.flows, partial(restating.interest_on, opening.data.bases, STATEMENT)
        )
        interest = _as_items(projected.select(*LINE, amount="interest"))
        interest = shared_by_value(interest, items(records)) if self._in_detail else interest
        payments = _as_items(projected.select(*LINE, amount=-pl.col("payments")))
        beyond_flows = rise(pl.concat([items(records), interest, payments]), expected)
        record_lines = pl.concat(
            rows.lazy().filter(by_record).select(LINE).unique().collect() for rows in (records, aged)
        )
        by_formula = [component.name for component in COMPONENTS if component.released_by_formula]
        whole = projected.filter("whole", ~pl.col("component").is_in(by_formula))
        # The reinsurers' share of what is held beyond its cash flows is released as that is.
        shared = record_lines.join(whole, on=LINE, how="anti").with_columns(
            component=CEDED + pl.col("component")
        )
        record_lines = pl.concat([record_lines, shared.join(whole, on=LINE, how="anti")])
        released = beyond_flows.join(record_lines, on=LINE, how="semi")
        # Where cash flows make up a record line, what they and its revaluation disagree by is left unexplained.
        unexplained = _lines(released.join(whole, on=LINE, how="semi"))
        of_states = released.join(projected.filter("whole", _HAS_STATES), on=LINE, how="semi")
        self._figures.append(workings.by_line([("expected_changes_of_state", of_states)]))
        yield "interest", interest
        yield "expected_payments", rise(unexplained, pl.concat([payments, released]))

        corrected, as_indexed = items(states.corrected), items(states.as_indexed)
        yield "new_business", pl.concat([fresh, rise(corrected, items(states.current.records(STATEMENT)))])
        surviving = items(with_lives_left(states.surviving, states.corrected))
        of_events = rise(*(items(_of(rows, self._events)) for rows in (aged, states.surviving)))
        yield "decrements", rise(pl.concat([expected, fresh, of_events]), surviving)
        released_by_exits = rise(pl.concat([expected, fresh]), items(aged)).filter(_AMOUNT != 0)
        self._figures.append(workings.by_line([("statement_release", released_by_exits)]))
        yield BEFORE_NEW_DATA, of_events
        still_owed = _of(of_events, self._events.filter(STILL_OWED)).with_columns(
            -_AMOUNT, present_value=-_AMOUNT, kind=pl.lit("claims"), month=0
        )
        self.flows = pl.concat([opening.flows, still_owed], how="diagonal_relaxed")
        yield "experience", beyond_flows.join(record_lines, on=LINE, how="anti")
        if states.replaced:
            rerated = rise(items(states.surviving), items(states.on_new_rates))
            surviving = pl.concat([surviving, rerated])
            yield _ASSUMPTION + states.replaced.name, rerated
        yield "data_changes", rise(surviving, as_indexed)
        yield _ASSUMPTION + "inflation (years start afresh)", rise(as_indexed, corrected)

    def _on_assumptions(self, states: States) -> Iterator[Step]:
        goal, current = self._closing.data.bases, self._items(states.current.records(STATEMENT))
        changed = assumption_changes(states.assumed, states.current.data.bases, goal)
        for name, valuer in in_turn(states.current, changed, self._closing, goal):
            before, current = current, self._items(valuer.records(STATEMENT))
            yield _ASSUMPTION + name, rise(before, current)
        if states.current.data.bases.segments != goal.segments:
            yield "exchange_rates", rise(current, self._items(self._closing.records(STATEMENT)))


def _as_items(amounts: pl.DataFrame) -> pl.DataFrame:
    return amounts.select(
        *(name if name in amounts.columns else pl.lit(None, pl.String).alias(name) for name in ITEM), "amount"
    )


def _lines(records: pl.DataFrame) -> pl.DataFrame:
    return _as_items(records.group_by(LINE).agg(_AMOUNT.sum()))


def _of(records: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    if events.is_empty():
        return records.clear()
    return records.join(events, on=["benefit", "record_id"], how="semi")


def _adjustments_apart(steps: list[Step], end: pl.DataFrame) -> list[Step]:
    """Whatever moves a manual adjustment, it is one step of its own."""
    manual = pl.col("component").is_in([component.name for component in COMPONENTS if component.manual])
    opening, *later = steps
    return [
        opening,
        *((name, amounts.remove(manual)) for name, amounts in later),
        ("manual_adjustments", rise(opening[1].filter(manual), end.filter(manual))),
    ]


def _members(data: CloseData) -> set[tuple[str, str]]:
    segments = data.bases.segments.items()
    return {(name, member) for name, terms in segments for member in (*terms.groups, *terms.policy_products)}
