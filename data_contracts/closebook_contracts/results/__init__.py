"""The tables that a run produces. Every `Result` declared in this package is one."""

from functools import cache

from closebook_contracts.contract import Result, declared_in


@cache
def all_results() -> dict[str, Result]:
    return {result.name: result for result in declared_in(__name__, Result)}
