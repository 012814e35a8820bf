"""The death register."""

from datetime import date

import pandera.polars as pa

from data_contracts.columns import Kind, column
from data_contracts.contract import Extract
from data_contracts.date_rules import left_for_later


class Deaths(pa.DataFrameModel):
    """One row per life known to have died."""

    member_id: str = column(Kind.ID, "The insured life")
    death_date: date = column(Kind.DATE, "The date of death", personal=True)


DEATHS = Extract(
    "deaths",
    Deaths,
    key=("member_id",),
    rules=lambda valuation_date: [left_for_later("death_date", valuation_date)],
)
