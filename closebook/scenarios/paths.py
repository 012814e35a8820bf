"""Interest scenarios: a yield curve at every future month, and inflation by year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.claims.cola import Inflation, rates_by_year
from closebook.engine.kernel import Floats
from closebook.errors import InputError
from closebook.rates.interest import Interest
from closebook.scenarios.settings import BASE, ILLUSTRATIVE, Calm, Grade, Parallel, Twist


@dataclass(frozen=True)
class Scenario:
    """At month t, the yield for a term is `weight`[t] x its forward rate on `interest`, plus a level.

    The level is `short`[t] for one month and `long`[t] from `long_term_months` on, and linear between.
    """

    interest: Interest
    long_term_months: int
    weight: Floats
    short: Floats
    long: Floats
    inflation: Floats
    """By year from the valuation date."""

    def yields(self, month: ArrayLike, term_months: ArrayLike) -> Floats:
        """The annual effective yield, at `month`, of a payment `term_months` later."""
        at, term = np.asarray(month), np.asarray(term_months)
        forward = (self.interest.discount(at) / self.interest.discount(at + term)) ** (12 / term) - 1
        along = np.minimum((term - 1) / (self.long_term_months - 1), 1)
        return np.asarray(self.weight[at] * forward + (1 - along) * self.short[at] + along * self.long[at])

    def short_rates(self) -> Floats:
        """The one-month rate at the start of each month."""
        return self.yields(np.arange(len(self.weight)), 1)

    def long_rates(self) -> Floats:
        return self.yields(np.arange(len(self.weight)), self.long_term_months)


def forward_scenario(
    interest: Interest, inflation: Inflation, years: int, long_term_years: int = 10
) -> Scenario:
    """The rates that the valuation curve implies, so that rolling forward at them undoes its discounting."""
    zeros, cpi = np.zeros(12 * years), rates_by_year(0 if inflation is None else inflation, years)
    return Scenario(interest, 12 * long_term_years, zeros + 1, zeros, zeros, cpi)


def build_scenarios(
    calm: Calm, interest: Interest, inflation: Inflation, years: int, given: pl.DataFrame | None = None
) -> dict[str, Scenario]:
    """The base scenario, those `given` and those generated, each for `years` years.

    `given` has `scenario, year, short_rate` and optionally `long_rate, inflation`. A row holds until the
    scenario's next. One named base replaces the forward rates.
    """
    base = forward_scenario(interest, inflation, years, calm.long_term_years)
    own = {} if given is None else given.sort("scenario", "year").partition_by("scenario", as_dict=True)
    for problem in () if given is None else scenario_problems(calm, given, inflation):
        raise InputError(problem)
    if (BASE,) in own:
        base = _given(own[BASE,], base, 0)
    scenarios = {BASE: base}
    for (name,), rows in own.items():
        scenarios.setdefault(str(name), _given(rows, base, calm.inflation_share))
    for name, generator in _generators(calm, set(scenarios)).items():
        scenarios[name] = _with_inflation(_generated(generator, base), base, calm.inflation_share)
    return scenarios


def scenario_names(calm: Calm, given: pl.DataFrame) -> set[str]:
    names = {BASE, *given["scenario"].drop_nulls()}
    return names | set(_generators(calm, names))


def scenario_problems(calm: Calm, given: pl.DataFrame, inflation: Inflation) -> Iterator[str]:
    firsts = given.drop_nulls("scenario").group_by("scenario", maintain_order=True).agg(pl.col("year").min())
    for name, first in firsts.rows():
        if first not in (1, None):
            yield f"The scenario {name} starts in year {first}. Add its year 1, the twelve months to come."
        if name in calm.scenarios:
            yield f"The scenario {name} is under calm.scenarios too. Rename one of the two."
    if inflation is None and "inflation" in given.columns and given["inflation"].is_not_null().any():
        yield "A scenario gives inflation, but the basis has none. Set inflation at the top of basis.toml."


def _generators(calm: Calm, given: set[str]) -> dict[str, Parallel | Grade | Twist]:
    return calm.scenarios or (ILLUSTRATIVE if given <= {BASE} else {})


def _generated(generator: Parallel | Grade | Twist, base: Scenario) -> Scenario:
    months = np.arange(len(base.weight))
    done = np.minimum(months / (12 * generator.years), 1) if generator.years else np.ones(len(months))
    if isinstance(generator, Grade):
        kept, short, long = 1 - done, generator.rate, generator.rate
    elif isinstance(generator, Twist):
        kept, short, long = np.ones(len(months)), generator.short_shift, generator.long_shift
    else:
        kept, short, long = np.ones(len(months)), generator.shift, generator.shift
    return replace(
        base,
        weight=kept * base.weight,
        short=kept * base.short + done * short,
        long=kept * base.long + done * long,
    )


def _with_inflation(scenario: Scenario, base: Scenario, share: float) -> Scenario:
    """The base's inflation, plus a share of the year's average change in the long rate."""
    change = (scenario.long_rates() - base.long_rates()).reshape(-1, 12).mean(axis=1)
    return replace(scenario, inflation=base.inflation + (share * change).round(10))


def _given(rows: pl.DataFrame, base: Scenario, inflation_share: float) -> Scenario:
    held = np.searchsorted(rows["year"].to_numpy(), np.arange(1, len(base.inflation) + 1), side="right") - 1

    def by_year(name: str, otherwise: Floats) -> Floats:
        if name not in rows.columns:
            return otherwise
        values = rows[name].cast(pl.Float64).to_numpy()[held]
        return np.where(np.isnan(values), otherwise, values)

    short = rows["short_rate"].cast(pl.Float64).to_numpy()[held]
    rates = replace(
        base, weight=0 * base.weight, short=short.repeat(12), long=by_year("long_rate", short).repeat(12)
    )
    return replace(
        rates, inflation=by_year("inflation", _with_inflation(rates, base, inflation_share).inflation)
    )
