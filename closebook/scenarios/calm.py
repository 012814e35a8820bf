"""The Canadian Asset Liability Method, after section 6 of the CIA's note on group life and health liabilities."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.choosing import is_among, where
from closebook.engine.kernel import Floats
from closebook.engine.valuation import NOTES, Valuation
from closebook.errors import InputError, suggest
from closebook.scenarios.paths import Scenario
from closebook.scenarios.portfolio import Portfolio
from closebook.scenarios.roll import Roll, run_off
from closebook.scenarios.sensitive_cash_flows import by_month
from closebook.scenarios.settings import BASE, Calm

BENEFIT, PROVISION, DIFFERENCE = "calm", "interest_rate_risk", "calm_difference"
LIABILITIES, PROJECTION = "calm_liabilities", "calm_projection"

_TOLERATED_SHORTFALL = 0.01


def tested_flows(valued: Valuation, calm: Calm) -> pl.DataFrame:
    """The cash flows that are rolled forward. Whatever else is booked is added back."""
    flows = valued.cash_flows
    return where(flows, (flows["amount"].to_numpy() != 0) & ~is_among(flows["benefit"], calm.leave_out))


def horizon_years(flows: pl.DataFrame) -> int:
    """How many years the scenarios must cover."""
    return int(flows["month"].to_numpy().max(initial=0)) // 12 + 1


def value_calm(
    valued: Valuation,
    portfolio: Portfolio,
    scenarios: Mapping[str, Scenario],
    calm: Calm,
    extra_outgo: Callable[[Scenario], Floats] | None = None,
    workings: bool = True,
) -> Valuation:
    """The provision for interest rate risk: the adopted scenario's liability less the base's, if that is more.

    `extra_outgo` gives what a scenario adds to the cash flows of `valued`, by month from 0.
    """
    if calm.adopted is not None and calm.adopted not in scenarios:
        raise InputError(f"calm.adopted: no such scenario. {suggest(calm.adopted, scenarios)}")
    flows = tested_flows(valued, calm)
    if flows.is_empty():
        return Valuation(
            notes=_notes(
                iter(
                    [
                        (
                            "calm_not_applied",
                            "CALM was not applied, because no liability has cash flows to project.",
                        )
                    ]
                )
            )
        )
    months = int(flows["month"].to_numpy().max()) + 1
    expected, booked = by_month(flows, months), float(valued.records["amount"].sum())
    outgo = {
        name: expected + (extra_outgo(s)[:months] if extra_outgo else 0) for name, s in scenarios.items()
    }
    rolls = {name: run_off(portfolio, outgo[name], scenario, calm) for name, scenario in scenarios.items()}

    liability = pl.col("liability")
    table = (
        pl.DataFrame({"scenario": list(rolls), "share_of_assets": [roll.share for roll in rolls.values()]})
        .with_columns(
            position=pl.int_range(pl.len()),
            assets_needed=to_cents(pl.col("share_of_assets") * portfolio.statement_value),
            added_back=to_cents(pl.lit(booked - flows["present_value"].to_numpy().sum())),
            present_values=valued.records["amount"].sum(),
        )
        .with_columns(liability=pl.col("assets_needed") + pl.col("added_back"))
        .with_columns(over_base=liability - liability.filter(pl.col("scenario") == BASE).first())
    )
    adopted = calm.adopted or table.filter(liability == liability.max())["scenario"][0]
    table = table.with_columns(adopted=pl.col("scenario") == adopted)
    lines = [
        table.filter("adopted")
        .select(component=pl.lit(PROVISION), amount="over_base")
        .filter(pl.col("amount") > 0)
    ]
    if calm.book == "liability":
        difference = liability - pl.col("present_values")
        lines.append(table.filter(scenario=BASE).select(component=pl.lit(DIFFERENCE), amount=difference))
    records = pl.concat(lines, how="vertical_relaxed").filter(pl.col("amount") != 0)
    records = records.with_columns(benefit=pl.lit(BENEFIT))
    if not workings:
        return Valuation(records)
    projection = pl.concat(_by_year(name, rolls[name], outgo[name], scenarios[name]) for name in rolls)
    tables = {LIABILITIES: table, PROJECTION: projection}
    return Valuation(records, tables=tables, notes=_notes(_warnings(table, calm)))


def _by_year(name: str, roll: Roll, outgo: Floats, scenario: Scenario) -> pl.DataFrame:
    """Year 1 is months 0 to 12. Rates are those at the start of the year."""
    year = np.maximum(np.arange(len(outgo)) - 1, 0) // 12
    years = np.arange(year[-1] + 1)
    borrowed = roll.borrowed[np.minimum(12 * years + 12, len(outgo) - 1)]
    flows = {
        "asset_flows": roll.asset_flows,
        "liability_flows": outgo,
        "maturing": roll.maturing,
        "reinvested": roll.reinvested,
    }
    return pl.DataFrame(
        {
            "scenario": name,
            "year": years + 1,
            "short_rate": scenario.yields(12 * years, 1),
            "long_rate": scenario.yields(12 * years, scenario.long_term_months),
            "inflation": scenario.inflation[years],
            **{column: np.bincount(year, amounts) for column, amounts in flows.items()},
            "borrowed": borrowed,
        }
    )


def _warnings(table: pl.DataFrame, calm: Calm) -> Iterator[tuple[str, str]]:
    base, adopted = (
        table.filter(rows).row(0, named=True) for rows in (pl.col("scenario") == BASE, "adopted")
    )
    name, share = adopted["scenario"], adopted["share_of_assets"]
    if share > 1 + 1e-9:
        message = f"The scenario {name} needs {share:.1%} of the supporting assets, so more of the same are assumed."
        yield "calm_assets", f"{message} Add the assets that would be used."
    if share < 0:
        message = "The cash flows in CALM have a negative value, so the assets are assumed to be sold short."
        yield "calm_assets", f"{message} List the products whose premiums cause it in calm.leave_out."
    if adopted["over_base"] < 0:
        yield (
            "calm_adopted",
            f"The scenario {name} costs less than the base, so no PfAD is held. Adopt another.",
        )
    short = float(base["liability"] - base["present_values"])
    if calm.book == "provision" and short > _TOLERATED_SHORTFALL * abs(float(base["assets_needed"])):
        message = f"The base scenario needs {short:,.0f} more than the present values that are booked."
        yield "calm_base", f'{message} Lower the valuation rate, or set calm.book = "liability".'


def _notes(found: Iterator[tuple[str, str]]) -> pl.DataFrame:
    return pl.DataFrame([(check, None, message) for check, message in found], NOTES, orient="row")
