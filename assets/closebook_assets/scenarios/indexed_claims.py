"""Claims whose COLA is tied to CPI, valued again under a scenario's inflation."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import polars as pl

from closebook.disability.offsets import OFFSETS
from closebook.engine.choosing import each, having
from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.rates.interest import Interest
from closebook.scenarios.sensitive_cash_flows import by_month, gearing
from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_contracts.basis.model import Basis

_Path = tuple[float, ...] | None


class _BasisWithInflation:
    def __init__(self, basis: Basis, inflation: tuple[float, ...]) -> None:
        self._basis, self.inflation = basis, inflation

    def __getattr__(self, name: str) -> Any:
        return getattr(self._basis, name)


def _indexed(scope: ValuationInputs, calculation: Calculation) -> pl.DataFrame:
    """Its claims that follow CPI, or have an offset that does."""
    rows = scope[calculation.reads[0]]
    shares = [
        name for name in (calculation.cpi_share, *(one.cpi_share for one in OFFSETS)) if name in rows.columns
    ]
    return rows.filter(pl.any_horizontal(pl.col(shares) > 0)) if shares else rows


class _WithInflation(ValuationInputs):
    def __init__(self, scope: ValuationInputs, inflation: _Path) -> None:
        super().__init__(scope.data, scope.basis_name, scope.segment, workings=False)
        self._inflation = inflation

    @property
    def basis(self) -> Basis:
        basis = super().basis
        return cast(Basis, _BasisWithInflation(basis, self._inflation)) if self._inflation else basis

    @property
    def interest(self) -> Interest:
        """Only the amounts are wanted, and so a change of interest needs no revaluation."""
        return Interest.model_validate({"rate": 0})


def _revalued(scope: ValuationInputs, calculation: Calculation, inflation: _Path) -> pl.DataFrame:
    claims = scope.with_rows(calculation.reads[0], scope.part(_indexed, calculation))
    return calculation.value(_WithInflation(claims, inflation)).cash_flows


class IndexedClaims:
    def __init__(self, scope: ValuationInputs, flows: pl.DataFrame, months: int) -> None:
        """`flows` are those that CALM tests, over `months` months."""
        self._scope, self._months = scope, months
        self._calculations = [
            calculation
            for calculation in scope.earlier
            if calculation.cpi_share and scope.part(_indexed, calculation).height
        ]
        self._assumed = dict(self._flows(None))
        # With those that are never indexed, such as waivers, which can share a benefit with those that are.
        reported = Valuation.combine(
            scope.valued_by(calculation)
            for calculation in scope.earlier
            if calculation.by_record and any(part.is_gross_claims for part in calculation.components)
        ).cash_flows
        # Other expenses follow prices, and a treaty may share the claims without their expenses.
        flows = flows.filter((pl.col("kind") == "claims") | pl.col("component").is_in(scope.claim_components))
        self._gearing = {}
        for name, kind in self._assumed:
            own, every = (having(having(rows, "benefit", name), "kind", kind) for rows in (reported, flows))
            self._gearing[name, kind] = gearing(own, every, months)

    def extra_outgo(self, inflation: Floats) -> Floats:
        """By month from 0. A benefit's IBNR, future claims and recoveries rise in step with its reported claims."""
        extra = np.zeros(self._months)
        for line, flows in self._flows(tuple(inflation.tolist())):
            extra += (flows - self._assumed[line]) * self._gearing[line]
        return extra

    def _flows(self, inflation: _Path) -> Iterator[tuple[tuple[str, str], Floats]]:
        parts = [self._scope.part(_revalued, calculation, inflation) for calculation in self._calculations]
        for name, flows in each(pl.concat(parts), "benefit") if parts else ():
            for kind, rows in each(flows, "kind"):
                yield (name, kind), by_month(rows, self._months)
