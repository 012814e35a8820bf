"""One record's traced kernel calls, as streams of payments that depend on staying in force.

A valuation also calls the kernel for things that are not booked, such as next quarter's expected deaths. A stream
is kept only if it is part of a sum that equals the record's own cash flows, month by month.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from closebook.engine.kernel import Floats
from closebook.engine.trace import KernelCall

PROBE_RATE = 0.1
_MOST_CHOICES = 16
Flow = tuple[str, str]
"""A component and a kind of cash flow."""


@dataclass(eq=False)
class Life:
    duration: int
    """The cell's months gone by at the valuation date."""
    stays: Floats
    """[step]: the chance of staying in force through it."""
    origin: int = 0

    @property
    def in_force(self) -> Floats:
        """[month]: the running product of those chances, from 1 at the valuation date."""
        return np.concatenate([[1.0], np.cumprod(self.stays)])


@dataclass(frozen=True)
class Timing:
    delay: int
    """Months from the start of a step to its payment."""
    growth: Floats
    """[step]: the part of the kernel's weight that is not discount."""


@dataclass(frozen=True, eq=False)
class Stream:
    """Pays amounts[t] x growth[t] x units[t] x the chance of being in force at step t, at month t + delay."""

    life: Life | None
    delay: int
    amounts: Floats
    growth: Floats
    units: Floats
    flow: Flow = ("", "")
    sign: int = 1

    @property
    def amount(self) -> float:
        """The first that it pays."""
        return float(self.amounts[np.flatnonzero(self.amounts)[0]])

    def flows(self, months: int) -> Floats:
        steps = len(self.amounts)
        paid = self.sign * self.amounts * self.growth * self.units
        paid = paid * self.life.in_force[:steps] if self.life else paid
        return padded(np.concatenate([np.zeros(self.delay), paid]), months)


@dataclass
class Decomposition:
    """Every cash flow of a record is in exactly one of these."""

    streams: list[Stream] = field(default_factory=list)
    loadings: list[tuple[Flow, Flow, float]] = field(default_factory=list)
    """A flow, another of which it holds a fixed share, and that share."""
    pasted: dict[Flow, Floats] = field(default_factory=dict)


def padded(values: Floats, length: int, fill: float = 0) -> Floats:
    return np.concatenate([values[:length], np.full(max(length - len(values), 0), fill)])


def same(first: Floats, second: Floats, scale: float = 1) -> bool:
    return bool(np.allclose(first, second, rtol=1e-10, atol=1e-12 * scale))


def timings(free: Sequence[KernelCall], probed: Sequence[KernelCall]) -> dict[tuple[int, str], Timing]:
    """By call and flow, from the same valuation without interest and at `PROBE_RATE`."""
    found = {}
    for number, (plain, discounted) in enumerate(zip(free, probed, strict=False)):
        for name, growth in plain.weights.items():
            if len(weights := discounted.weights.get(name, growth[:0])) != len(growth):
                continue
            steps = np.flatnonzero(growth)
            ratio = weights[steps] / growth[steps]
            if not len(steps) or (ratio <= 0).any() or (ratio == 1).all():
                continue
            delays = -12 * np.log(ratio) / np.log1p(PROBE_RATE) - steps
            if (delay := round(delays[0])) >= 0 and np.allclose(delays, delay, atol=1e-6):
                found[number, name] = Timing(delay, growth)
    return found


def decompose(
    calls: Sequence[KernelCall], timing: Mapping[tuple[int, str], Timing], flows: Mapping[Flow, Floats]
) -> Decomposition:
    """`flows` are the record's expected amounts by month, all of one length."""
    months = max((len(amounts) for amounts in flows.values()), default=1)
    free = [stream for stream in _candidates(calls, timing) if stream.flows(months).any()]
    result, left = Decomposition(), dict(flows)
    whole: list[Flow] = []
    for flow in [*flows, *flows]:  # a flow of very many streams is found once the others have taken theirs
        for stream in () if flow in whole else _adding_up_to(free, flows[flow], flow):
            free = [other for other in free if other.amounts is not stream.amounts]
            result.streams.append(stream)
            left[flow] = left[flow] - stream.flows(months)
            whole += [flow] * (flow not in whole)
    for flow in flows:
        if flow not in whole and whole and flows[flow][1:].any():
            left[flow] = _with_loadings(result, flow, flows, whole, free)
    for flow, rest in left.items():
        _add_rest(result, flow, np.where(np.abs(rest) > 1e-10 * np.abs(flows[flow]).max(), rest, 0))
    return result


def _candidates(calls: Sequence[KernelCall], timing: Mapping[tuple[int, str], Timing]) -> list[Stream]:
    streams: list[Stream] = []
    lives: list[Life] = []
    last: list[Stream] = []
    for number, call in enumerate(calls):
        read = np.flatnonzero(call.stop > call.origin)
        starts = set(zip(call.cell[read], call.duration[read], call.origin[read], strict=True))
        if len(starts) != 1:  # several cells are not one record's own life
            continue
        cell, duration, origin = map(int, starts.pop())
        stop = int(call.stop[read].max())
        months = slice(duration + origin, duration + stop)
        life = Life(duration, np.concatenate([np.ones(origin), call.survival[cell, months]]), origin)
        found = []
        for name in call.units:
            timed = timing.get((number, name))
            if timed and len(timed.growth) >= stop:
                amounts = np.zeros(stop)
                for window in read:
                    amounts[call.first[window] : call.stop[window]] += call.amounts[name][window]
                units = np.concatenate([np.zeros(origin), call.units[name][cell, months]])
                found.append(Stream(life, timed.delay, amounts, timed.growth[:stop], units))
        if joined := _continued(last, found, life):
            streams[-len(last) :], last = joined, []
            continue
        life = _shared(lives, life)
        last = [replace(stream, life=life) for stream in found]
        streams += last
    return streams


def _continued(before: list[Stream], after: list[Stream], life: Life) -> list[Stream]:
    """Joins windows that take up where others stop, with their amounts scaled by the survival so far."""
    known = before[0].life if before else None
    if not (known and after and known.duration == life.duration and len(known.stays) == life.origin > 0):
        return []
    survival, start = known.in_force[-1], life.origin
    joined, waiting = list(before), list(range(len(before)))
    for later in (stream for stream in after if stream.amounts.any()):
        fits = (
            n
            for n in waiting
            if before[n].delay == later.delay
            and same(before[n].amounts[-1:] * survival, later.amounts[start : start + 1])
            and same(before[n].growth, later.growth[:start])
        )
        if (n := next(fits, None)) is None:
            return []
        waiting.remove(n)
        amounts = np.concatenate([before[n].amounts, later.amounts[start:] / survival])
        units = np.concatenate([before[n].units, later.units[start:]])
        joined[n] = replace(later, life=known, amounts=amounts, units=units)
    known.stays = np.concatenate([known.stays, life.stays[start:]])
    return joined


def _shared(lives: list[Life], life: Life) -> Life:
    for known in lives:
        both = min(len(known.stays), len(life.stays))
        if (known.duration, known.origin) == (life.duration, life.origin) and np.array_equal(
            known.stays[:both], life.stays[:both]
        ):
            known.stays = max(known.stays, life.stays, key=len)
            return known
    lives.append(life)
    return life


def _adding_up_to(free: list[Stream], amounts: Floats, flow: Flow) -> Iterator[Stream]:
    """The fewest streams that give these amounts, but perhaps for what is due at once and at the very end."""
    if not free:
        return
    months, scale = len(amounts), float(np.abs(amounts).max())
    paid = np.array([stream.flows(months) for stream in free])
    if len(free) > _MOST_CHOICES and same(paid.sum(axis=0), amounts, scale):
        yield from [replace(stream, flow=flow) for stream in free]
        return
    mix = 2 + np.sin(np.arange(months))
    for start, stop in ((0, months), (1, months), (0, months - 1), (1, months - 1)):
        if not amounts[start:stop].any():
            continue
        # One weighted total for each of the 2^n choices finds the few that are worth comparing in full.
        totals = np.zeros(1)
        for one in paid[:_MOST_CHOICES, start:stop] @ mix[start:stop]:
            totals = np.concatenate([totals, totals + one])
        wanted = abs(amounts[start:stop] @ mix[start:stop])
        near = np.flatnonzero(np.isclose(np.abs(totals), wanted, rtol=1e-9, atol=0))
        for choice in sorted(map(int, near), key=int.bit_count)[:64]:
            chosen = [n for n in range(len(free)) if choice >> n & 1]
            for sign in (1, -1):
                if same(sign * paid[chosen, start:stop].sum(axis=0), amounts[start:stop], scale):
                    yield from [replace(free[n], flow=flow, sign=sign) for n in chosen]
                    return


def _with_loadings(
    result: Decomposition, flow: Flow, flows: Mapping[Flow, Floats], whole: list[Flow], free: list[Stream]
) -> Floats:
    """Takes shares of the other flows, and at most one stream, off a flow if they account for it exactly."""
    amounts = flows[flow]
    bases = np.column_stack([flows[other] for other in whole])
    for stream in [None, *free]:
        rest = amounts - stream.flows(len(amounts)) if stream else amounts
        shares = np.linalg.lstsq(bases[1:], rest[1:])[0].round(9)
        rest = rest - bases @ shares
        if same(amounts[1:] - rest[1:], amounts[1:], float(np.abs(amounts).max())):
            if stream:
                free.remove(stream)
                result.streams.append(replace(stream, flow=flow))
            result.loadings += [(flow, of, float(s)) for of, s in zip(whole, shares, strict=True) if s]
            return np.asarray(rest)
    return amounts


def _add_rest(result: Decomposition, flow: Flow, rest: Floats) -> None:
    """What is due at once, or to those in force at the very end, is a stream of one payment."""
    lives = {stream.life for stream in result.streams if stream.life}
    life = lives.pop() if len(lives) == 1 else None
    end = len(life.stays) if life and life.in_force[-1] else 0
    months = np.flatnonzero(rest)
    if not set(months) <= {0, end}:
        result.pasted[flow] = rest
        return
    for month in months:
        on = life if month else None
        amounts, ones = np.zeros(month + 1), np.ones(month + 1)
        amounts[month] = rest[month] / (on.in_force[month] if on else 1)
        result.streams.append(Stream(on, 0, amounts, ones, ones, flow))
