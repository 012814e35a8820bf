"""How the liability depends on its assumptions: standard shocks, further bases, and the margins one by one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

import polars as pl

from closebook_assets import ahead
from closebook_assets.analysis.revaluation import (
    VALUATION_READS,
    in_turn,
    progress_within,
    revalue,
    rise,
    statement_lines,
)
from closebook_assets.close import Close
from closebook_assets.step import Output, step
from closebook_assets.trace import Notes, taking_notes
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, POLICYHOLDER, STATEMENT, Bases
from closebook_contracts.basis.changes import changes, rewritten
from closebook_contracts.basis.shocks import standard_shocks
from closebook_contracts.cache import Cache
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts import all_extracts
from closebook_contracts.results.analysis import PROVISIONS, SENSITIVITIES
from closebook_contracts.results.liabilities import LIABILITIES

Lines = list[tuple[str, pl.DataFrame]]
"""The liability by segment after each of some changes."""


@step(writes=[SENSITIVITIES, PROVISIONS], after=["basis", LIABILITIES, *VALUATION_READS])
def measure_sensitivities(close: Close) -> Output:
    close.note_revaluation(SENSITIVITIES, PROVISIONS)
    liabilities = close.data([LIABILITIES])[LIABILITIES]
    booked = {
        name: liabilities.filter(basis=name).group_by("segment").agg(pl.col("amount").sum())
        for name in close.bases.names
    }
    # A revaluation reads no more of the previous close than the valuation did, and notes none of it, wherever it runs.
    with taking_notes(Notes()):
        margins, shocks = list(_provisions(close.valuer, booked)), list(_sensitivities(close.valuer, booked))
    sensitivities = [
        rise(booked[base], shocked)
        .rename({"amount": "change"})
        .join(booked[base].rename({"amount": "base"}), on="segment", how="left")
        .with_columns(
            pl.col("base").fill_null(0), position=n, sensitivity=pl.lit(name), starts_from=pl.lit(base)
        )
        .with_columns(liability=pl.col("base") + pl.col("change"))
        for n, (name, base, shocked) in enumerate(shocks, start=1)
    ]
    provisions = [
        amounts.filter(pl.col("amount") != 0).with_columns(position=n, assumption=pl.lit(name))
        for n, (name, amounts) in enumerate(margins, start=1)
    ]
    return Output({SENSITIVITIES: _stacked(sensitivities), PROVISIONS: _stacked(provisions)})


def _stacked(parts: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(parts) if parts else pl.DataFrame()


def _shocks(bases: Bases) -> Iterator[tuple[str, Bases]]:
    for name, shock in standard_shocks(bases.settings.sensitivities):
        if changes(bases, shocked := rewritten(bases, STATEMENT, shock)):
            yield name, shocked


def _shocked_lines(valuer: Valuer, shocked: Bases) -> pl.DataFrame:
    return statement_lines(
        revalue(replace(valuer.data, bases=shocked), [valuer], fixed_from=valuer), ["segment"]
    )


def begin_sensitivities(data: CloseData) -> None:
    if any(standard_shocks(data.bases.settings.sensitivities)):
        rows = [data.tables[name].height for name in all_extracts()]
        ahead.begin(partial(_last_first, replace(data, cache=Cache())), rows)


def _last_first(data: CloseData) -> Iterator[tuple[str, pl.DataFrame | Lines]]:
    """The close starts from the other end."""
    valuer = Valuer(revalue(data, []).data, workings=False)
    valuer.records(STATEMENT)  # for each shock to reuse what it does not touch
    for name, shocked in reversed(list(_shocks(data.bases))):
        yield name, _shocked_lines(valuer, shocked)
    if data.bases.settings.sensitivities.split_provision:
        yield PROVISIONS.name, _margins_in_turn(valuer)


def _sensitivities(
    valuer: Valuer, booked: dict[str, pl.DataFrame]
) -> Iterator[tuple[str, str, pl.DataFrame]]:
    bases = valuer.data.bases
    for name, shocked in _shocks(bases):
        progress_within.debug("%s", name)
        yield name, STATEMENT, ahead.result(name, partial(_shocked_lines, valuer, shocked))
    for name in bases.names:
        if name not in (BEST_ESTIMATE, STATEMENT, POLICYHOLDER):
            yield name, bases.extends[name], booked[name]


def _provisions(valuer: Valuer, booked: dict[str, pl.DataFrame]) -> Iterator[tuple[str, pl.DataFrame]]:
    progress_within.debug("the margins, one at a time")
    if not valuer.data.bases.settings.sensitivities.split_provision:
        yield "all", rise(booked[BEST_ESTIMATE], booked[STATEMENT])
        return
    lines = ahead.result(PROVISIONS.name, partial(_margins_in_turn, valuer))
    for (_, before), (name, after) in pairwise(lines):
        yield name, rise(before, after)
    # Not zero only for a benefit that carries something of its own on each basis from close to close.
    yield "other", rise(booked[BEST_ESTIMATE], lines[0][1])


def _margins_in_turn(valuer: Valuer) -> Lines:
    """Starts the statement basis at the best estimate's assumptions, and gives it back its own one at a time."""
    bases = valuer.data.bases
    unloaded = {
        (name, segment): bases.resolved[BEST_ESTIMATE if name == STATEMENT else name, segment]
        for name, segment in bases.resolved
    }
    start = revalue(
        replace(valuer.data, bases=replace(bases, resolved=unloaded)), [valuer], fixed_from=valuer
    )
    loaded = in_turn(start, changes(start.data.bases, bases), valuer, bases, fixed_from=valuer)
    return [(name, statement_lines(each, ["segment"])) for name, each in chain([("none", start)], loaded)]
