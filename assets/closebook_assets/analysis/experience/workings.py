"""What the source of earnings needs of the movement: its steps by benefit, and what the best estimate expected."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import partial

import polars as pl

from closebook.analysis.movement import (
    LINE,
    expected_releases,
    is_due,
    projected_quarter,
    quarterly_rate,
    with_lives_left,
)
from closebook.analysis.sources import SOURCES
from closebook.conventions.money import MONEY, to_cents
from closebook_assets.analysis.experience.record_cash import cash_by_records
from closebook_assets.analysis.lines import exchange_rises
from closebook_assets.analysis.movements.opening import Opening, interest_on
from closebook_assets.analysis.movements.states import States, lasting_shares
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT, Bases
from closebook_contracts.extracts.policies import POLICIES

Figures = Iterable[tuple[str | pl.Expr, pl.DataFrame]]
"""Each one's name, and rows with `LINE, amount`."""
_AMOUNT = pl.col("amount")
_OF_CLAIMS = [c for c in CALCULATIONS if any(component.is_gross_claims for component in c.components)]
_IS_CLAIM = pl.col("component").is_in([c.name for c in COMPONENTS if c.incurred_claims])
_RECORD = ["benefit", "record_id"]


def by_line(figures: Figures) -> pl.DataFrame:
    parts = (
        rows.lazy()
        .group_by(*LINE, figure=pl.lit(name) if isinstance(name, str) else name)
        .agg(_AMOUNT.cast(MONEY).sum())
        for name, rows in figures
    )
    return pl.concat(parts).group_by(*LINE, "figure").agg(_AMOUNT.sum()).collect()


def of_steps(steps: Mapping[str, pl.DataFrame]) -> Figures:
    for name, amounts in steps.items():
        yield "assumptions" if name.startswith("assumption") else name, amounts


def at_closing_rates(figures: pl.DataFrame, steps: Collection[str], used: Bases, now: Bases) -> pl.DataFrame:
    """The movement runs on the previous close's exchange rates, and the quarter's cash is converted at this close's.

    So what meets that cash is converted again, and what its steps change by comes out of `exchange_rates`.
    """
    if not (rises := exchange_rises(used, now)):
        return figures
    as_moved = [name for name, source in SOURCES.items() if source.section in ("assumptions", "other")]
    figure = pl.col("figure")
    rise = pl.col("segment").replace_strict(rises, default=0.0, return_dtype=pl.Float64)
    added = figures.remove(figure.is_in([*as_moved, "closing"]))
    added = added.with_columns(to_cents(_AMOUNT.cast(pl.Float64) * rise)).filter(_AMOUNT != 0)
    of_steps = added.filter(figure.is_in(list(steps)), figure != "opening").with_columns(-_AMOUNT)
    return by_line([(figure, figures), (figure, added), ("exchange_rates", of_steps)])


def of_quarter(
    opening: Opening,
    flows: pl.DataFrame,
    states: States,
    events: pl.DataFrame,
    exits: pl.DataFrame,
) -> Figures:
    """`flows` are the statement's, less what is still owed on waiting claims. `exits` are from `dated_exits`."""
    records, best_flows = opening.best_estimate()
    yield "statement_flows", flows.filter(is_due())
    yield "expected_" + pl.col("kind"), _less_still_owed(best_flows, opening.flows, flows).filter(is_due())
    yield "expected_interest", _expected_interest(opening, records, best_flows)
    exits = _on_opening_lines(exits, opening)
    releases = expected_releases(records, states.aged, lasting_shares(opening.data))
    yield "expected_release", releases
    unknown = exits.filter("may_be_death").select("segment", "benefit")
    by_death = releases.join(unknown, on=unknown.columns, how="anti")
    yield "expected_death_release", by_death.with_columns(amount="by_death")
    dead = exits.filter(cause="death")
    if dead.height:
        aged, surviving, corrected = (
            rows.join(dead, on=_RECORD, how="semi")
            for rows in (states.aged, states.surviving, states.corrected)
        )
        yield "death_release", aged
        yield "death_release", with_lives_left(surviving, corrected).with_columns(-_AMOUNT)
    yield from _of_policies_on_claim(opening, states)
    yield from _of_new_claims(opening.data.valuation_date, states, events)
    yield from cash_by_records(opening, states.current, events, exits, best_flows.filter(is_due()))


def _less_still_owed(best: pl.DataFrame, booked: pl.DataFrame, restated: pl.DataFrame) -> pl.DataFrame:
    """What was due at once is still owed in the same proportion as on the statement basis."""

    def at_once(flows: pl.DataFrame, name: str) -> pl.DataFrame:
        return flows.filter(_IS_CLAIM, month=0).group_by(LINE).agg(_AMOUNT.sum().cast(pl.Float64).alias(name))

    if restated.height == booked.height:
        return best
    lines = at_once(restated, "restated")
    for flows, name in ((booked, "booked"), (best, "best")):
        lines = lines.join(at_once(flows, name), on=LINE, how="left").with_columns(pl.col(name).fill_null(0))
    scale = pl.when(pl.col("booked") != 0).then(pl.col("best") / pl.col("booked")).otherwise(1)
    owed = to_cents((pl.col("restated") - pl.col("booked")) * scale)
    return pl.concat(
        [best, lines.select(*LINE, amount=owed, kind=pl.lit("claims"), month=0)], how="diagonal_relaxed"
    )


def _expected_interest(opening: Opening, records: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The best estimate's own interest, and its rate on the PfAD of each line that is discounted."""
    interest_of = partial(interest_on, opening.data.bases, BEST_ESTIMATE)
    own = projected_quarter(records, flows, interest_of).select(*LINE, amount="interest")
    discounted = opening.flows.filter(pl.col("present_value") != _AMOUNT, _AMOUNT != 0).select(LINE).unique()
    held = [opening.records.select(*LINE, "amount"), records.select(*LINE, -_AMOUNT)]
    pfad = pl.concat(held).group_by(LINE).agg(_AMOUNT.sum()).join(discounted, on=LINE)
    rates = {segment: quarterly_rate(interest_of(segment)) for segment in pfad["segment"].unique()}
    rate = pl.col("segment").replace_strict(rates, default=0.0, return_dtype=pl.Float64)
    return pl.concat([own, pfad.with_columns(to_cents(_AMOUNT.cast(pl.Float64) * rate))])


def _on_opening_lines(exits: pl.DataFrame, opening: Opening) -> pl.DataFrame:
    """The exits under this close's names, without those that left by a transfer."""
    names = {old: new for new, old in opening.old_names.items()}
    exits = exits.drop("segment").with_columns(pl.col("benefit").replace(names))
    key = [*_RECORD, "component"]
    left = opening.records.filter(pl.col("record_id").is_in(exits["record_id"].implode()))
    return exits.join(left.select(*key, "segment", "valued_as").unique(key), on=key)


def _of_policies_on_claim(opening: Opening, states: States) -> Figures:
    """What a disability takes off a policy's own liability, and a recovery puts back, by the step that has it."""
    current = states.current
    for figure, data, before, after in (
        ("claims_in_new_business", current.data, states.corrected, current.records(STATEMENT)),
        ("claims_in_decrements", opening.data, states.aged, states.surviving),
    ):
        claimed = data[POLICIES].select("claim_id", benefit="product", record_id="policy_id").drop_nulls()
        if claimed.height:
            before, after = (rows.join(claimed, on=_RECORD, how="semi") for rows in (before, after))
            yield figure, after.join(before, on=_RECORD, how="semi")
            yield figure, before.join(after, on=_RECORD, how="semi").with_columns(-_AMOUNT)


def _of_new_claims(opened: date, states: States, events: pl.DataFrame) -> Figures:
    """How much of a new claim's value is PfAD, and the new claims that were incurred before the quarter."""
    current, data = states.current, states.current.data
    # An IBNR has one margin for all its periods.
    known = pl.concat([states.corrected.filter(_IS_CLAIM).remove(component="ibnr"), events], how="diagonal")
    booked, best = (
        current.records_of(_OF_CLAIMS, basis).join(known, on=_RECORD, how="anti")
        for basis in (STATEMENT, BEST_ESTIMATE)
    )
    yield "value_of_new_claims", booked
    yield "pfad_in_new_claims", booked
    yield "pfad_in_new_claims", best.with_columns(-_AMOUNT)
    earlier = [
        data[extract].filter(c.start_date <= opened).select(record_id=extract.record_key)
        for c in _OF_CLAIMS
        if (extract := c.records) and data.has(extract)
    ]
    if earlier:
        late = booked.remove(component="ibnr").join(pl.concat(earlier), on="record_id", how="semi")
        yield "late_claims", current.records(STATEMENT).filter(_IS_CLAIM).join(late, on=_RECORD, how="semi")
