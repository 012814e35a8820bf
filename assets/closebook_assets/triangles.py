"""Triangles, built in DuckDB for each benefit and grain that some basis develops."""

from dataclasses import replace
from datetime import date

import polars as pl

from closebook.conventions.dates import month_number
from closebook.ibnr.history import INCEPTION, cut_histories
from closebook.ibnr.methods import MONTHS_IN, TriangleMethod
from closebook.ibnr.valuation import history_date
from closebook_assets.queries import query
from closebook_assets.step import table_step
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_experience import CLAIM_REPORTS, reported_costs
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES
from closebook_contracts.spilling import filtered

_GRAINS = {"segment": pl.String, "benefit": pl.String, "grain": pl.String, "months": pl.Int64}
_TRIANGLE = ["segment", "benefit", "grain"]
_HISTORY = {"paid_from": pl.Date, "reported_from": pl.Date}
TRIANGLE_READS = [CLAIM_PAYMENTS, CLAIM_REPORTS]


def triangles_wanted(data: CloseData) -> set[tuple[str | None, str, str, int, bool, bool]]:
    """Each triangle's segment, benefit, grain and months; whether it is said to be whole, and is by report."""
    return {
        (
            segment,
            benefit,
            method.grain,
            MONTHS_IN[method.grain],
            method.history_from == INCEPTION,
            method.by == "reported",
        )
        for (_, segment), basis in data.bases.resolved.items()
        for benefit, method in basis.ibnr.items()
        if isinstance(method, TriangleMethod)
    }


def triangle_tables(data: CloseData) -> dict[Contract, pl.DataFrame]:
    wanted = list(triangles_wanted(data))
    if not wanted:
        return {table: table.dtypes.to_frame() for table in (TRIANGLES, PAID_BY_GROUP)}
    grains = pl.DataFrame(
        wanted, schema=_GRAINS | {"whole": pl.Boolean, "by_report": pl.Boolean}, orient="row"
    )
    grains = grains.group_by(*_GRAINS).agg(pl.col("whole").all(), pl.col("by_report").any())
    payments = data[CLAIM_PAYMENTS]
    by_report = set(grains.filter("by_report")["benefit"])
    reports = reported_costs(data[CLAIM_REPORTS], payments, by_report, data.valuation_date)
    # As a code, the segment costs next to nothing to group by.
    segment = data.segment_of(["group_id"]).cast(pl.Enum(["", *data.bases.segments]))
    tables = {
        "payments": payments.select(segment, "group_id", "benefit", "incurred_date", "paid_date", "amount"),
        "reports": reports.with_columns(segment),
    }
    parameters = {"valuation_date": data.valuation_date}
    # Only months show where a history begins, whatever the grain.
    monthly = grains.with_columns(grain=pl.lit("month"), months=pl.lit(1, pl.Int64))
    with_months = pl.concat([grains, monthly]).unique(_TRIANGLE, keep="first")
    cells = query(TRIANGLES.name, parameters, grains=with_months, **tables)
    return {
        TRIANGLES: _observed(cells, _histories(data, cells, grains)),
        PAID_BY_GROUP: query(PAID_BY_GROUP.name, parameters, grains=grains, **tables),
    }


def _histories(data: CloseData, cells: pl.DataFrame, grains: pl.DataFrame) -> pl.DataFrame:
    """Each triangle, with the first day of its first whole period if its history is cut."""
    monthly = cells.filter(grain="month").rename({"origin": "incurred_date"})
    paid, reported = (
        cut_histories(monthly.rename({first: "known_date"}).drop_nulls("known_date"), data.valuation_date)
        for first in ("first_paid", "first_reported")
    )
    has_reports = set(data[CLAIM_REPORTS]["benefit"].unique())
    rows = []
    for segment, benefit, grain, months, whole, by_report in grains.rows():
        # Reports that are taken from payments begin where the payments do.
        sources = (paid, (reported if benefit in has_reports else paid) if by_report else {})
        cuts = [None if whole else source.get((segment, benefit)) for source in sources]
        rows.append(
            (segment, benefit, grain, *(c and c.whole_from(months, data.valuation_date) for c in cuts))
        )
    return pl.DataFrame(rows, schema={**dict.fromkeys(_TRIANGLE, pl.String), **_HISTORY}, orient="row")


def _observed(cells: pl.DataFrame, histories: pl.DataFrame) -> pl.DataFrame:
    """The cells with their histories, less those before the history begins that have nothing on file."""
    month = month_number(pl.col("origin")) + pl.col("lag") * pl.col("grain").replace_strict(MONTHS_IN)
    unobserved = (
        (month < month_number(pl.col(begins))) & (pl.col(so_far) == 0) | pl.col(so_far).is_null()
        for begins, so_far in (("paid_from", "cumulative"), ("reported_from", "cumulative_reported"))
    )
    cells = cells.join(histories, on=_TRIANGLE, nulls_equal=True)
    return cells.remove(*unobserved, month < month.max().over(_TRIANGLE))


def payments_begin(data: CloseData, by_month: pl.DataFrame) -> pl.DataFrame:
    """`segment, benefit, paid_from`, for each benefit of `payments_by_month` whose history is cut."""
    cuts = cut_histories(by_month.rename({"paid_date": "known_date"}), data.valuation_date)
    rows = []
    for segment, benefit in by_month.select("segment", "benefit").unique().rows():
        basis = data.bases.resolved[STATEMENT, segment if segment in data.bases.segments else None]
        given = getattr(basis.ibnr.get(benefit), "history_from", None)
        if given != INCEPTION:
            cut = cuts.get((segment, benefit))
            days = (cut and cut.whole_from(1, data.valuation_date), given and history_date(given))
            rows += [(segment, benefit, day) for day in days if day]
    schema = {"segment": pl.String, "benefit": pl.String, "paid_from": pl.Date}
    return pl.DataFrame(rows, schema, orient="row").group_by("segment", "benefit").max()


def rebuilt_triangles(data: CloseData) -> dict[str, pl.DataFrame]:
    """By name, and as a close would hold them."""
    built = triangle_tables(data)
    return {table.name: table.conform(built[table]) for table in (TRIANGLES, PAID_BY_GROUP)}


def triangles_incurred_by(data: CloseData, day: date) -> dict[str, pl.DataFrame]:
    """The close's triangles, less the payments on claims incurred after a quarter's end."""
    if not _can_be_cut(data):
        payments = filtered(data[CLAIM_PAYMENTS], pl.col("incurred_date") <= day)
        tables = {CLAIM_PAYMENTS.name: payments, CLAIM_REPORTS.name: data[CLAIM_REPORTS]}
        built = triangle_tables(replace(data, tables=tables))
        # Fewer payments may not show the cut, so it is the close's own.
        histories = data[TRIANGLES].select(*_TRIANGLE, *_HISTORY).unique()
        built[TRIANGLES] = built[TRIANGLES].drop(*_HISTORY).join(histories, on=_TRIANGLE, nulls_equal=True)
        return {table.name: table.conform(built[table]) for table in (TRIANGLES, PAID_BY_GROUP)}
    older = pl.col("origin") <= day
    cells = data[TRIANGLES].filter(older.any().over(_TRIANGLE))
    return {
        TRIANGLES.name: cells.with_columns(pl.when(older).then(pl.col("paid", "cumulative")).otherwise(0)),
        PAID_BY_GROUP.name: data[PAID_BY_GROUP].filter(older),
    }


def _can_be_cut(data: CloseData) -> bool:
    """Whether each period lies within a quarter, and only payments are counted."""
    return not any(
        months > MONTHS_IN["quarter"] or by_report for *_, months, _whole, by_report in triangles_wanted(data)
    )


@table_step(reads=TRIANGLE_READS, writes=[TRIANGLES, PAID_BY_GROUP])
def build_triangles(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return triangle_tables(data)
