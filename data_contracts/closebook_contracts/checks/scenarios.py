"""CALM has the assets, scenarios and assumptions that it needs, and nothing supplied for it lies idle."""

from collections.abc import Iterator

import polars as pl

from closebook.errors import suggest
from closebook.scenarios.paths import scenario_names, scenario_problems
from closebook.scenarios.portfolio import asset_problems
from closebook.scenarios.settings import Calm
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.extracts.scenarios import ASSET_CASH_FLOWS, INTEREST_SCENARIOS, SUPPORTING_ASSETS
from closebook_contracts.findings import error, report


@check()
def calm_inputs(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each supporting asset can be projected, and CALM is turned on where it has assets and has what it needs."""
    if not {SUPPORTING_ASSETS.name, ASSET_CASH_FLOWS.name, INTEREST_SCENARIOS.name} <= data.tables.keys():
        return
    yield from _rows(data)
    yield from _settings(data)


def _rows(data: CloseData) -> Iterator[pl.DataFrame]:
    if data.has(SUPPORTING_ASSETS):
        for name, fails, message in asset_problems(data[ASSET_CASH_FLOWS], data.valuation_date):
            yield data.apply(error(name, fails, message), SUPPORTING_ASSETS)
    if data.has(ASSET_CASH_FLOWS):
        unknown = ~pl.col("asset_id").is_in(data[SUPPORTING_ASSETS]["asset_id"].implode())
        message = "The asset is not in supporting_assets. Add it there, with its statement value."
        yield data.apply(error("asset_id", unknown, message), ASSET_CASH_FLOWS)
    for extract in filter(data.has, (SUPPORTING_ASSETS, INTEREST_SCENARIOS)):
        yield unknown_segments(data, extract)


def unknown_segments(data: CloseData, extract: Extract) -> pl.DataFrame:
    unknown = pl.col("segment").is_not_null() & ~pl.col("segment").is_in(list(data.bases.segments))
    message = "basis.toml has no such segment. Name one under [segments], or leave this blank."
    return data.apply(error("segment", unknown, message), extract)


def _settings(data: CloseData) -> Iterator[pl.DataFrame]:
    bases = data.bases.resolved
    if not any(basis.calm.enabled for basis in bases.values()):
        supplied = any(map(data.has, (SUPPORTING_ASSETS, INTEREST_SCENARIOS)))
        if supplied or any(
            basis.calm.model_copy(update={"enabled": False}) != Calm() for basis in bases.values()
        ):
            yield report(
                "CALM is off on every basis. Set calm.enabled = true under [bases.statement].", "warning"
            )
        return
    for segment in (None, *data.bases.segments):
        where = f"The segment {segment}" if segment else "The business outside named segments"
        assets, given = (data.in_segment(data[e], segment) for e in (SUPPORTING_ASSETS, INTEREST_SCENARIOS))
        enabled = [basis for (_, place), basis in bases.items() if place == segment and basis.calm.enabled]
        if not enabled and (assets.height or given.height):
            yield report(
                f"{where} has assets or scenarios, but CALM is off for it. Turn it on, or remove them.",
                "warning",
            )
        if enabled and assets.is_empty():
            message = "has no supporting_assets, so it has no PfAD for interest rate risk"
            yield report(f"{where} {message}. Supply them, or set calm.enabled = false for it.", "warning")
        for basis in enabled if assets.height else ():
            calm, names = basis.calm, scenario_names(basis.calm, given)
            yield from map(report, scenario_problems(calm, given, basis.inflation))
            if given.is_empty() and data.has(INTEREST_SCENARIOS):
                yield report(
                    f"{where} has no rows in interest_scenarios, so only generated ones are run.", "warning"
                )
            if basis.interest is None:
                yield report("CALM needs rate under [interest] in basis.toml. Add it.")
            if calm.adopted is not None and calm.adopted not in names:
                yield report(
                    f"calm.adopted: there is no scenario {calm.adopted}. {suggest(calm.adopted, names)}"
                )
            if (
                calm.credited_rate_share
                and basis.refunds.annual_runoff_rate is None
                and _credits(data, segment)
            ):
                message = "For credited rates to follow the scenarios, set refunds.annual_runoff_rate"
                yield report(f"{message}; or set calm.credited_rate_share = 0.")


def _credits(data: CloseData, segment: str | None) -> bool:
    return (
        data.has(REFUND_ACCOUNTS)
        and (data.in_segment(data[REFUND_ACCOUNTS], segment)["credited_rate"] > 0).any()
    )
