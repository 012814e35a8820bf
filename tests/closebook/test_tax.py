import polars as pl
import pytest

from closebook.accounting.tax import TaxAssumptions, deferred_tax, tax_values

LIABILITIES = pl.DataFrame(
    [
        ("ltd", "disabled_life_reserve", 10_000.0, True, None),
        ("life", "waiver_reserve", 2000.0, False, None),
        ("refunds", "cfr", 900.0, False, 2000.0),
        ("refunds", "cfr", 100.0, False, 2000.0),
    ],
    schema=["benefit", "component", "amount", "health_reserve", "annual_premium"],
    orient="row",
)
GIVEN = pl.DataFrame({"benefit": ["life"], "component": ["waiver_reserve"], "tax_value": [2100.0]})


def test_the_cfr_limit_goes_group_by_group_and_both_rules_are_settings():
    usual = TaxAssumptions(rate=0.3, health_benefits=("ltd",))
    assert tax_values(LIABILITIES, usual)["tax_value"].to_list() == [9500, 500 + 100]
    other = TaxAssumptions(rate=0.3, health_benefits=("ltd",), health_reserve_share=0.9, cfr_limit_rate=0.4)
    assert tax_values(LIABILITIES, other)["tax_value"].to_list() == [9000, 800 + 100]


@pytest.mark.parametrize(
    ("settings", "counted"),
    [
        ({}, 800),
        ({"recoverable_share": 0.5}, 400),
        ({"future_taxable_income": 200}, 200),
        ({"recoverable_share": 0}, 0),
    ],
)
def test_only_recoverable_deductions_make_an_asset(settings, counted):
    """Deductions of 900 come against 100 that will be taxed."""
    tax = TaxAssumptions(rate=0.3, health_benefits=("ltd",), **settings)
    lines = deferred_tax(tax_values(LIABILITIES, tax, GIVEN), tax)
    assert float(lines["deferred_tax"].sum()) == pytest.approx(-0.3 * counted, abs=0.01)
    assert float(lines["not_recognised"].sum()) == pytest.approx(0.3 * (800 - counted), abs=0.01)
