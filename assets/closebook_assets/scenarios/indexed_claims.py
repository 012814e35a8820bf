"""Claims whose COLA is tied to CPI, valued again under a scenario's inflation."""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import polars as pl

from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.scenarios.sensitive_cash_flows import by_month
from closebook_assets.calculation import Calculation, Tier, ValuationInputs, all_calculations, all_components
from closebook_contracts.basis.model import Basis
from closebook_contracts.contract import Contract, declared_in
from closebook_contracts.remembering import remembered

_SHARE = "cola_cpi_share"
_INDEXED = [
    benefit
    for benefit in declared_in("closebook_assets.liabilities", Calculation)
    if benefit.tier is Tier.RECORDS and _SHARE in benefit.reads[0].columns
]
READS = [contract for benefit in _INDEXED for contract in benefit.reads]

_Path = tuple[float, ...] | None


class _BasisWithInflation:
    def __init__(self, basis: Basis, inflation: tuple[float, ...]) -> None:
        self._basis, self.inflation = basis, inflation

    def __getattr__(self, name: str) -> Any:
        return getattr(self._basis, name)


class _IndexedOnly(ValuationInputs):
    def __init__(self, scope: ValuationInputs, inflation: _Path) -> None:
        super().__init__(scope.data, scope.basis_name, scope.segment)
        self._inflation = inflation

    @property
    def basis(self) -> Basis:
        basis = super().basis
        return cast(Basis, _BasisWithInflation(basis, self._inflation)) if self._inflation else basis

    def __getitem__(self, contract: Contract) -> pl.DataFrame:
        rows = super().__getitem__(contract)
        return rows.filter(pl.col(_SHARE) > 0) if _SHARE in rows.columns else rows


class IndexedClaims:
    def __init__(self, scope: ValuationInputs, flows: pl.DataFrame, months: int) -> None:
        """`flows` are those that CALM tests, over `months` months."""
        self._scope, self._months = scope, months
        self._valued = [
            (benefit, valuations[scope.basis_name, scope.segment])
            for benefit, valuations in zip(all_calculations(), scope.earlier, strict=False)
            if benefit in _INDEXED and (scope[benefit.reads[0]][_SHARE] > 0).any()
        ]
        self._assumed = dict(self._flows(None))
        reported = Valuation.combine(valued for _, valued in self._valued).cash_flows
        # Other expenses follow prices, and a treaty may share the claims without their expenses.
        incurred = [component.name for component in all_components() if component.incurred_claims]
        flows = flows.filter((pl.col("kind") == "claims") | pl.col("component").is_in(incurred))
        self._gearing = {}
        for name, kind in self._assumed:
            own, every = (
                by_month(rows.filter(benefit=name, kind=kind), months) for rows in (reported, flows)
            )
            self._gearing[name, kind] = np.divide(every, own, out=np.zeros(months), where=own != 0)

    def extra_outgo(self, inflation: Floats) -> Floats:
        """By month from 0. A benefit's IBNR, future claims and recoveries rise in step with its reported claims."""
        extra = np.zeros(self._months)
        for line, flows in self._flows(tuple(inflation.tolist())):
            extra += (flows - self._assumed[line]) * self._gearing[line]
        return extra

    def _flows(self, inflation: _Path) -> Iterator[tuple[tuple[str, str], Floats]]:
        parts = [
            remembered(valued, ("indexed", inflation), (), partial(self._revalued, benefit, inflation))
            for benefit, valued in self._valued
        ]
        for (name, kind), rows in (
            pl.concat(parts).group_by("benefit", "kind", maintain_order=True) if parts else ()
        ):
            yield (str(name), str(kind)), by_month(rows, self._months)

    def _revalued(self, benefit: Calculation, inflation: _Path) -> pl.DataFrame:
        return benefit.value(_IndexedOnly(self._scope, inflation)).cash_flows
