"""The rates at which lives die and claims end."""

import numpy as np
import polars as pl
from pydantic import AfterValidator

from closebook.errors import InputError
from closebook.rates.lookup import LATEST_YEAR, Multiplier
from closebook.rates.scales import ByYear
from closebook.rates.spec import Rates
from closebook.tables import mortality, termination
from closebook.tables.cells import PROBABILITY, Cell
from closebook.tables.mortality import MortalityTable
from closebook.tables.schedules import runs
from closebook.tables.termination import Cause, TerminationTable
from closebook.tables.xtbml import XtbmlTable


def monthly_rate(annual: pl.Expr) -> pl.Expr:
    """1 - (1 - q)^(1/12): the monthly rate that leaves as many alive after a year as the annual rate q."""
    return 1 - (1 - annual) ** (1 / 12)


class Mortality(Rates[MortalityTable]):
    """Annual rates of death. A list goes by policy year."""

    _layout = mortality.LAYOUT
    _from_years = staticmethod(mortality.from_years)
    _limits = PROBABILITY
    _has_ultimate = True
    _factor = ByYear

    def annual_rates(self, grid: pl.DataFrame, multiplier: Multiplier = 1) -> pl.Series:
        """min(multiplier x q, 1) for each `issue_age` and `policy_year` (from 1).

        q is select where the table has a select rate, else ultimate. From age 120, or past the table's last
        age, the result is 1 whatever the multiplier.
        """
        inputs = "issue_age", "policy_year", multiplier
        return self._look_up(
            grid, "annual_mortality_rate", MortalityTable.annual_rates, *inputs, factors_scale="last input"
        )

    def last_ages(self, grid: pl.DataFrame) -> pl.Series:
        """The last age at which each row's table has a rate of its own."""
        return self._of_tables(grid, "last_age", lambda table: table.last_age, LATEST_YEAR)

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> MortalityTable:
        table = mortality.from_cells(cells)
        return table.without_selection() if ultimate_only else table

    @classmethod
    def _from_xtbml(cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool) -> MortalityTable:
        return mortality.from_xtbml(table, ultimate_only)


class Termination(Rates[TerminationTable]):
    """Rates at which disability claims end. A number is an annual rate, and a list goes by claim year."""

    _layout = termination.LAYOUT
    _from_years = staticmethod(termination.from_years)
    _limits = PROBABILITY
    _has_parts = False
    _factor = ByYear

    def monthly_rates(self, grid: pl.DataFrame, multiplier: Multiplier = 1) -> pl.Series:
        """The chance of ending in each `claim_month` (from 1), by `elimination_months`, `age_at_disability`.

        The table's rate q for a period of n months is interpolated by age, and the result is
        1 - (1 - min(multiplier x q, 1))^(1/n). It is zero within the elimination period.
        """
        inputs = "elimination_months", "age_at_disability", "claim_month", multiplier
        return self._look_up(
            grid,
            "monthly_termination_rate",
            TerminationTable.monthly_rates,
            *inputs,
            factors_scale="last input",
        )

    def shortest_elimination_months(self, grid: pl.DataFrame) -> pl.Series:
        """The months before each row's table starts. A claim paid sooner takes its first rate until then."""
        name = "shortest_elimination_months"
        return self._of_tables(grid, name, lambda table: table.shortest_elimination_months, year=1)

    @classmethod
    def _from_cells(cls, cells: list[Cell], ultimate_only: bool) -> TerminationTable:
        return termination.from_cells(cells)

    @classmethod
    def _from_xtbml(
        cls, table: XtbmlTable, sequel: XtbmlTable | None, ultimate_only: bool
    ) -> TerminationTable:
        return termination.from_xtbml(table, sequel)

    @classmethod
    def _sequel(cls, table: XtbmlTable) -> str | None:
        ultimate = termination.ultimate_soa_id(table)
        return f"soa:{ultimate}" if ultimate else None


def monthly_death_and_recovery(
    grid: pl.DataFrame,
    death: Termination,
    recovery: Termination,
    death_multiplier: Multiplier = 1,
    recovery_multiplier: Multiplier = 1,
) -> pl.DataFrame:
    """`monthly_death_rate` and `monthly_recovery_rate`, of those disabled at the start of each claim month.

    Waiver tables give both as shares of the same lives, so they add: a period of n months leaves
    1 - q(death) - q(recovery). The monthly total is 1 - (1 - total)^(1/n), shared in proportion.
    """
    inputs = "elimination_months", "claim_month"
    dying = death.monthly_rates(grid, death_multiplier).to_numpy()
    recovering = recovery.monthly_rates(grid, recovery_multiplier).to_numpy()
    months = np.fmin(
        death._look_up(grid, "death_months", TerminationTable.period_months, *inputs).to_numpy(),
        recovery._look_up(grid, "recovery_months", TerminationTable.period_months, *inputs).to_numpy(),
    )
    firsts, lengths = runs(dying, recovering, months)
    months = months[firsts]
    # The last bit of float_power, unlike that of power, does not depend on the processor.
    died, recovered = (1 - np.float_power(1 - rates[firsts], months) for rates in (dying, recovering))
    total = died + recovered
    monthly_total = 1 - np.float_power(1 - np.minimum(total, 1), 1 / months)
    scale = np.divide(monthly_total, total, out=np.zeros(len(total)), where=total != 0)
    return pl.DataFrame(
        [
            pl.Series(f"monthly_{cause}_rate", np.repeat(rates * scale, lengths), nan_to_null=True)
            for cause, rates in (("death", died), ("recovery", recovered))
        ]
    )


def terminating_by(cause: Cause) -> AfterValidator:
    """Refuses a published table of another cause: `Annotated[Termination, terminating_by("death")]`."""

    def check(rates: Termination) -> Termination:
        for branch in rates._branches:
            if branch.table.cause not in (None, cause):
                raise InputError(
                    f"{branch.source} holds terminations by {branch.table.cause}. "
                    f"Name a table of those by {cause}."
                )
        return rates

    return AfterValidator(check)
