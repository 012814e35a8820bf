"""A record's projection as live formulas: table cells to monthly rates, survival, cash flows and discount.

Row m is month m after the valuation date. Its rates are those of the month that ends then.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from xlsxwriter.utility import xl_col_to_name

from closebook.engine.kernel import Floats
from closebook.rates.printed import Period, Printed, spot_curve
from closebook_assets.disclosures.workbook.cells import write_text
from closebook_pipelines.explain.calculation import RecordCalculation
from closebook_pipelines.explain.decrements import Decrement, Exits, paid_on
from closebook_pipelines.explain.sheets import Formula, Sheet
from closebook_pipelines.explain.streams import Flow, Life, Stream, padded, same

_PAID_ON = {"start": "to those in force", "stays": "to those who stay", "survives": "to those who survive"}


@dataclass(frozen=True)
class Column:
    letter: str
    top: int
    values: Floats

    def __call__(self, month: int) -> str:
        return f"{self.letter}{self.top + month}"


@dataclass(frozen=True)
class _Survival:
    in_force: Column
    stays: Column
    leaving: list[Column]


class MonthsSheet:
    def __init__(self, calculation: RecordCalculation, months: Sheet, rates: Sheet) -> None:
        self.calculation, self._sheet, self._rates = calculation, months, rates
        lengths = [
            *map(len, calculation.flows.values()),
            *(len(life.stays) + 1 for life in calculation.exits),
        ]
        self._months = max(lengths, default=1)
        self._header_row, self._columns = months.row, 0
        self._cells: dict[tuple[str, Printed], str] = {}
        months.cells.set_row(months.row, 62)
        months.cells.freeze_panes(months.row + 1, 1)
        months.cells.repeat_rows(months.row)
        self._month = self._add("Months after the valuation date", np.arange(self._months), pattern="plain")
        self.discount = self._discount()
        if any(exits.decrements for exits in calculation.exits.values()):
            rates.title("Table cells", "As printed in the tables that the run read.")
            rates.header("Assumption", "Table", "Cell", "Rate", numbers=1)
        self._lives = {
            life: self._survival(life, exits, f" ({number})" * (len(calculation.exits) > 1))
            for number, (life, exits) in enumerate(calculation.exits.items(), 1)
        }

    def present_value(self, flows: Column) -> Formula:
        ranges = (f"'{self._sheet.name}'!{c(0)}:{c(self._months - 1)}" for c in (flows, self.discount))
        return Formula(f"SUMPRODUCT({','.join(ranges)})", flows.values @ self.discount.values)

    def stream(self, number: int, stream: Stream, amount: str) -> tuple[Column, str]:
        """Its expected flows, from the cell that holds its amount; and to whom it is paid."""
        name = f"{number}. {stream.flow[1].capitalize()}"
        exits = self.calculation.exits[stream.life] if stream.life else Exits()
        event, units = paid_on(stream, exits)
        life = self._lives[stream.life] if stream.life else None
        paying = (stream.amounts * stream.units) != 0
        factors = [
            self._add(
                f"{name}: {what}", np.append(np.full(stream.delay, np.nan), np.where(paying, values, np.nan))
            )
            for what, values in (("index", stream.amounts / stream.amount * stream.growth), ("unit", units))
            if not same(values[paying], np.ones(paying.sum()))
        ]

        def formula(month: int) -> str | None:
            step = month - stream.delay
            if not (0 <= step < len(paying) and paying[step]):
                return None
            terms = ["-" * (stream.sign < 0) + amount, *(factor(month) for factor in factors)]
            if life:
                terms.append(life.in_force(step))
                if isinstance(event, int):
                    terms.append(life.leaving[event](step + 1))
                elif event != "start":
                    terms.append(
                        life.stays(step + 1) if event == "stays" else f"(1-{life.leaving[0](step + 1)})"
                    )
            return "*".join(terms)

        whom = f"on exit by {exits.decrements[event].read.key}" if isinstance(event, int) else _PAID_ON[event]
        flows = self._add(f"{name}: expected", stream.flows(self._months), formula, "fine")
        return flows, whom if life else "due at once"

    def share(self, number: int, flow: Flow, of: list[Column], share: float, cell: str) -> Column:
        def formula(month: int) -> str:
            return f"{cell}*({'+'.join(column(month) for column in of)})"

        values = share * np.sum([column.values for column in of], axis=0)
        return self._add(f"{number}. {flow[1].capitalize()}: expected", values, formula, "fine")

    def pasted(self, number: int, flow: Flow, amounts: Floats) -> Column:
        return self._add(f"{number}. {flow[1].capitalize()}: pasted", amounts, pattern="fine")

    def _add(
        self,
        title: str,
        values: ArrayLike,
        formula: Callable[[int], str | None] | None = None,
        pattern: str = "factor",
    ) -> Column:
        """A month is left empty if it has no value, or if the column has formulas and the month has none."""
        sheet, position = self._sheet, self._columns
        self._columns += 1
        sheet.cells.set_column(position, position, 14)
        write_text(sheet.cells, self._header_row, position, title, sheet.styles.header)
        values = padded(np.asarray(values, dtype=np.float64), self._months, np.nan)
        for month in np.flatnonzero(~np.isnan(values)).tolist():
            if formula is None:
                sheet.put(self._header_row + 1 + month, position, values[month], pattern)
            elif text := formula(month):
                sheet.put(self._header_row + 1 + month, position, Formula(text, values[month]), pattern)
        return Column(xl_col_to_name(position), self._header_row + 2, np.nan_to_num(values))

    def _discount(self) -> Column:
        interest, months = self.calculation.basis.interest, np.arange(self._months)
        factors = self.calculation.discount(months)
        if interest is None or self._months == 1:
            return self._add("Discount factor", factors)
        curve, rates = spot_curve(interest.rate), self._rates
        rates.title("Interest", "Annual effective spot rates; flat before the first term and after the last.")
        rates.header("Assumption", "Interpolation", "Term in years", "Rate", numbers=2)
        points = [
            rates.line("interest.rate", interest.interpolation, term, rate)[2:]
            for term, rate in zip(curve.term_years.tolist(), curve.rates.tolist(), strict=True)
        ]
        spread = rates.line("interest.spread", None, None, interest.spread)[3]
        by_year = interest.interpolation == "step"
        years = np.floor(months / 12) if by_year else months / 12

        def spot(month: int) -> str:
            above = int(np.searchsorted(curve.term_years, years[month]))
            if above in (0, len(points)):
                return f"{points[min(above, len(points) - 1)][1]}+{spread}"
            (start, low), (end, high) = points[above - 1 : above + 1]
            term = f"INT({self._month(month)}/12)" if by_year else f"{self._month(month)}/12"
            return f"{low}+({high}-{low})*({term}-{start})/({end}-{start})+{spread}"

        spots = interest.rate.at(years) + interest.spread
        if not same((1 + spots) ** -(months / 12), factors):
            return self._add("Discount factor", factors)
        rate = self._add("Spot rate", spots, spot)
        return self._add("Discount factor", factors, lambda m: f"(1+{rate(m)})^(-{self._month(m)}/12)")

    def _survival(self, life: Life, exits: Exits, label: str) -> _Survival:
        def by_month(title: str, steps: Floats, formula: Callable[[int], str] | None = None) -> Column:
            return self._add(title + label, np.append(np.nan, steps), formula, "factor")

        since_start = np.append(np.nan, life.duration + 1 + np.arange(len(life.stays)))
        self._add(f"Month of the claim or policy{label}", since_start, pattern="plain")
        rates = [self._monthly_rates(decrement, label) for decrement in exits.decrements]
        names = [f"Leave by {_short(decrement)}" for decrement in exits.decrements]
        if not rates:
            leaving = [by_month("Monthly rate of exit", 1 - life.stays)]
        elif exits.added:
            length = self._add(
                f"Months in the period{label}", np.append(np.nan, exits.period_months), None, "plain"
            )

            def share_of(rate: Column) -> Callable[[int], str]:
                def formula(m: int) -> str:
                    own, first, second = (f"(1-(1-{r(m)})^{length(m)})" for r in (rate, *rates))
                    both = f"({first}+{second})"
                    return f"IF({both}=0,0,(1-(1-MIN({both},1))^(1/{length(m)}))*{own}/{both})"

                return formula

            leaving = [by_month(*row) for row in zip(names, exits.leaving, map(share_of, rates), strict=True)]
        elif len(rates) > 1:
            leaving = [
                rates[0],
                by_month(names[1], exits.leaving[1], lambda m: f"(1-{rates[0](m)})*{rates[1](m)}"),
            ]
        else:
            leaving = rates
        stays = by_month("Chance of staying", life.stays, lambda m: "-".join(["1", *(c(m) for c in leaving)]))
        own = Column(xl_col_to_name(self._columns), stays.top, life.in_force)
        in_force = self._add(
            f"In force{label}", life.in_force, lambda m: f"{own(m - 1)}*{stays(m)}" if m else "1"
        )
        return _Survival(in_force, stays, leaving)

    def _monthly_rates(self, decrement: Decrement, label: str) -> Column:
        """1 - (1 - MIN(multiplier x the table's rate, 1)) ^ (1 / the months of its period)."""
        steps, name = decrement.steps, _short(decrement).capitalize()
        multipliers = np.array([np.nan, *(step.multiplier if step.periods else np.nan for step in steps)])
        distinct = set(multipliers[~np.isnan(multipliers)].tolist())
        key, source = decrement.read.key, decrement.read.lookup.source
        if len(distinct) > 1:
            multiplier: Callable[[int], str] = self._add(f"{name}: multiplier{label}", multipliers)
        else:
            cell = self._cell(decrement, Printed("multiplier, with every margin", max(distinct, default=1)))
            multiplier = lambda _: cell  # noqa: E731

        def printed(period: Period) -> str:
            terms = (
                self._cell(decrement, c) + f"*{weight:.15g}" * (weight != 1) for c, weight in period.cells
            )
            return "+".join(terms)

        def table_rates(place: int) -> Column:
            periods = [None, *(step.periods[place] if place < len(step.periods) else None for step in steps)]
            values = np.array([period.rate if period else np.nan for period in periods])
            title = f"{name}: rate of {source if ':' in source else key}{label}"
            return self._add(title, values, lambda m: printed(period) if (period := periods[m]) else None)

        tables = [table_rates(place) for place in range(max(len(step.periods) for step in steps))]

        def formula(month: int) -> str:
            stays = [
                f"(1-MIN({multiplier(month)}*{table(month)},1))^({_fraction(period.share)})"
                for table, period in zip(tables, steps[month - 1].periods, strict=False)
            ]
            return f"1-{'*'.join(stays)}" if stays else "0"

        return self._add(f"{name}: monthly rate{label}", np.append(np.nan, decrement.rates), formula)

    def _cell(self, decrement: Decrement, cell: Printed) -> str:
        key = decrement.read.key
        if (key, cell) not in self._cells:
            self._cells[key, cell] = self._rates.line(
                key, decrement.read.lookup.source, cell.place, cell.rate
            )[3]
        return self._cells[key, cell]


def _short(decrement: Decrement) -> str:
    return decrement.read.key.rpartition(".")[2].replace("_", " ")


def _fraction(share: float) -> str:
    return f"1/{round(1 / share)}" if abs(1 / share - round(1 / share)) < 1e-9 else f"{share:.15g}"
