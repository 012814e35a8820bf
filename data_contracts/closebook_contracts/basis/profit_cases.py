"""Reads a profit test's file, whose bases override its top level as those of basis.toml do."""

from dataclasses import replace

from closebook.life.terms import Terms
from closebook.profit.case import Cases, ProfitCase
from closebook.profit.group_risk import GroupRiskCase
from closebook.rates import TableLoader
from closebook_contracts.basis.bases import Layer, Resolver
from closebook_contracts.basis.overrides import Table, leaves
from closebook_contracts.basis.toml_files import parse_toml

_SHARED = ("step", "policy", "before_issue", "solve", "risk_discount_rate", "distributable_basis")
_BOOKING = (
    "method",
    "margins",
    "acquisition",
    "zeroisation",
    "net_premium",
    "retrospective",
    "statutory",
    "floor",
    "reserves",
)
_NOT_REVISED = ("interest", "expense_inflation", "fund", *Terms.model_fields, *_BOOKING)


def load_profit_cases(content: bytes, file: str, tables: TableLoader | None = None) -> Cases:
    """Raises one InputError that lists every problem."""
    resolver, written = Resolver(file, tables), parse_toml(content, file)
    experience, revision = (_own_table(resolver, written, name) for name in ("experience", "revision"))
    top, lines = resolver.split(written)
    after_year = revision[0][1].pop("after_year", None) if revision else None
    if revision and (type(after_year) is not int or after_year < 1):
        resolver.refuse(
            ("revision", "after_year"), "Give the policy year at whose end the assumptions change."
        )
    for place, overrides in (layer for line in (*lines.values(), experience, revision) for layer in line):
        for key in (key for key in _SHARED if key in overrides):
            resolver.refuse((*place, key), "This is the same on every basis. Set it at the top level only.")
    for layers, barred, message in (
        (revision, _NOT_REVISED, "Only non-economic assumptions can be revised. Remove it."),
        (experience, _BOOKING, "[experience] changes what happens, not the reserves. Set this on a basis."),
    ):
        for place, overrides in layers:
            for path in (path for path, _ in leaves(overrides) if set(path[:2]) & set(barred)):
                resolver.refuse((*place, *path), message)

    def cases(*first: Layer) -> Cases:
        bases = {name: resolver.validate(ProfitCase, [*first, *line]) for name, line in lines.items()}
        happening = resolver.validate(ProfitCase, [*first, *experience]) if experience else None
        return Cases({name: case for name, case in bases.items() if case}, happening)

    found = cases(top)
    if revision:
        found = replace(found, revised=cases(top, *revision), revised_after_years=after_year or 0)
    resolver.finish()
    return found


def load_group_risk(content: bytes, file: str, tables: TableLoader | None = None) -> GroupRiskCase | None:
    """None unless the file has `[group_risk]`."""
    resolver, written = Resolver(file, tables), parse_toml(content, file)
    if "group_risk" not in written:
        return None
    case = resolver.validate(GroupRiskCase, [((), written)])
    resolver.finish()
    return case


def _own_table(resolver: Resolver, written: Table, name: str) -> list[Layer]:
    table = written.pop(name, None)
    if table is not None and not isinstance(table, dict):
        resolver.refuse((name,), f"Write [{name}], and under it the keys that differ.")
    return [((name,), table)] if isinstance(table, dict) else []
