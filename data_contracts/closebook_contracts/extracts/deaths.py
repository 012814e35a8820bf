"""The death register."""

from datetime import date

from closebook_contracts.columns import Kind, column, optional_date
from closebook_contracts.contract import Extract
from closebook_contracts.date_rules import in_order, left_for_later
from closebook_contracts.extract_model import ExtractModel


class Deaths(ExtractModel, key=("member_id",)):
    """One row per life known to have died."""

    member_id: str = column(Kind.ID, "The insured life")
    death_date: date = column(Kind.DATE, "The date of death", personal=True)
    birth_date: date = optional_date(
        "Tells deaths at old ages from others, once a life has left its file", personal=True
    )

    _rules = (in_order("birth_date", "death_date"),)


DEATHS = Extract("deaths", Deaths, dated_rules=[left_for_later("death_date")])
