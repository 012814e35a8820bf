"""One group's refund statement. The template is given that group's figures on the policyholder basis, and no others."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from closebook_assets.disclosures.layout import heading
from closebook_assets.disclosures.report.figures import day
from closebook_assets.disclosures.report.templating import templates
from closebook_contracts.results.refunds import (
    EXPERIENCE_ACCOUNTS,
    EXPERIENCE_BY_BENEFIT,
    REFUND_LIABILITIES,
    REFUND_POSITIONS,
)

READS = (EXPERIENCE_ACCOUNTS, REFUND_POSITIONS, EXPERIENCE_BY_BENEFIT, REFUND_LIABILITIES)
_BY_BENEFIT = ("premiums", "paid_claims", "pooled_claims", "policyholder_liability")
_ARRANGEMENTS = {
    "refund": "Refund accounting",
    "retrospective": "Retrospective premium",
    "minimum_premium": "Minimum premium",
    "no_risk": "No risk",
}


@dataclass(frozen=True)
class Letterhead:
    company: str
    currency: str
    valuation_date: date
    reference: str
    synthetic: bool = False


def _money(amount: Decimal) -> str:
    return f"({-amount:,.2f})" if amount < 0 else f"{abs(amount):,.2f}"


_TEMPLATES = templates(Path(__file__).parent, money=_money, day=day, heading=heading)


def _account(account: dict[str, Any], by_benefit: pl.DataFrame) -> dict[str, Any]:
    lines = by_benefit.filter(pl.col("account_benefit").eq_missing(account["benefit"])).select(
        "benefit", *_BY_BENEFIT
    )
    total = {name: Decimal(lines[name].sum()) for name in _BY_BENEFIT}
    month_after = account["accounting_date"].replace(day=1) + timedelta(days=31)
    return account | {
        "arrangement": _ARRANGEMENTS[account["arrangement"]],
        "first_day": month_after.replace(day=1),
        "lines": lines.to_dicts(),
        "total": total,
        "funded_claims": total["paid_claims"] - total["pooled_claims"] - account["claims"],
        "liability_is_sum": total["policyholder_liability"] == account["policyholder_liability"],
    }


def render_statement(group_id: str, tables: Mapping[str, pl.DataFrame], letterhead: Letterhead) -> str:
    """A page of HTML that needs no other file. `tables` holds those of `READS`."""
    entries, positions, by_benefit, totals = (
        tables[result.name].filter(group_id=group_id) for result in READS
    )
    accounts = entries.join(positions, on=["group_id", "benefit"], nulls_equal=True, maintain_order="left")
    return _TEMPLATES.get_template("refund_statement.html.j2").render(
        group_id=group_id,
        head=letterhead,
        accounts=[_account(account, by_benefit) for account in accounts.to_dicts()],
        deposit=totals["deposit"].item(),
    )
