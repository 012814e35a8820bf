"""Actual against expected exits, by duration."""

import polars as pl

from closebook_assets.analysis.actual_expected import UNDECIDED
from closebook_assets.analysis.lines import earlier
from closebook_assets.plan import CALCULATIONS
from closebook_assets.queries import query
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.checks.record_files import CLAIM_FILES, RECORD_FILES
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.exclusions import shows_deaths, valued_before
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.results.actual_expected import RECORD_EXITS
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.experience import EXITS_BY_DURATION
from closebook_contracts.results.liabilities import RECORD_VALUES

EXIT_READS: list[Contract] = [RECORD_EXITS, DEATHS, EXCLUSIONS]


def exits_by_duration(data: CloseData) -> pl.DataFrame:
    starts = [
        rows.remove(UNDECIDED if extract in CLAIM_FILES else False).select(
            record_id=extract.record_key,
            valued_as=pl.lit(calculation.name),
            started=calculation.start_date,
            has_status=shows_deaths(data[EXCLUSIONS], extract),
        )
        for calculation in CALCULATIONS
        if (extract := calculation.records) and extract in RECORD_FILES
        if (rows := valued_before(data, extract)) is not None
    ]
    if not starts or data.previous is None:
        return EXITS_BY_DURATION.dtypes.to_frame()
    return query(
        EXITS_BY_DURATION.name,
        {"opening_date": data.previous.valuation_date, "has_register": data.has(DEATHS)},
        opening=earlier(data, RECORD_VALUES, basis=BEST_ESTIMATE).filter(pl.col("lives") > 0),
        starts=pl.concat(starts),
        record_exits=data[RECORD_EXITS],
    )
