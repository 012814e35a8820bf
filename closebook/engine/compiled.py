"""The window kernel's compiled loops. They check no bounds, so only closebook/engine/kernel.py calls them."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Listed = NDArray[np.int32]
"""[window]: cell, duration, origin, first, stop and row of the index; then its place as given, and as distinct.

A level window has no row, and there holds -1 less the number of its group.
"""

_LANES = 8
_TINY, _HUGE = 1e-100, 1e100


def _write_sweep(
    _: Any, unit: Any, weight: Any, flows: Any, month: Any, step: Any, into: Any, count: Any, amount: Any
) -> Any:
    """For `count` entries, from `month` of `unit`, `step` of `weight` and `into` of `flows`: adds amount x unit to
    the flows, and returns the sum of unit x weight.

    That sum is kept in eight lanes, spelt out here. A compiler would vectorise it only if it were free to
    reorder it, and the last bit would then depend on the processor.
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        month, step, into, count, amount = arguments[3:]
        arrays = zip(signature.args[:3], arguments[:3], (month, step, into), strict=True)
        starts = [builder.gep(context.make_array(t)(context, builder, a).data, [at]) for t, a, at in arrays]

        def add_up(kind: Any, width: int, factor: Any, begin: Any, end: Any, start_at: Any) -> Any:
            total = cgutils.alloca_once_value(builder, start_at)  # type: ignore[no-untyped-call,unused-ignore]
            with cgutils.for_range_slice(builder, begin, end, count.type(width)) as (n, _):
                places = [builder.bitcast(builder.gep(start, [n]), kind.as_pointer()) for start in starts]
                units, weights, so_far = (builder.load(place, align=8) for place in places)
                builder.store(builder.fadd(so_far, builder.fmul(factor, units)), places[2], align=8)
                builder.store(builder.fadd(builder.load(total), builder.fmul(units, weights)), total)
            return builder.load(total)

        vector, whole = ir.VectorType(amount.type, _LANES), builder.and_(count, count.type(-_LANES))
        zeros, amounts = vector([0.0] * _LANES), _spread(builder, amount, vector)
        lanes = add_up(vector, _LANES, amounts, count.type(0), whole, zeros)
        sums = [builder.extract_element(lanes, count.type(lane)) for lane in range(_LANES)]
        while half := len(sums) // 2:
            sums = [builder.fadd(a, b) for a, b in zip(sums[:half], sums[half:], strict=True)]
        return add_up(amount.type, 1, amount, whole, count, sums[0])

    return types.float64(unit, weight, flows, *[types.int64] * 4, types.float64), write


def _write_raise_year(_: Any, flows: Any, source: Any, target: Any, year: Any, factor: Any) -> Any:
    """Copies a year's twelve entries, times the factor, from the row that starts at `source` to that at `target`."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flows, source, target, year, factor = arguments
        data = context.make_array(signature.args[0])(context, builder, flows).data
        vector = ir.VectorType(factor.type, 12)
        first = builder.mul(year, year.type(12))
        read, written = (
            builder.bitcast(builder.gep(data, [builder.add(start, first)]), vector.as_pointer())
            for start in (source, target)
        )
        builder.store(
            builder.fmul(builder.load(read, align=8), _spread(builder, factor, vector)), written, align=8
        )

    return types.void(flows, types.int64, types.int64, types.int64, types.float64), write


def _spread(builder: Any, number: Any, vector: Any) -> Any:
    lanes = vector([0.0] * vector.count)
    for lane in range(vector.count):
        lanes = builder.insert_element(lanes, number, ir.IntType(32)(lane))
    return lanes


_sweep: Any = intrinsic(_write_sweep)
_raise_year: Any = intrinsic(_write_raise_year)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def by_cell(
    cell: Integers, duration: Integers, origin: Integers, first: Integers, stop: Integers, row: Integers,
    months: int, steps: int, starts: Integers, listed: Listed,
) -> int:  # fmt: skip
    """Lists the windows that read anything, cell by cell, and counts them; -1 if one reaches outside.

    `starts` is zeros, one more than the cells. `row` is that of the index, or empty.
    """
    for r in range(len(cell)):
        if stop[r] > origin[r]:
            inside = 0 <= cell[r] < len(starts) - 1 and origin[r] >= 0 and stop[r] <= steps
            if not (inside and duration[r] + origin[r] >= 0 and duration[r] + stop[r] <= months):
                return -1
            starts[cell[r] + 1] += 1
    for c in range(1, len(starts)):
        starts[c] += starts[c - 1]
    for r in range(len(cell)):
        if stop[r] > origin[r]:
            n = starts[cell[r]]
            listed[n, 0], listed[n, 1], listed[n, 2] = cell[r], duration[r], origin[r]
            listed[n, 3], listed[n, 4] = min(max(first[r], origin[r]), stop[r]), stop[r]
            listed[n, 5], listed[n, 6] = row[r] if len(row) else -1, r
            starts[cell[r]] += 1
    return starts[-1]  # type: ignore[no-any-return]


@njit(cache=True, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator,unused-ignore]
def distinct_windows(
    listed: Listed, amount: Floats, table: NDArray[np.int32], distinct: Listed, totals: Floats
) -> int:
    """Fills in and counts the `distinct` windows, with their `totals` of amounts, which start as zeros.

    `table` is a hash table of zeros, whose length is a power of two above that of `listed`.
    """
    count, mask = 0, len(table) - 1
    for n in range(len(listed)):
        slot = 0
        for part in range(6):
            slot = slot * 1021 + listed[n, part]
        slot = (slot * 0x5851F42D4C957F2D >> 40) & mask
        while table[slot]:
            differences = 0
            for part in range(6):
                differences |= distinct[table[slot] - 1, part] ^ listed[n, part]
            if not differences:
                break
            slot = (slot + 1) & mask
        if not table[slot]:
            for part in range(6):
                distinct[count, part] = listed[n, part]
            count += 1
            table[slot] = count
        listed[n, 7] = table[slot] - 1
    for n in range(len(listed)):  # a loop of its own, so that these scattered reads overlap
        for k in range(totals.shape[1]):
            totals[listed[n, 7], k] += amount[listed[n, 6], k]
    return count


@njit(cache=True, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator,unused-ignore]
def value_windows(
    stay: Floats, unit: Floats, due: Floats, weight: Floats, index: Floats, distinct: Listed, totals: Floats,
    values: Floats, survival: Floats, flows: Floats,
    alive: Floats, after: Floats, expected: Floats, run_end: Integers, last_flow: Integers,
) -> None:  # fmt: skip
    """Adds to `values`, per unit of amount, and to `flows`, which are [group, kind, step]. `weight` is [kind, step].

    Survival is multiplied up along a cell in runs. A run ends before its product could vanish or be missing,
    so the survival at a window's start can always be divided out. The last five arrays are working space;
    `expected` has a spare row for indexed flows, and a spare year.
    """
    (kinds, steps), months, period = weight.shape, expected.shape[1], due.shape[1]
    head = 0
    while head < len(distinct):
        c, tail, reach = distinct[head, 0], head, 0
        while tail < len(distinct) and distinct[tail, 0] == c:
            reach = max(reach, distinct[tail, 1] + distinct[tail, 4])
            tail += 1
        periods, product = (reach + period - 1) // period, 1.0
        for p in range(periods):
            for m in range(p * period, (p + 1) * period):
                alive[m], after[m] = product, product * stay[c, p]
                product = after[m] if _TINY < after[m] < _HUGE else 1.0
        run_end[reach - 1] = reach
        for m in range(reach - 2, -1, -1):
            run_end[m] = run_end[m + 1] if _TINY < after[m] < _HUGE else m + 1
        for k in range(kinds):
            last = periods
            while last and unit[c, last - 1, k] == 0:
                last -= 1
            last_flow[k] = last * period
            for p in range(last):
                for j in range(period):
                    expected[k, p * period + j] = alive[p * period + j] * (unit[c, p, k] * due[c, j, k])

        for w in range(head, tail):
            d, row, chance = distinct[w, 1], distinct[w, 5], 1.0
            now, first, stop = d + distinct[w, 2], d + distinct[w, 3], d + distinct[w, 4]
            while now < stop and chance != 0:
                begin, end, scale = max(now, first), min(run_end[now], stop), chance / alive[now]
                for k in range(kinds):
                    count = min(end, last_flow[k]) - begin
                    if count > 0:
                        month, step = k * months + begin, k * steps + begin - d
                        if row >= 0:
                            month, this_year = kinds * months + begin, max(d - 1, 0) // 12
                            for year in range(begin // 12, (begin + count + 11) // 12):
                                _raise_year(
                                    expected, k * months, kinds * months, year, index[row, year - this_year]
                                )
                        into = step + max(-1 - row, 0) * kinds * steps
                        total = _sweep(
                            expected, weight, flows, month, step, into, count, totals[w, k] * scale
                        )
                        values[w, k] += total * scale
                chance, now = chance * (after[end - 1] / alive[now]), end
            survival[w] = chance
        head = tail


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator,unused-ignore]
def share_out(
    listed: Listed, amount: Floats, unit_values: Floats, unit_survival: Floats,
    values: Floats, survival: Floats,
) -> bool:  # fmt: skip
    """Gives each window its distinct window's results, and says whether its values are all finite."""
    finite = True
    for n in range(len(listed)):
        r, w = listed[n, 6], listed[n, 7]
        survival[r] = unit_survival[w]
        for k in range(values.shape[1]):
            values[r, k] = value = amount[r, k] * unit_values[w, k]
            finite &= abs(value) < np.inf
    return finite
