"""Incurred claims: the quarter's loss ratios, their development, and the run-off of earlier reserves."""

from collections.abc import Callable
from datetime import date
from functools import partial

import polars as pl

from closebook.analysis.events import claim_events
from closebook_assets.analysis.experience.exits import EXIT_READS, exits_by_duration
from closebook_assets.analysis.lines import (
    IS_GROSS_CLAIM,
    components,
    earlier,
    exchange_rises,
    payments_after,
    payments_by_month,
    premiums,
)
from closebook_assets.analysis.movements.causes import has_claim_status
from closebook_assets.plan import CALCULATIONS
from closebook_assets.queries import query
from closebook_assets.step import table_step
from closebook_assets.triangles import payments_begin
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import on_statement
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.contract import Contract, Extract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.results.analysis import MOVEMENTS, TRANSFERS
from closebook_contracts.results.disclosures import CLAIMS_DEVELOPMENT
from closebook_contracts.results.experience import (
    CLAIM_LIABILITIES,
    EXITS_BY_DURATION,
    LOSS_RATIOS,
    RESERVE_RUN_OFF,
)
from closebook_contracts.results.ibnr import IBNR
from closebook_contracts.results.liabilities import RECORD_VALUES

_OF_CLAIMS = [
    (calculation, extract)
    for calculation in CALCULATIONS
    if isinstance(extract := calculation.reads[0], Extract) and extract.unique
    if any(component.is_gross_claims for component in calculation.components)
]


@table_step(
    reads=[
        *(RECORD_VALUES, IBNR, MOVEMENTS, TRANSFERS, CLAIM_PAYMENTS, PREMIUMS, COVERAGES),
        *(extract for _, extract in _OF_CLAIMS),
        *EXIT_READS,
    ],
    writes=[CLAIM_LIABILITIES, RESERVE_RUN_OFF, CLAIMS_DEVELOPMENT, LOSS_RATIOS, EXITS_BY_DURATION],
)
def measure_experience(data: CloseData) -> dict[Contract, pl.DataFrame]:
    paid, now = payments_by_month(data), {"valuation_date": data.valuation_date}
    opening = earlier(data, CLAIM_LIABILITIES).with_columns(transferred=False)
    if data.previous and data.has(TRANSFERS):
        values = data[TRANSFERS].filter(IS_GROSS_CLAIM)
        moved = _dated(values, partial(earlier, data), data.previous.valuation_date, opening)
        opening = pl.concat([opening, moved.with_columns(transferred=True)], how="diagonal_relaxed")
    values = data[RECORD_VALUES].filter(IS_GROSS_CLAIM, basis=STATEMENT)
    held = _dated(values, data.__getitem__, data.valuation_date, opening)
    rises = exchange_rises(sealed_bases(data.previous), data.bases) if data.previous else {}
    exchange = pl.DataFrame(list(rises.items()), {"segment": pl.String, "rise": pl.Float64}, orient="row")
    run_off = RESERVE_RUN_OFF.dtypes.to_frame()
    if data.previous and data.before(CLAIM_LIABILITIES) is not None:
        opened = data.previous.valuation_date
        # The previous close held nothing for such a claim, so the first that valued it is no longer known.
        reopened = (
            held.filter(first_valued=data.valuation_date)
            .join(_reopened(data, values, opened), on=["benefit", "claim_id"], how="semi")
            .with_columns(pl.col("amount") * 0, first_valued="incurred_from", transferred=False)
        )
        if reopened.height:
            opening = pl.concat([opening, reopened], how="diagonal_relaxed")
            held = _dated(values, data.__getitem__, data.valuation_date, opening)
        run_off = query(
            RESERVE_RUN_OFF.name,
            {"opening_date": opened},
            earlier=earlier(data, RESERVE_RUN_OFF),
            opening=opening,
            claim_liabilities=held,
            claim_payments=pl.concat(
                [payments_after(data, opened), paid.filter(pl.col("paid_date") <= opened)], how="diagonal"
            ),
            movements=data[MOVEMENTS],
            exchange=exchange,
        )
    return {
        CLAIM_LIABILITIES: held,
        RESERVE_RUN_OFF: run_off,
        CLAIMS_DEVELOPMENT: query(
            CLAIMS_DEVELOPMENT.name,
            now,
            claim_payments=paid,
            claim_liabilities=held,
            histories=payments_begin(data, paid),
        ),
        LOSS_RATIOS: query(
            LOSS_RATIOS.name,
            now | {"has_previous": data.previous is not None},
            premiums=premiums(data),
            claim_payments=paid,
            movements=data[MOVEMENTS],
            components=components(),
            exchange=exchange,
        ),
        EXITS_BY_DURATION: exits_by_duration(data),
    }


def _reopened(data: CloseData, values: pl.DataFrame, opened: date) -> pl.DataFrame:
    """`benefit, claim_id`. Another file may use the same id for another claim."""
    parts = [values.clear()]
    for calculation, extract in _OF_CLAIMS:
        if has_claim_status(extract) and data.has(extract):
            ids = claim_events(earlier(data, extract), data[extract], opened).filter(event="reopened")
            own = values.filter(valued_as=calculation.name)
            parts.append(own.join(ids, left_on="record_id", right_on="claim_id", how="semi"))
    return pl.concat(parts).select("benefit", claim_id="record_id")


def _dated(
    values: pl.DataFrame, table: Callable[[Contract], pl.DataFrame], as_at: date, opening: pl.DataFrame
) -> pl.DataFrame:
    """The values as `claim_liabilities`, with their dates from the tables of one close."""
    claims = pl.concat(
        table(extract).select(
            record_id=extract.record_key,
            valued_as=pl.lit(calculation.name),
            incurred_date=calculation.start_date,
            reported=calculation.by_record,
        )
        for calculation, extract in _OF_CLAIMS
    )
    return query(
        CLAIM_LIABILITIES.name,
        {"valuation_date": as_at},
        record_values=values,
        claims=claims.unique(
            ["valued_as", "record_id"], keep="first"
        ),  # a stored file has its excluded twins
        ibnr=on_statement(table(IBNR)),
        earlier=opening,
    )
