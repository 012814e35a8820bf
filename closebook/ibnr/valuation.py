"""One benefit's IBNR from its triangle, allocated to groups."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number, months_after, months_between
from closebook.conventions.money import to_cents
from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.ibnr.booking import (
    EXACT,
    booked,
    net_of_reserves,
    notes_on,
    payment_flows,
    step_totals,
    steps_to_ibnr,
)
from closebook.ibnr.chain_ladder import excluded_ratios
from closebook.ibnr.history import INCEPTION
from closebook.ibnr.methods import MONTHS_IN, TriangleMethod
from closebook.ibnr.options import ExcludedCell
from closebook.ibnr.projection import project
from closebook.ibnr.triangle import Note, Triangle, some
from closebook.rates.interest import Interest


def value_by_development(
    benefit: str,
    cells: pl.DataFrame,
    by_group: pl.DataFrame,
    method: TriangleMethod,
    *,
    exposure: pl.DataFrame | None = None,
    interest: Interest | None = None,
    reserves: float = 0,
    workings: bool = True,
) -> Valuation:
    """A group's share of an origin is the same formula on its own claims or, by a rate, on its own exposure.

    `cells` and `by_group` are one benefit's rows of the tables `triangles` and `paid_by_group`.
    `exposure` has `group_id, month, amount`: earned premium or members. `reserves` is what is held for the
    benefit's claims in course of payment.
    """
    origins = cells["origin"].unique().sort()
    months = MONTHS_IN[method.grain]
    triangle, exposed = triangle_of(cells, method, exposure)
    method, notes = locate_exclusions(method, triangle, origins[0])
    try:
        projection = project(triangle, method, interest)
    except InputError as error:
        raise InputError(f"ibnr.{benefit}: {error}") from None
    estimate = float((projection.payments * projection.discount).sum()) / projection.loading
    kept, overlap = net_of_reserves(method, estimate, reserves)

    by_origin = projection.by_origin().with_columns(origin=origins).drop("units")
    if triangle.whole_from:
        begins = months_after(origins[0], triangle.whole_from * months)
        by_origin = by_origin.with_columns(history_from=pl.when(pl.Series(triangle.cut)).then(begins))
    rates = by_origin.select("origin", "unpaid", "present", by_rate=pl.col("expected_rate").is_not_null())
    units = [by_group.select("origin", "group_id", units=pl.col(method.by).cast(pl.Float64), by_rate=False)]
    units += [exposed.with_columns(by_rate=True)] if exposed is not None else []
    shares = pl.concat(units).join(rates, on=["origin", "by_rate"], maintain_order="left")
    shares = shares.with_columns(steps_to_ibnr(method, kept))
    records = booked(benefit, shares.with_columns(record_id=pl.col("origin").cast(pl.String)))
    flows = payment_flows(benefit, projection, kept)
    if not workings:
        return Valuation(records, flows)
    notes += _unexposed(by_group.join(rates.filter("by_rate"), on="origin", how="semi"), shares, method)

    known = [name for name in dict.fromkeys(["paid", method.by]) if name in by_group.columns]
    table = (
        by_origin.join(
            by_group.group_by("origin").agg(to_cents(pl.col(known).sum())), on="origin", how="left"
        )
        .join(shares.group_by("origin").agg(step_totals(method, kept)), on="origin", how="left")
        .with_columns((pl.selectors.decimal() - pl.selectors.by_name("standard_error")).fill_null(0))
        .with_columns(
            benefit=pl.lit(benefit),
            ultimate=pl.col(method.by) + pl.col("to_come"),
            exposure=to_cents(pl.col("exposure")),
        )
        .drop("latest", "unpaid", "present", "to_come")
        .sort("origin")
    )
    tables = {"ibnr": table, "development_factors": projection.factor_table()}
    tables |= {"ibnr_uncertainty": projection.range_table()} if projection.range else {}
    return Valuation(
        records,
        flows,
        {
            name: rows.with_columns(pl.repeat(benefit, pl.len()).alias("benefit"))
            for name, rows in tables.items()
        },
        notes_on(benefit, [*notes, *projection.cautions(), *overlap]),
    )


def triangle_of(
    cells: pl.DataFrame, method: TriangleMethod, exposure: pl.DataFrame | None = None
) -> tuple[Triangle, pl.DataFrame | None]:
    """The triangle that the method develops, and each group's exposure by origin."""
    origins = cells["origin"].unique().sort()
    months = MONTHS_IN[method.grain]
    lags = np.arange(cells["lag"].to_numpy().max() + 1)
    # A cell before the history begins has no row.
    cumulative = np.where(np.arange(len(origins))[:, None] + lags < len(origins), 0.0, np.nan)
    amounts = cells["cumulative" if method.by == "paid" else "cumulative_reported"]
    cumulative[origins.search_sorted(cells["origin"]), cells["lag"]] = amounts.cast(pl.Float64)
    exposed, totals = _by_period(exposure, origins, months) if exposure is not None else (None, None)
    triangle = Triangle(
        origins.dt.strftime("%Y-%m").to_list(), range(cumulative.shape[1]), cumulative, totals
    )
    return replace(triangle, whole_from=_whole_from(triangle, cells, method, origins[0])), exposed


def _whole_from(triangle: Triangle, cells: pl.DataFrame, method: TriangleMethod, first: date) -> int:
    """The first whole diagonal. `history_from` decides, unless the file has since come to begin later still."""

    def diagonal(day: date) -> int:
        months = months_between(first, day) + (day.day > 1)
        return max(-(-months // MONTHS_IN[method.grain]), 0)

    if method.history_from == INCEPTION:
        return 0
    found = cells.get_column(f"{method.by}_from", default=pl.Series([None]))[0]
    inferred = diagonal(found) if found else 0
    if method.history_from is None:
        return inferred
    given = diagonal(history_date(method.history_from))
    return (
        given
        if np.nan_to_num(triangle.cumulative[triangle.calendar <= given]).any()
        else max(given, inferred)
    )


def history_date(text: str) -> date:
    """The day that a book's `history_from` names. A month stands for its first day."""
    try:
        return date.fromisoformat(f"{text}-01" if len(text) == len("2025-03") else text)
    except ValueError:
        raise InputError(
            f'history_from is {text}. Write the day on which the history begins, such as 2024-10-01, or "{INCEPTION}".'
        ) from None


def _by_period(exposure: pl.DataFrame, origins: pl.Series, months: int) -> tuple[pl.DataFrame, Floats]:
    """Each group's exposure by origin, and each origin's total: NaN if one of its months has no row."""
    rows = exposure.with_columns(
        pl.col("amount").cast(EXACT),
        period=(month_number(pl.col("month")) - month_number(origins[0])) // months,
    ).filter(pl.col("period").is_between(0, len(origins) - 1))
    whole = (
        rows.group_by("period").agg(pl.col("amount").sum(), pl.col("month").n_unique()).filter(month=months)
    )
    totals = np.full(len(origins), np.nan)
    totals[whole["period"]] = whole["amount"].cast(pl.Float64)
    groups = rows.group_by("period", "group_id").agg(pl.col("amount").sum()).sort("period", "group_id")
    origin = origins.gather(groups["period"])
    return groups.select(origin, "group_id", units=pl.col("amount").cast(pl.Float64)), totals


def _unexposed(claimed: pl.DataFrame, shares: pl.DataFrame, method: TriangleMethod) -> list[Note]:
    lacking = claimed.join(shares, on=["origin", "group_id"], how="anti")["group_id"].unique().sort()
    message = (
        f"The group {some(lacking.to_list())} has claims in a period for which it has no {method.measure}, so it "
        "gets none of that period's IBNR, and the total may be too low. Supply the rows."
    )
    return [("ibnr_exposure_missing", message)] if len(lacking) else []


def excluded_month(cell: ExcludedCell) -> int | None:
    """The `month_number` of an origin written as 2025-03 or 2025-03-15; None if it is neither."""
    found = re.fullmatch(r"([0-9]{4})-(0[1-9]|1[0-2])(-[0-9]{2})?", cell.origin)
    return 12 * int(found[1]) + int(found[2]) - 1 if found else None


def locate_exclusions(
    method: TriangleMethod, triangle: Triangle, first: date
) -> tuple[TriangleMethod, list[Note]]:
    """Names each exclusion by its period. One can outlive its period in the extract, which is no error."""
    located, notes = [], []
    for cell in method.exclude:
        month = excluded_month(cell)
        period = (
            -1 if month is None else (month - 12 * first.year - first.month + 1) // MONTHS_IN[method.grain]
        )
        named = ExcludedCell(
            origin=triangle.origins[period] if 0 <= period < len(triangle.origins) else "", lag=cell.lag
        )
        if excluded_ratios(triangle, named).any():
            located.append(named)
        else:
            place = cell.origin if cell.lag is None else f"{cell.origin} at lag {cell.lag}"
            message = (
                f"exclude names {place}, where the triangle has no age-to-age ratio. Correct or remove it."
            )
            notes.append(("ibnr_idle_exclusion", message))
    return method.model_copy(update={"exclude": tuple(located)}), notes
