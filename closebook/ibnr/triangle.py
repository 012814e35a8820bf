"""A claims triangle, in which zero and missing are different things."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from closebook.engine.kernel import Floats, Integers
from closebook.errors import InputError

Mask = NDArray[np.bool_]
Note = tuple[str, str]
"""(check, message): something an actuary should know before relying on a figure."""


@dataclass(frozen=True)
class Triangle:
    origins: Sequence[str]
    """The incurral periods, oldest first and evenly spaced."""
    lags: Sequence[int]
    """Evenly spaced, such as 0, 1, 2 or 12, 24, 36."""
    cumulative: Floats
    """[origin, lag]: the amount so far; NaN where it is not known."""
    exposure: Floats | None = None
    """[origin]: earned premium or member months; NaN where it is not known."""
    whole_from: int = 0
    """The first diagonal that is wholly on file. The amounts before it are unobserved, or only partly there."""
    months: tuple[int, int] | None = None
    """The lengths of an origin and of a lag, where an origin has several lags. Else both are the method's grain."""

    def __post_init__(self) -> None:
        if self.cumulative.shape != (len(self.origins), len(self.lags)):
            raise InputError("A triangle needs one row for each origin and one column for each lag.")
        if np.isinf(self.cumulative).any() or np.isnan(self.cumulative).all():
            raise InputError("A triangle needs at least one amount, and none that is infinite.")

    @classmethod
    def from_incremental(cls, origins: Sequence[str], lags: Sequence[int], amounts: ArrayLike) -> "Triangle":
        """Adds along each row. A blank before a known amount leaves the row's total unknown, and is refused."""
        increments = np.asarray(amounts, dtype=np.float64)
        known = ~np.isnan(increments)
        holes = ~known & (np.cumsum(known[:, ::-1], axis=1)[:, ::-1] > 0)
        if holes.any():
            cells = [f"origin {origins[row]} at lag {lags[column]}" for row, column in np.argwhere(holes)]
            raise InputError(
                f"There is no amount for {some(cells)}, but there are later ones, so the total paid is not "
                "known. Fill in each such cell, with 0 if nothing was paid."
            )
        return cls(origins, lags, np.cumsum(increments, axis=1))

    @property
    def lag_step(self) -> int:
        return self.lags[1] - self.lags[0] if len(self.lags) > 1 else self.lags[0] or 1

    @cached_property
    def calendar(self) -> Integers:
        """[origin, lag]: the diagonal on which each cell lies, from 0."""
        lags_in_origin = self.months[0] // self.months[1] if self.months else 1
        return np.add.outer(lags_in_origin * np.arange(len(self.origins)), np.arange(len(self.lags)))

    @cached_property
    def first_observed(self) -> Integers:
        """[origin]: the position of the first lag that is wholly on file.

        It is 0 for an origin that lacks only lags at which nothing is ever paid.
        """
        before = self.calendar < self.whole_from
        paid = ~before & (np.nan_to_num(np.diff(self.cumulative, axis=1, prepend=0)) != 0)
        first = before.sum(axis=1)
        return np.where(first <= np.argmax(paid.any(axis=0)), 0, first)

    @property
    def observed(self) -> Mask:
        """[origin, lag]: whether the history had begun."""
        return np.asarray(np.arange(len(self.lags)) >= self.first_observed[:, None])

    @property
    def cut(self) -> Mask:
        """[origin]: whether it lacks its early amounts."""
        return self.first_observed > 0


def some(labels: Sequence[object]) -> str:
    return ", ".join(map(str, labels[:8])) + (f" and {len(labels) - 8} more" if len(labels) > 8 else "")
