"""Named checks. Every `Check` declared in this package runs in every close, as a Dagster asset check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from inspect import getdoc

import polars as pl

from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract, Result, declared_in

Finder = Callable[[CloseData], Iterable[pl.DataFrame]]


class NotRunError(Exception):
    """Raised by a finder that lacks a column, a threshold or the previous close. Its text is the reason.

    Findings yielded before it still count, so a check that saw only part of its data can fire but cannot pass.
    """


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    needs: tuple[Contract, ...]
    """Without rows in each of these the check is not run. One that needs a result runs after the valuation."""
    find: Finder
    acceptable: bool = False
    """Whether the valuation works in spite of its errors, so that a user may accept them."""

    @property
    def after_valuation(self) -> bool:
        return any(isinstance(contract, Result) for contract in self.needs)


def check(*needs: Contract, acceptable: bool = False) -> Callable[[Finder], Check]:
    """Declares a check, named after its function. It must bear cells that are null because they were bad."""
    return lambda find: Check(find.__name__, " ".join((getdoc(find) or "").split()), needs, find, acceptable)


@cache
def all_checks() -> list[Check]:
    return declared_in(__name__, Check)
