from datetime import date

import polars as pl
import pytest

from closebook.future_claims.term import liability_terms

YEAR_END = date(2026, 12, 31)
MARCH = date(2027, 3, 1)


def term(termination_date=None, **terms):
    key = {"group_id": "G", "benefit": "ltd"}
    coverages = pl.DataFrame({**key, "annual_premium": 1200.0}).with_columns(
        termination_date=pl.lit(termination_date, pl.Date)
    )
    return liability_terms(coverages, pl.DataFrame({**key, **terms}), YEAR_END).row(0, named=True)


def test_a_march_renewal_already_priced_gives_14_months_at_year_end():
    """CIA educational note 20067, section 7.4.1."""
    assert term(renewal_date=MARCH, renewal_committed=True)["term_months"] == 14


@pytest.mark.parametrize(
    ("terms", "months"),
    [
        ({"renewal_date": MARCH}, 2),
        ({"renewal_date": date(2027, 1, 1)}, 0),
        ({"renewal_date": date(2026, 7, 1)}, 0),
        ({"renewal_date": MARCH, "guarantee_end_date": date(2029, 2, 28)}, 26),
        ({"renewal_date": MARCH, "renewal_committed": True, "guarantee_end_date": date(2027, 6, 30)}, 14),
        ({"renewal_date": MARCH, "renewal_committed": True, "termination_date": date(2027, 5, 31)}, 5),
        ({"renewal_date": MARCH, "termination_date": date(2026, 5, 31)}, 0),
        ({"renewal_date": MARCH, "termination_date": date(2027, 1, 30)}, 1),
        ({"renewal_date": MARCH, "paid_to_date": date(2027, 4, 15)}, 4),
    ],
)
def test_term_runs_to_the_next_date_at_which_rates_can_change(terms, months):
    assert term(**terms)["term_months"] == months


def test_months_billed_ahead():
    assert term(renewal_date=MARCH, paid_to_date=date(2027, 2, 14))["billed_months"] == 1.5
    assert term(renewal_date=MARCH, paid_to_date=date(2026, 11, 30))["billed_months"] == 0
    assert term(renewal_date=MARCH, unearned_premium=50.0)["billed_months"] == 0.5
