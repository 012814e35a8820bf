"""Triangles, built in DuckDB for each benefit and grain that some basis develops."""

from dataclasses import replace
from datetime import date

import polars as pl

from assets.sql import query
from assets.steps import table_step
from closebook.ibnr.methods import MONTHS_IN, TriangleMethod
from data_contracts.close_data import CloseData
from data_contracts.contract import Contract
from data_contracts.extracts.claim_experience import CLAIM_REPORTS, reported_costs
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES
from data_contracts.spilling import filtered

_GRAINS = {"segment": pl.String, "benefit": pl.String, "grain": pl.String, "months": pl.Int64}
TRIANGLE_READS = [CLAIM_PAYMENTS, CLAIM_REPORTS]


def triangles_wanted(data: CloseData) -> set[tuple[str | None, str, str, int, bool]]:
    return {
        (segment, benefit, method.grain, MONTHS_IN[method.grain], method.by == "reported")
        for (_, segment), basis in data.bases.resolved.items()
        for benefit, method in basis.ibnr.items()
        if isinstance(method, TriangleMethod)
    }


def triangle_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    wanted = list(triangles_wanted(data))
    if not wanted:
        return {table: table.dtypes.to_frame() for table in (TRIANGLES, PAID_BY_GROUP)}
    grains = pl.DataFrame(wanted, schema=_GRAINS | {"by_report": pl.Boolean}, orient="row")
    grains = grains.group_by(*_GRAINS).agg(pl.col("by_report").any())
    payments = data[CLAIM_PAYMENTS]
    by_report = set(grains.filter("by_report")["benefit"])
    reports = reported_costs(data[CLAIM_REPORTS], payments, by_report, data.valuation_date)
    # As a code, the segment costs next to nothing to group by.
    segment = data.segment_of(["group_id"]).cast(pl.Enum(["", *data.bases.segments]))
    tables = {
        "payments": payments.select(segment, "group_id", "benefit", "incurred_date", "paid_date", "amount"),
        "reports": reports.with_columns(segment),
        "grains": grains,
    }
    parameters = as_at(data.valuation_date)
    return {table: query(table.name, parameters, **tables) for table in (TRIANGLES, PAID_BY_GROUP)}


def as_at(day: date) -> dict[str, date | int]:
    """The parameters of both queries."""
    return {"valuation_date": day, "valuation_month": 12 * day.year + day.month}


def rebuilt_triangles(data: CloseData) -> dict[str, pl.DataFrame]:
    """By name, and as a close would hold them."""
    built = triangle_tables(data)
    return {table.name: table.conform(built[table]) for table in (TRIANGLES, PAID_BY_GROUP)}


def triangles_incurred_by(data: CloseData, day: date) -> dict[str, pl.DataFrame]:
    """The close's triangles, less the payments on claims incurred after a quarter's end."""
    if not _can_be_cut(data):
        payments = filtered(data[CLAIM_PAYMENTS], pl.col("incurred_date") <= day)
        tables = {CLAIM_PAYMENTS.name: payments, CLAIM_REPORTS.name: data[CLAIM_REPORTS]}
        return rebuilt_triangles(replace(data, tables=tables))
    older = pl.col("origin") <= day
    cells = data[TRIANGLES].filter(older.any().over("segment", "benefit", "grain"))
    return {
        TRIANGLES.name: cells.with_columns(pl.when(older).then(pl.col("paid", "cumulative")).otherwise(0)),
        PAID_BY_GROUP.name: data[PAID_BY_GROUP].filter(older),
    }


def _can_be_cut(data: CloseData) -> bool:
    """Whether each period lies within a quarter, and only payments are counted."""
    return not any(
        months > MONTHS_IN["quarter"] or by_report for *_, months, by_report in triangles_wanted(data)
    )


@table_step("triangles", reads=TRIANGLE_READS, writes=[TRIANGLES, PAID_BY_GROUP])
def build_triangles(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return triangle_tables(data)
