"""Reads a profit test's file, whose bases override its top level as those of basis.toml do."""

from closebook.profit.case import ProfitCase
from closebook.rates import TableLoader
from data_contracts.basis.bases import Resolver, parse_toml

_SHARED = ("step", "policy", "solve")


def load_profit_cases(content: bytes, file: str, tables: TableLoader | None = None) -> dict[str, ProfitCase]:
    """By basis, the best estimate first. Raises one InputError that lists every problem."""
    resolver = Resolver(file, tables)
    top, lines = resolver.split(parse_toml(content, file))
    cases = {name: resolver.validate(ProfitCase, [top, *line]) for name, line in lines.items()}
    for place, overrides in (layer for line in lines.values() for layer in line):
        for key in (key for key in _SHARED if key in overrides):
            resolver.refuse((*place, key), "This is the same on every basis. Set it at the top level only.")
    resolver.finish()
    return {name: case for name, case in cases.items() if case}
