import random
from datetime import date, timedelta

import polars as pl

from closebook.disability.terms import last_month
from closebook.engine.columns import Columns
from closebook_contracts.checks.record_files import CLAIM_FILES, RECORD_FILES


def test_a_claim_runs_out_for_the_checks_in_the_last_month_that_is_valued():
    draw = random.Random(1)
    claims = pl.DataFrame(
        {
            "birth_date": date(1960, 1, 1) + timedelta(draw.randrange(9000)),
            "disability_date": date(2015, 1, 1) + timedelta(draw.randrange(4000)),
            "elimination_months": draw.choice([0, 3, 6]),
            "benefit_end_age": draw.choice([None, 60, 65]),
            "benefit_years": draw.choice([None, 2, 10]),
            "benefit_months": draw.choice([None, 6, 30]),
        }
        for _ in range(100)
    )
    columns = Columns(claims)
    valued = pl.Series(last_month(columns) + columns.month("disability_date") - 1, nan_to_null=True)
    for extract in CLAIM_FILES:
        assert claims.select(RECORD_FILES[extract].last_month).to_series().to_list() == valued.to_list()
