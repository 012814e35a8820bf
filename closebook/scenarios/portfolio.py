"""The cash flows of the supporting assets."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Floats
from closebook.errors import InputError

BOND, CASH, GIVEN = "bond", "cash", "cash_flows"

_OPTIONAL = {
    "kind": BOND,
    "face_value": pl.Float64,
    "coupon_rate": pl.Float64,
    "coupons_per_year": 2,
    "maturity_date": pl.Date,
    "default_rate": 0.0,
    "expense_rate": 0.0,
}
_NO_PAYMENTS = pl.Schema({"asset_id": pl.String(), "payment_date": pl.Date(), "amount": pl.Float64()})


@dataclass(frozen=True)
class Portfolio:
    statement_value: float
    flows: Floats
    """By month from 0, after deductions."""


def asset_problems(payments: pl.DataFrame, valuation_date: date) -> Iterator[tuple[str, pl.Expr, str]]:
    """The column, the assets at fault, and what to tell the user."""
    kind = pl.col("kind")
    for name in ("face_value", "coupon_rate", "maturity_date"):
        yield name, (kind == BOND) & pl.col(name).is_null(), f"A bond needs its {name}. Fill it in."
        unused = f"Only a bond has a {name}. Leave it blank, or change the kind."
        yield name, (kind != BOND) & pl.col(name).is_not_null(), unused
    for name in ("default_rate", "expense_rate"):
        message = f"Cash is reinvested at once, so its {name} is calm.reinvestment_deduction. Leave it blank."
        yield name, (kind == CASH) & (pl.col(name) > 0), message
    matured = "The bond has matured by the valuation date. Remove it, or enter its proceeds as cash."
    yield "maturity_date", pl.col("maturity_date") <= valuation_date, matured
    far = pl.col("maturity_date").dt.year() > valuation_date.year + 120
    yield "maturity_date", far, "maturity_date is over 120 years away. Correct it."
    uneven = ~pl.col("coupons_per_year").is_in([1, 2, 3, 4, 6, 12])
    yield "coupons_per_year", uneven, "Coupons must fall whole months apart. Write 1, 2, 3, 4, 6 or 12."
    listed = pl.col("asset_id").is_in(payments["asset_id"].implode())
    yield "kind", (kind == GIVEN) & ~listed, "The asset has no row in asset_cash_flows. Add its payments."
    twice = f"The asset has rows in asset_cash_flows. Make its kind {GIVEN}, or remove them."
    yield "kind", (kind != GIVEN) & listed, twice


def project_assets(
    assets: pl.DataFrame, valuation_date: date, payments: pl.DataFrame | None = None
) -> Portfolio:
    """Each payment, t months away, times ((1 - default_rate)(1 - expense_rate))^(t/12).

    The frames have the columns of the supporting_assets and asset_cash_flows extracts. A payment falls at the
    end of its month, and coupons count back from maturity.
    """
    payments = _NO_PAYMENTS.to_frame() if payments is None else payments
    assets = with_defaults(assets, _OPTIONAL).with_columns(
        kept=(1 - pl.col("default_rate")) * (1 - pl.col("expense_rate"))
    )
    for _, fails, message in asset_problems(payments, valuation_date):
        for asset_id in assets.filter(fails)["asset_id"]:
            raise InputError(f"Asset {asset_id}: {message}")
    if (payments["payment_date"] <= valuation_date).any():
        raise InputError("An asset's payment is not after the valuation date. Remove it.")

    def months_to(day: str) -> pl.Expr:
        return month_number(pl.col(day)) - month_number(valuation_date)

    bonds, per_year = assets.filter(kind=BOND), pl.col("coupons_per_year")
    parts = [
        assets.filter(kind=CASH).with_columns(month=0, amount="statement_value"),
        bonds.with_columns(month=months_to("maturity_date"), amount="face_value"),
        bonds.with_columns(
            month=pl.int_ranges(months_to("maturity_date"), 0, -(12 // per_year)),
            amount=pl.col("face_value") * pl.col("coupon_rate") / per_year,
        ).explode("month"),
        payments.join(assets.select("asset_id", "kept"), on="asset_id", maintain_order="left").with_columns(
            month=months_to("payment_date")
        ),
    ]
    flows = pl.concat(
        part.select(
            pl.col("month").cast(pl.Int64), net=pl.col("amount") * pl.col("kept") ** (pl.col("month") / 12)
        )
        for part in parts
    ).drop_nulls()
    return Portfolio(
        float(assets.select(to_cents(pl.col("statement_value")).sum()).item()),
        np.bincount(flows["month"].to_numpy(), flows["net"].to_numpy(), 1).astype(np.float64),
    )
