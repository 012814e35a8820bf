"""How the liability depends on its assumptions: standard shocks, further bases, and the margins one by one."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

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
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, POLICYHOLDER, STATEMENT
from closebook_contracts.basis.changes import changes, rewritten
from closebook_contracts.basis.shocks import standard_shocks
from closebook_contracts.results.analysis import PROVISIONS, SENSITIVITIES
from closebook_contracts.results.liabilities import LIABILITIES


@step(writes=[SENSITIVITIES, PROVISIONS], after=["basis", LIABILITIES, *VALUATION_READS])
def measure_sensitivities(close: Close) -> Output:
    close.note_revaluation(SENSITIVITIES, PROVISIONS)
    liabilities = close.data([LIABILITIES])[LIABILITIES]
    booked = {
        name: liabilities.filter(basis=name).group_by("segment").agg(pl.col("amount").sum())
        for name in close.bases.names
    }
    sensitivities = [
        rise(booked[base], shocked)
        .rename({"amount": "change"})
        .join(booked[base].rename({"amount": "base"}), on="segment", how="left")
        .with_columns(
            pl.col("base").fill_null(0), position=n, sensitivity=pl.lit(name), starts_from=pl.lit(base)
        )
        .with_columns(liability=pl.col("base") + pl.col("change"))
        for n, (name, base, shocked) in enumerate(_sensitivities(close.valuer, booked), start=1)
    ]
    provisions = [
        amounts.filter(pl.col("amount") != 0).with_columns(position=n, assumption=pl.lit(name))
        for n, (name, amounts) in enumerate(_provisions(close.valuer, booked), start=1)
    ]
    return Output({SENSITIVITIES: _stacked(sensitivities), PROVISIONS: _stacked(provisions)})


def _stacked(parts: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(parts) if parts else pl.DataFrame()


def _sensitivities(
    valuer: Valuer, booked: dict[str, pl.DataFrame]
) -> Iterator[tuple[str, str, pl.DataFrame]]:
    bases = valuer.data.bases
    for name, shock in standard_shocks(bases.settings.sensitivities):
        shocked = rewritten(bases, STATEMENT, shock)
        if changes(bases, shocked):
            progress_within.debug("%s", name)
            revalued = revalue(replace(valuer.data, bases=shocked), [valuer], fixed_from=valuer)
            yield name, STATEMENT, statement_lines(revalued, ["segment"])
    for name in bases.names:
        if name not in (BEST_ESTIMATE, STATEMENT, POLICYHOLDER):
            yield name, bases.extends[name], booked[name]


def _provisions(valuer: Valuer, booked: dict[str, pl.DataFrame]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Starts the statement basis at the best estimate's assumptions, and gives it back its own one at a time."""
    progress_within.debug("the margins, one at a time")
    bases = valuer.data.bases
    if not bases.settings.sensitivities.split_provision:
        yield "all", rise(booked[BEST_ESTIMATE], booked[STATEMENT])
        return
    unloaded = {
        (name, segment): bases.resolved[BEST_ESTIMATE if name == STATEMENT else name, segment]
        for name, segment in bases.resolved
    }
    start = revalue(
        replace(valuer.data, bases=replace(bases, resolved=unloaded)), [valuer], fixed_from=valuer
    )
    before = statement_lines(start, ["segment"])
    # Not zero only for a benefit that carries something of its own on each basis from close to close.
    other = rise(booked[BEST_ESTIMATE], before)
    for name, loaded in in_turn(start, changes(start.data.bases, bases), valuer, bases, fixed_from=valuer):
        after = statement_lines(loaded, ["segment"])
        yield name, rise(before, after)
        before = after
    yield "other", other
