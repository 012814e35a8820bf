"""Values lifelib's BasicTerm_ME through ordinary product options, and compares the present values.

Needs the `benchmark` extra. Run it with: python benchmarks/basic_term.py
"""

import sys
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import numpy as np
import polars as pl

from closebook.dates import month_number, month_start
from closebook.interest import Interest
from closebook.life.product import Product
from closebook.life.valuation import value_policies
from closebook.valuation import Valuation

VALUATION_DATE = date(2025, 12, 31)
TOLERANCE = 1e-9
LIFELIB_COLUMNS = {
    "premiums": "PV Premiums",
    "claims": "PV Claims",
    "expenses": "PV Expenses",
    "commission": "PV Commissions",
    "net": "PV Net Cashflow",
}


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
    mortality.columns = ["age", *(str(year) for year in range(1, mortality.width))]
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


def main() -> int:
    points, (products, interest) = model_points(), assumptions()
    valued = value_policies(points, products, interest, VALUATION_DATE)
    started = perf_counter()
    value_policies(points, products, interest, VALUATION_DATE)
    our_seconds = perf_counter() - started

    import modelx

    projection = modelx.read_model(model_folder()).Projection
    started = perf_counter()
    theirs = projection.result_pv()
    print(
        f"{points.height:,} points: closebook {our_seconds:.3f} s, lifelib {perf_counter() - started:.3f} s"
    )

    errors, ours = [], present_values(valued)
    for kind, column in LIFELIB_COLUMNS.items():
        errors.append(abs(ours[kind] / theirs[column].sum() - 1))
        print(f"{kind:<11}{ours[kind]:>20,.2f}{theirs[column].sum():>20,.2f}{errors[-1]:>10.0e}")
    for ours_name, column in (("premiums_value", "PV Premiums"), ("claims_value", "PV Claims")):
        expected = theirs[column].to_numpy()
        errors.append(
            np.max(np.abs(valued.records[ours_name].to_numpy() - expected) / np.maximum(expected, 1))
        )
        print(f"{column}, worst point: {errors[-1]:.0e}")
    return int(not max(errors) <= TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
