"""Paid triangles, built in DuckDB for each benefit and grain that some basis develops."""

import polars as pl

from assets.sql import query
from assets.steps import table_step
from closebook.ibnr.methods import MONTHS_IN, ChainLadder
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES


@table_step("triangles", reads=[CLAIM_PAYMENTS], writes=[TRIANGLES, PAID_BY_GROUP])
def build_triangles(data: CloseData) -> dict[Contract, pl.DataFrame]:
    wanted = {
        (segment, benefit, method.grain, MONTHS_IN[method.grain])
        for (_, segment), basis in data.bases.resolved.items()
        for benefit, method in basis.ibnr.items()
        if isinstance(method, ChainLadder)
    }
    schema = {"segment": pl.String, "benefit": pl.String, "grain": pl.String, "months": pl.Int64}
    grains = pl.DataFrame(list(wanted), schema=schema, orient="row")
    payments = data.with_segment(data[CLAIM_PAYMENTS])
    return {
        table: query(table.name, {"valuation_date": data.valuation_date}, payments=payments, grains=grains)
        for table in (TRIANGLES, PAID_BY_GROUP)
    }
