"""The profit of individual policies: what the quarter made, and what later years should."""

from collections.abc import Iterator

import polars as pl

from closebook.analysis.earnings import policy_profit
from closebook.life.margin_roll_forward import carried_rates
from closebook.profit.in_force import IN_FORCE, OnBasis, projected_profit
from closebook_assets.analysis.lines import earlier
from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.policies import successors, with_open_claims
from closebook_assets.step import table_step
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.policy_accounts import POLICY_ACCOUNTS
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.policies import POLICY_SUMMARY
from closebook_contracts.results.profit import (
    POLICY_PROFIT,
    PROFIT_MARGINS,
    PROFIT_MEASURES,
    PROFIT_SIGNATURES,
)


@table_step(
    reads=[POLICIES, DISABILITY_CLAIMS, POLICY_ACCOUNTS, POLICY_SUMMARY, PROFIT_MARGINS],
    writes=[PROFIT_SIGNATURES, PROFIT_MEASURES, POLICY_PROFIT],
    business=[POLICIES, POLICY_ACCOUNTS],
)
def analyse_profit(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return profit_tables(data)


def profit_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    parts, tables = list(_projections(data)), dict[Contract, pl.DataFrame]()
    for number, result in enumerate((PROFIT_SIGNATURES, PROFIT_MEASURES)):
        frames = [part[number] for part in parts]
        tables[result] = result.in_cents(pl.concat(frames, how="diagonal")) if frames else pl.DataFrame()
    return {**tables, POLICY_PROFIT: _quarter(data)}


def _projections(data: CloseData) -> Iterator[list[pl.DataFrame]]:
    for segment in (None, *data.bases.segments) if data.has(POLICIES) else ():
        scope = ValuationInputs(data, STATEMENT, segment)
        if not (settings := scope.basis.profit):
            continue
        wanted = [normalise_name(name) for name in settings.products or ()]
        solvency = settings.distributable_basis
        for (product,), policies in with_open_claims(scope).partition_by("product", as_dict=True).items():
            if product in wanted or not wanted:
                for tables in projected_profit(
                    policies,
                    _on_basis(data, BEST_ESTIMATE, segment, product),
                    _on_basis(data, STATEMENT, segment, product),
                    _on_basis(data, solvency, segment, product) if solvency else None,
                    settings.risk_discount_rate,
                    data.valuation_date,
                ):
                    labels = {"segment": pl.lit(segment, pl.String), "product": pl.lit(product)}
                    yield [table.with_columns(**labels) for table in tables]


def _on_basis(data: CloseData, basis: str, segment: str | None, product: str) -> OnBasis:
    scope = ValuationInputs(data, basis, segment)
    rows = data[PROFIT_MARGINS].filter(basis=basis, product=product)
    row, terms = next(iter(rows.to_dicts()), {}), scope.basis.products[product]
    if row.get("carrier"):
        terms = terms.carried_by(row["carrier"])
    return OnBasis(terms, scope.interest, carried_rates(row))


def _quarter(data: CloseData) -> pl.DataFrame:
    """A first close has no opening liability, and no rows."""
    opening = data.before(POLICY_SUMMARY)
    if opening is None or not data.has(POLICY_ACCOUNTS):
        return pl.DataFrame()
    plans = earlier(data, PROFIT_MEASURES, business=IN_FORCE)
    rows = data.with_segment(data[POLICY_ACCOUNTS])
    renamed = pl.col("product").replace(successors(data))
    for other in (
        opening.filter(basis=STATEMENT).group_by(renamed).agg(opening=pl.sum("liability")),
        data[POLICY_SUMMARY].filter(basis=STATEMENT).select("product", closing="liability"),
        plans.group_by(renamed).agg(planned_profit=pl.sum("planned_next_quarter")),
    ):
        rows = rows.join(other, on="product", how="left")
    return policy_profit(rows)
