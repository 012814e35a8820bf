from decimal import Decimal

import polars as pl
import pytest

from closebook.conventions.money import MONEY
from closebook_pipelines.table_comparison import difference, difference_in_figures

STORED = pl.DataFrame(
    {
        "step": pl.Series(["opening", "interest"], dtype=pl.Enum(["opening", "interest"])),
        "position": [1, 2],
        "description": ["Opening", "Interest"],
        "amount": pl.Series([Decimal("100.00"), Decimal("4.00")], dtype=MONEY),
        "rate": [None, 0.04],
    }
)
WIDER = STORED.with_columns(pl.col("step").cast(pl.String).cast(pl.Enum(["interest", "new", "opening"])))


def with_a_row(amount):
    return pl.concat(
        [pl.DataFrame([("new", 0, "New", Decimal(amount), None)], WIDER.schema, orient="row"), WIDER]
    )


@pytest.mark.parametrize(
    "now",
    [
        STORED.with_columns(description=pl.lit("Reworded"), position=pl.col("position") + 1, added=7),
        STORED.with_columns(pl.col("rate") * (1 + 1e-13)),
        WIDER.reverse(),
        with_a_row("0.00"),
    ],
)
def test_other_code_may_change_all_but_the_figures(now):
    assert difference_in_figures(STORED, now) is None
    assert difference(STORED, now)


@pytest.mark.parametrize(
    ("now", "said"),
    [
        (STORED.with_columns(pl.col("amount") + Decimal("0.01")).reverse(), "it differs in amount"),
        (STORED.with_columns(pl.col("amount").reverse()), "it differs in amount"),
        (STORED.with_columns(pl.col("rate") + 1e-6), "it differs in rate"),
        (STORED.with_columns(pl.col("rate").fill_null(0)), "it differs in rate"),
        (STORED.drop("rate"), "it has no rate"),
        (with_a_row("0.01"), "3 rows, not 2"),
    ],
)
def test_a_cent_is_a_difference(now, said):
    assert difference_in_figures(STORED, now) == said


def test_rows_may_be_split_by_a_new_column_if_they_add_up():
    def table(amounts, **labels):
        return pl.DataFrame({"segment": "uk", **labels, "paid": amounts}).cast({"paid": pl.Decimal(38, 2)})

    assert difference_in_figures(table([10]), table([7, 3], benefit=["life", "ltd"])) is None
    assert difference_in_figures(table([10]), table([7, 4], benefit=["life", "ltd"])) == "it differs in paid"
