"""A result is checked in one query, which must refuse all that its pandera schema does."""

from datetime import date

import polars as pl
import pytest
from pandera.errors import SchemaError

from closebook_contracts.columns import Kind, TableModel, column
from closebook_contracts.contract import Result
from closebook_contracts.extracts import all_extracts
from closebook_contracts.results import all_results


class Rates(TableModel, key=("day",)):
    day: date = column(Kind.DATE, "Day")
    sex: str = column(Kind.CODE, "Sex", codes=("M", "F"), optional=True)
    rate: float = column(Kind.RATE, "Rate", low=0, high=1)
    factor: float = column(Kind.NUMBER, "Factor")


RATES = Result("rates", Rates, "Rates")
SOUND = {"day": date(2026, 9, 30), "sex": None, "rate": 1.0, "factor": -2.0}


@pytest.mark.parametrize(
    "fault", [{"day": None}, {"sex": "X"}, {"rate": -0.1}, {"rate": 1.1}, {"factor": float("nan")}]
)
def test_a_faulty_cell_is_refused_by_its_column(fault):
    assert RATES.conform(pl.DataFrame([SOUND])).to_dicts() == [SOUND]
    with pytest.raises(SchemaError, match=next(iter(fault))):
        RATES.conform(pl.DataFrame([SOUND, SOUND | fault]))


def test_columns_and_types_are_those_of_the_schema():
    for contract in [*all_extracts().values(), *all_results().values()]:
        stated = contract.schema.columns
        assert list(contract.dtypes.items()) == [(name, field.dtype.type) for name, field in stated.items()]


def test_no_result_has_a_check_that_its_columns_do_not_declare():
    for result in all_results().values():
        assert not (result.schema.checks or result.schema.unique)
        for name, about in result.columns.items():
            field = result.schema.columns[name]
            assert len(field.checks) == (about.low is not None) + (about.high is not None) + bool(about.codes)
            assert (field.nullable, field.unique) == (about.optional or about.blank, False)
