"""A group's movements in a period, from which its results and every reconciliation are cut."""

from collections.abc import Mapping
from math import copysign, floor, fsum

import polars as pl

from closebook.conventions.money import to_cents

COVERAGE = ("pv", "risk", "csm", "premium_allocation")
INCURRED = ("incurred_pv", "incurred_risk")
CARRIED = (*COVERAGE, *INCURRED)
"""The parts that add up to the carrying amount."""
COLUMNS = (*CARRIED, "loss_component")
"""The loss component is within remaining coverage, not beside it."""

NEW = ("new_premiums", "new_acquisition", "new_claims", "new_margins")
REVENUE = (
    *("expected_claims", "risk_release", "loss_excluded", "csm_release"),
    *("premium_experience", "acquisition_recovered", "premiums_earned"),
)
SERVICE_EXPENSE = (
    *("claims_incurred", "loss_allocated", "acquisition_amortised", "past_service"),
    *(*NEW, "estimates", "losses"),
)
CASH = ("premiums_received", "acquisition_paid", "claims_paid")
CHANGES = (
    *("transition", *REVENUE, *SERVICE_EXPENSE),
    *("investment_components", "non_performance", "finance", "exchange", *CASH),
)
STEPS = ("opening", *CHANGES, "closing")

FIGURES = (
    *("pv", "risk", "csm", "loss_component", "lrc", "lic"),
    *("new_csm", "csm_interest", "csm_change", "csm_release", "losses", "loss_allocated", "past_service"),
    *("revenue", "service_expense", "finance_expense", "oci", "non_performance", "profit"),
)


class Movements(dict[str, dict[str, float]]):
    """The rise in the liability, by step and column."""

    def add(self, step: str, **amounts: float) -> None:
        row = self.get(step, {})
        self[step] = row | {name: row.get(name, 0.0) + each for name, each in amounts.items()}

    def at(self, steps: str | tuple[str, ...], columns: str | tuple[str, ...] = CARRIED) -> float:
        """The sum of some steps, in some columns."""
        steps = (steps,) if isinstance(steps, str) else steps
        columns = (columns,) if isinstance(columns, str) else columns
        return fsum([self[step].get(column, 0.0) for step in steps if step in self for column in columns])

    def times(self, factor: float) -> "Movements":
        return Movements(
            {step: {name: factor * each for name, each in row.items()} for step, row in self.items()}
        )

    def translated(self, opening_rate: float, closing_rate: float) -> "Movements":
        """In another currency. The opening keeps its rate, and all else takes the closing one."""
        at_opening_rate = self.times(opening_rate).get("opening", {})
        exchange = self.times(closing_rate - opening_rate).get("opening", {})
        return Movements(self.times(closing_rate), opening=at_opening_rate, exchange=exchange)

    def unexplained(self, column: str) -> float:
        return self.at("closing", column) - self.at(("opening", *CHANGES), column)


def figures_of(moved: Movements, oci: float) -> dict[str, float]:
    """`FIGURES`. `oci` is the part of the finance expense that is outside profit or loss."""
    revenue, service_expense = -moved.at(REVENUE), moved.at(SERVICE_EXPENSE)
    finance_expense, non_performance = moved.at("finance") - oci, moved.at("non_performance")
    figures = {
        **{column: moved.at("closing", column) for column in ("pv", "risk", "csm", "loss_component")},
        "lrc": moved.at("closing", COVERAGE),
        "lic": moved.at("closing", INCURRED),
        "new_csm": moved.at(NEW, "csm"),
        "csm_interest": moved.at("finance", "csm"),
        "csm_change": moved.at(("estimates", "losses"), "csm"),
        "csm_release": -moved.at("csm_release"),
        "losses": moved.at((*NEW, "losses"), "loss_component"),
        "loss_allocated": -moved.at("loss_allocated"),
        "past_service": moved.at("past_service"),
        "revenue": revenue,
        "service_expense": service_expense,
        "finance_expense": finance_expense,
        "oci": oci,
        "non_performance": non_performance,
        "profit": revenue - service_expense - finance_expense - non_performance,
    }
    return {name: amount + 0.0 for name, amount in figures.items()}  # no minus zero


def check_footing(moved: Movements) -> None:
    """Each column's steps must lead from its opening to its closing.

    Added up, that is the identity: the liability rises by the net cash received, less profit, plus OCI.
    """
    largest = max(abs(amount) for row in moved.values() for amount in row.values())
    for column in COLUMNS:
        if not abs(gap := moved.unexplained(column)) <= 1e-4 + 1e-11 * largest:
            raise ArithmeticError(f"The movements of {column} miss its closing balance by {gap:,.4f}.")


def in_cents(
    moved: Movements, oci: float, booked: Mapping[str, float] | None = None
) -> tuple[dict[str, float], Movements]:
    """`FIGURES` and the movements, in whole cents that foot exactly.

    What rounding leaves over goes to finance. `booked` is the previous close's closing by column, which then
    opens this one.
    """
    if booked is not None:
        moved = Movements(moved, opening={column: float(amount) for column, amount in booked.items()})
    rounded = Movements(
        {step: {column: _cents(amount) for column, amount in row.items()} for step, row in moved.items()}
    )
    # A change for future service moves the whole liability by its loss alone.
    for steps, step in ((NEW, "new_claims"), ("estimates", "estimates"), ("losses", "losses")):
        rounded.add(step, pv=rounded.at(steps, "loss_component") - rounded.at(steps))
    residues = {column: rounded.unexplained(column) for column in COLUMNS}
    for column, residue in residues.items():
        if abs(residue) > 1:
            raise ArithmeticError(f"The opening {column} differs from what was booked, by {residue:,.2f}.")
    rounded.add("finance", **residues)
    return figures_of(rounded, _cents(oci)), rounded


def _cents(amount: float) -> float:
    return copysign(floor(abs(amount) * 100 + 0.5), amount) / 100


def as_tables(groups: Mapping[str, tuple[dict[str, float], Movements]]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From `in_cents` of each group: `group` and its `FIGURES`; and `group, step, column, amount`."""
    figures = pl.DataFrame(
        [{"group": name, **row} for name, (row, _) in groups.items()],
        {"group": pl.String, **dict.fromkeys(FIGURES, pl.Float64)},
    )
    cells = [
        (name, step, column, moved[step][column])
        for name, (_, moved) in groups.items()
        for step in STEPS
        for column in COLUMNS
        if column in moved.get(step, ())
    ]
    keys = dict.fromkeys(("group", "step", "column"), pl.String)
    movements = pl.DataFrame(cells, {**keys, "amount": pl.Float64}, orient="row")
    return (
        figures.with_columns(to_cents(pl.col(FIGURES))),
        movements.with_columns(to_cents(pl.col("amount"))).filter(pl.col("amount") != 0),
    )
