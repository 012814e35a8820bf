"""The extracts that a book may hold. Every `Extract` declared in this package is one."""

from functools import cache

from closebook_contracts.contract import Extract, declared_in


@cache
def all_extracts() -> dict[str, Extract]:
    return {extract.name: extract for extract in declared_in(__name__, Extract)}
