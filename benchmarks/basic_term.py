"""lifelib's BasicTerm_ME, written as ordinary product options."""

import sys
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number, month_start
from closebook.engine.valuation import Valuation
from closebook.life.product import Product
from closebook.rates.interest import Interest

VALUATION_DATE = date(2025, 12, 31)


def model_folder() -> Path:
    found = find_spec("lifelib")
    if not found or not found.origin:
        sys.exit("This benchmark needs lifelib. Install closebook's benchmark extra.")
    return Path(found.origin).parent / "libraries" / "basiclife" / "BasicTerm_ME"


def _sheet(name: str) -> pl.DataFrame:
    return pl.read_excel(model_folder() / f"{name}.xlsx")


def model_points() -> pl.DataFrame:
    """lifelib's model points as a policies extract. Those at a duration of zero or less are future business."""
    rates = _sheet("premium_table").with_columns(pl.col("age_at_entry").forward_fill())
    points = _sheet("model_point_table").join(
        rates, on=["age_at_entry", "policy_term"], maintain_order="left"
    )
    monthly_premium = np.around((points["sum_assured"] * points["premium_rate"]).to_numpy(), 2)
    return points.select(
        pl.col("policy_id").cast(pl.String),
        "sex",
        "policy_count",
        product=pl.lit("basic_term"),
        issue_age="age_at_entry",
        issue_date=month_start(month_number(VALUATION_DATE) - pl.col("duration_mth") + 1),
        term_years="policy_term",
        sum_insured="sum_assured",
        annual_premium=12 * pl.Series(monthly_premium),
        premiums_per_year=12,
    )


def assumptions() -> tuple[dict[str, Product], Interest]:
    mortality = _sheet("mort_table")
    mortality.columns = ["attained_age", *(str(year) for year in range(1, mortality.width))]
    product = Product(
        kind="term",
        mortality=mortality,
        claim_timing="start",
        lapse=[0.10, 0.08, 0.06, 0.04, 0.02],
        initial_commission=1,
        initial_expense=300,
        renewal_expense=60,
        expense_inflation=0.01,
        value_future_policies=True,
    )
    curve = _sheet("disc_rate_ann").select(term_years="year", rate="zero_spot")
    return {"basic_term": product}, Interest(rate=curve, interpolation="step")


def present_values(valued: Valuation) -> dict[str, float]:
    """Unrounded totals, signed as lifelib signs them."""
    outgo = {kind: rows["present_value"].sum() for (kind,), rows in valued.cash_flows.group_by("kind")}
    return outgo | {"premiums": -outgo["premiums"], "net": -sum(outgo.values())}
