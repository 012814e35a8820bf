"""Runs risks through scenarios in chunks of a fixed size, so that no result depends on who runs which."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol
from zlib import crc32

import numpy as np
import polars as pl

from closebook.claims.cola import Inflation
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.stochastic.economy import Paths, forward_paths, generate_paths, given_paths, yearly_growth
from closebook.stochastic.settings import Economy, Simulation

_CHUNK, _USUAL_COUNT = 250, 1000


class Line(NamedTuple):
    """One cost that is simulated."""

    benefit: str
    component: str | None
    """None if a formula already books its exact mean."""
    risk: str
    already_booked: float
    """What the deterministic valuation holds for it."""
    model_points: int | None = None


@dataclass(frozen=True)
class Draws:
    """One chunk's source of chance."""

    seed: np.random.SeedSequence

    def stream(self, purpose: str) -> np.random.SeedSequence:
        """The same for the same purpose, so that one risk never moves another's draws."""
        return np.random.SeedSequence(
            self.seed.entropy, spawn_key=(*self.seed.spawn_key, crc32(purpose.encode()))
        )

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(self.stream(purpose))


class Risk(Protocol):
    @property
    def months(self) -> int:
        """How far it must be projected."""

    @property
    def lines(self) -> Sequence[Line]: ...

    def costs(self, paths: Paths, draws: Draws) -> Floats:
        """[line, path]: present values; negative for a recovery."""


@dataclass(frozen=True)
class Chunk:
    """Some scenarios, with all that is needed to run them in another thread or process."""

    risks: Sequence[Risk]
    interest: Interest
    economy: Economy | Floats | None
    """The generator's settings, or these scenarios' `yearly_growth`."""
    count: int
    seed: np.random.SeedSequence


Mapper = Callable[[Callable[[Chunk], Floats], Iterable[Chunk]], Iterable[Floats]]
"""Like `map`, or an executor's: it returns the results in order."""


def run_chunk(chunk: Chunk) -> Floats:
    """[line, path]."""
    months, draws = max(risk.months for risk in chunk.risks), Draws(chunk.seed)
    if chunk.economy is None:
        paths = forward_paths(chunk.interest, months, chunk.count)
    elif isinstance(chunk.economy, Economy):
        paths = generate_paths(chunk.economy, chunk.interest, months, chunk.count, draws.stream("economy"))
    else:
        paths = given_paths(chunk.economy, months)
    return np.concatenate([risk.costs(paths, draws) for risk in chunk.risks])


def simulate(
    risks: Sequence[Risk],
    settings: Simulation,
    interest: Interest,
    *,
    given: pl.DataFrame | None = None,
    inflation: Inflation = None,
    mapper: Mapper = map,
) -> Floats:
    """[line, scenario]: the risks' costs. `given` has the columns of the economic_scenarios extract."""
    yearly, count = None, settings.scenarios or _USUAL_COUNT
    if given is not None and given.height:
        if settings.economy or settings.scenarios:
            raise InputError("Scenarios are given, so none are generated. Remove economy and scenarios.")
        yearly = yearly_growth(given, inflation, max(risk.months for risk in risks))
        yearly[:2] *= 1 + settings.scenario_spread / yearly[0]
        count = yearly.shape[2]
    starts = range(0, count, _CHUNK)
    chunks = [
        Chunk(
            risks,
            interest,
            settings.economy if yearly is None else yearly[:, :, start : start + _CHUNK],
            min(_CHUNK, count - start),
            seed,
        )
        for start, seed in zip(starts, np.random.SeedSequence(settings.seed).spawn(len(starts)), strict=True)
    ]
    return np.concatenate(list(mapper(run_chunk, chunks)), axis=1)
