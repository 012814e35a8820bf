"""The experience tables as assets."""

import polars as pl

from closebook_assets.analysis.experience.claims import CLAIM_READS, claim_tables
from closebook_assets.analysis.experience.exits import EXIT_READS, exits_by_duration
from closebook_assets.analysis.experience.profit import PROFIT_READS, profit_tables
from closebook_assets.step import table_step
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.results.disclosures import CLAIMS_DEVELOPMENT
from closebook_contracts.results.experience import (
    CLAIM_LIABILITIES,
    DISTRIBUTABLE_PROFIT,
    EXITS_BY_DURATION,
    LOSS_RATIOS,
    PROFIT_BY_SOURCE,
    RESERVE_RUN_OFF,
    SOURCE_OF_EARNINGS,
)


@table_step(
    reads=[*CLAIM_READS, *EXIT_READS],
    writes=[CLAIM_LIABILITIES, RESERVE_RUN_OFF, CLAIMS_DEVELOPMENT, LOSS_RATIOS, EXITS_BY_DURATION],
)
def measure_experience(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return claim_tables(data) | {EXITS_BY_DURATION: exits_by_duration(data)}


@table_step(reads=PROFIT_READS, writes=[SOURCE_OF_EARNINGS, PROFIT_BY_SOURCE, DISTRIBUTABLE_PROFIT])
def find_sources_of_profit(data: CloseData) -> dict[Contract, pl.DataFrame]:
    return profit_tables(data)
