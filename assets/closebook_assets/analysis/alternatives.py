"""Where a default method has a better one beside it: a warning if the better one would make a material difference."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from closebook_assets.analysis.revaluation import revalue
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.basis.changes import changes, rewritten
from closebook_contracts.basis.model import Basis
from closebook_contracts.basis.shocks import interest_shocks
from closebook_contracts.checks.analysis import material_amount
from closebook_contracts.checks.common import shown
from closebook_contracts.extracts.stochastic import ECONOMIC_SCENARIOS
from closebook_contracts.findings import ALWAYS, Rule

_SURRENDER_PROFITS = (
    "Asset shares are credited with past surrender profits, but not with future ones, which would change the "
    'liability by {}. To credit them, set surrender_profits = "past_and_future" under stochastic.products.'
)
_SCENARIOS = (
    "This sensitivity leaves the economic_scenarios as they are, so it misses {} on guarantees. "
    "Set shift_scenarios = true under [sensitivities]."
)


def alternative_findings(valuer: Valuer) -> Iterator[pl.DataFrame]:
    bases = valuer.data.bases
    if not any(basis.stochastic for basis in bases.resolved.values()):
        return

    def under(rewrite: Callable[[Basis], Basis], start: Valuer) -> Valuer:
        other = rewritten(bases, STATEMENT, rewrite)
        if not changes(start.data.bases, other):
            return start
        return revalue(replace(valuer.data, bases=other), [start, valuer], fixed_from=valuer)

    def found(check: str, key: str, message: str, usual: Valuer, better: Valuer) -> pl.DataFrame:
        rule = Rule(check, None, ALWAYS, pl.format(message, shown("amount")), "warning", pl.col("amount"))
        difference = pl.DataFrame({"amount": [_liability(better) - _liability(usual)]})
        material = pl.col("amount").abs() > material_amount(valuer.data, _liability(valuer))
        return rule.findings(difference.filter(material), None, pl.lit(key))

    credited = under(_with_future_surrender_profits, valuer)
    yield found("future_surrender_profits", "stochastic.products", _SURRENDER_PROFITS, valuer, credited)
    sizes = bases.settings.sensitivities
    if valuer.data.has(ECONOMIC_SCENARIOS) and not sizes.shift_scenarios:
        shifting = dict(interest_shocks(sizes.model_copy(update={"shift_scenarios": True})))
        for name, shock in interest_shocks(sizes):
            usual = under(shock, valuer)
            yield found("scenarios_not_shifted", name, _SCENARIOS, usual, under(shifting[name], usual))


def _liability(valuer: Valuer) -> float:
    return float(valuer.records(STATEMENT)["amount"].sum())


def _with_future_surrender_profits(basis: Basis) -> Basis:
    if not basis.stochastic:
        return basis
    products = {
        name: terms.model_copy(update={"surrender_profits": "past_and_future"})
        if basis.products[name].bonus and basis.products[name].lapse
        else terms
        for name, terms in basis.stochastic.products.items()
    }
    return basis.model_copy(update={"stochastic": basis.stochastic.model_copy(update={"products": products})})
