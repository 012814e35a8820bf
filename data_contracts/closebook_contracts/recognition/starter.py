"""Illustrative assumptions for just the benefits and products that a company's files hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from closebook_contracts.reading import normalise_name
from closebook_contracts.reading.toml_lines import Lines, key
from closebook_contracts.reading.vocabulary import meaning_of, product_kind

_ALL_LIVES = ['mortality = { M = "soa:3275", F = "soa:3276" }  # 2015 VBT, by age last birthday']
_BY_SMOKING = [
    'mortality.NS = { M = "soa:3269", F = "soa:3270" }  # 2015 VBT, by age last birthday',
    'mortality.S = { M = "soa:3271", F = "soa:3272" }',
]
_ANNUITANTS = ['mortality = { M = "soa:2585", F = "soa:2586" }  # 2012 IAM, by age nearest birthday']
_GLTD = 'termination = { M = "soa:1478", F = "soa:1481" }  # 1987 GLTD; find others with: closebook tables'
_CIDA = 'termination = { M = "soa:1161", F = "soa:1170" }  # 1985 CIDA, class 1, 30 days'
_WAIVER = [
    'death = { M = "soa:2034", F = "soa:2035" }  # 2005 group term life waiver study',
    'recovery = { M = "soa:2036", F = "soa:2037" }',
]
_CLAIM_COSTS = [
    "expense_rate = 0.04",
    "approval = { pending = 0.7, resisted = 0.3, suspended = 0.9, appeal = 0.25 }",
]
_DISABLEMENT = ["disability.incidence = 0.004", f"disability.{_CIDA}", "disability.elimination_months = 3"]
_LAPSE = "lapse = [0.10, 0.08, 0.06]  # by policy year; the last repeats"
_FUND = ["fund.ongoing_fee = 0.015"]
_BY_KIND = {
    "unit_linked": _FUND,
    "investment_account": [*_FUND, "fund.credited_rate = 0.03"],
    "disability_income": _DISABLEMENT,
}
_REFUNDS = [
    "refund_share_in_surplus = 0.75",
    "refund_share_in_deficit = 0.60",
    "deficit_recovery = 0.50",
    "deficit_recovery_margin = 0.20",
]
_LIKE_NEW_CLAIMS = [
    'run_off = { like = "ltd", follows_basis = true, model_claim = { sex = "F", age = 48, elimination_months = 6 } }'
]
_LUMP_SUMS = ("life", "optional_life", "dependent_life", "add", "tpd", "critical_illness")

Rows = Mapping[str, pl.DataFrame]
"""The rows of each extract that has any."""


@dataclass(frozen=True)
class Starter:
    """One section of the basis."""

    path: tuple[str, ...]
    lines: list[str]
    margins: list[str] = field(default_factory=list)
    """Its settings on the statement basis."""
    doubt: str | None = None

    def is_in(self, written: Mapping[str, Any]) -> bool:
        """Whether a basis, or any of its segments, has this section."""
        tables = [written, *written.get("segments", {}).values()]
        for name in self.path:
            tables = [
                v for t in tables if isinstance(t, dict) for k, v in t.items() if normalise_name(k) == name
            ]
        return bool(tables)

    def section(self) -> Lines:
        lines, text = Lines(), [f"[{key(*self.path)}]", *self.lines]
        if self.margins:
            text += [f"[{key('bases', 'statement', *self.path)}]", *self.margins]
        if self.doubt:
            lines.ask(self.doubt, *text)
        else:
            lines.text += text
        return lines


def _named(rows: Rows, extract: str, column: str = "benefit") -> dict[str, pl.DataFrame]:
    if extract not in rows:
        return {}
    parts = rows[extract].drop_nulls(column).partition_by(column, as_dict=True)
    return dict(sorted((str(name), part) for (name,), part in parts.items()))


def _mortality(lives: pl.DataFrame) -> list[str]:
    return _ALL_LIVES if lives["smoker"].has_nulls() else _BY_SMOKING


def starter_sections(rows: Rows) -> Iterator[Starter]:
    yield Starter(("interest",), ['rate = 0.04  # or a spot curve: "tables/spot.csv"'], ["spread = -0.005"])
    yield from _ibnr(rows)
    slower = ["termination_multiplier = 0.9"]
    if "disability_claims" in rows:
        yield Starter(("ltd",), [_GLTD, *_CLAIM_COSTS], slower)
    if "std_claims" in rows:
        yield Starter(("std",), [_CIDA, *_CLAIM_COSTS], slower)
    if "waiver_claims" in rows:
        yield Starter(("waiver",), [*_WAIVER, *_CLAIM_COSTS], ["margin = 0.1"])
    for kind in _named(rows, "annuity_claims", "kind"):
        yield Starter(("annuities", kind), _ALL_LIVES, ["mortality_multiplier = 0.95"])
    for benefit in _named(rows, "unpaid_claims"):
        yield Starter(
            ("unpaid_claims", benefit), ["approval = { pending = 0.9, resisted = 0.3 }"], ["margin = 0.05"]
        )
    heavier = ["mortality_multiplier = 1.1"]
    if "paid_up_lives" in rows:
        yield Starter(("paid_up_life",), _mortality(rows["paid_up_lives"]), heavier)
    for benefit, loans in _named(rows, "creditor_loans").items():
        disablement = _DISABLEMENT if (loans["cover"] != "life").any() else []
        yield Starter(("creditor", benefit), [*_mortality(loans), "repayment = 0.1", *disablement], heavier)
    for benefit, lives in _named(rows, "optional_cover").items():
        doubt = (
            None if "life" in benefit else f"Is {benefit} life cover? If not, set cover and claim_rates too."
        )
        yield Starter(("optional_cover", benefit), [*_mortality(lives), _LAPSE], heavier, doubt)
    if "refund_accounts" in rows:
        yield Starter(("refunds",), _REFUNDS)
    for product, policies in _named(rows, "policies", "product").items():
        yield _product(product, policies)


def needs_inflation(rows: Rows) -> bool:
    return any(
        "cola_cpi_share" in part.columns and (part["cola_cpi_share"] > 0).any() for part in rows.values()
    )


def _ibnr(rows: Rows) -> Iterator[Starter]:
    """Frequent claims are developed from their own triangle. Rare and large ones go by premium."""

    def benefits(extract: str) -> set[str]:
        return set(rows[extract]["benefit"].drop_nulls().unique()) if extract in rows else set()

    paid, reported, covered, billed = map(
        benefits, ("claim_payments", "claim_reports", "coverages", "premiums")
    )
    for benefit in sorted(paid | reported | covered):
        meaning = meaning_of(benefit, "benefit")
        kind = meaning.value if meaning else None
        has_premium = benefit in covered | billed
        premium = [] if benefit in covered else ['of = "average_premium"', "months = 3"]
        if kind == "ltd" and has_premium:
            lines = ['method = "loss_ratio"', "loss_ratio = 0.75", "lag_months = 7", *premium]
            lines += _LIKE_NEW_CLAIMS * ("disability_claims" in rows)
        elif benefit == "ltd" and "disability_claims" in rows:
            lines = ['method = "factor"', 'of = "reported_reserves"', "factor = 0.1"]
        elif has_premium and benefit not in reported and (kind in _LUMP_SUMS or benefit not in paid):
            lines = ['method = "factor"', "factor = 0.08  # of a year's premium", *premium]
        else:
            lines = [
                'method = "chain_ladder"',
                'grain = "month"',
                "periods = 12  # the latest origins in each factor",
            ]
            lines += ['by = "reported"'] * (benefit in reported)
        yield Starter(("ibnr", benefit), lines, ["margin = 0.05"])


def _product(product: str, policies: pl.DataFrame) -> Starter:
    kind = product_kind(product)
    doubt = None if kind else f"What kind of product is {product}? docs/basis-keys.md lists the kinds."
    kind = kind or ("term" if policies["term_years"].count() else "whole_life")
    if kind == "annuity":
        lines, margin = [*_ANNUITANTS, 'age_basis = "nearest_birthday"'], 0.95
    else:
        lines = [*_mortality(policies), _LAPSE, "renewal_commission = 0.04", *_BY_KIND.get(kind, [])]
        margin = 1.1
    lines = [f'kind = "{kind}"', *lines, "renewal_expense = 60  # a year, for each policy"]
    return Starter(("products", product), lines, [f"mortality_multiplier = {margin}"], doubt)
