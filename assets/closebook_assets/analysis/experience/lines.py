"""Gathers each benefit's figures, cash and expectations for the source of earnings."""

from collections import defaultdict
from decimal import Decimal

import polars as pl

from closebook.analysis import sources
from closebook.analysis.earnings import Ledger
from closebook.analysis.line_earnings import RESERVED, ZERO, Known, Line, Part, Role
from closebook.analysis.movement import quarterly_rate
from closebook.conventions.money import to_cents
from closebook.reinsurance.treaties import Layer
from closebook_assets.analysis.experience.refunds import REFUND_READS, add_refund_figures
from closebook_assets.analysis.lines import earlier, in_book, payments_after, payments_by_month, premiums
from closebook_assets.calculation import Component
from closebook_assets.plan import CALCULATIONS, COMPONENTS
from closebook_assets.reinsurance.ceded import MODCO
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.close_data import SEGMENT, CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.controls import LEDGER
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.policy_accounts import POLICY_ACCOUNTS
from closebook_contracts.results.experience import CLAIM_LIABILITIES, EARNINGS_WORKINGS

LINE_READS: list[Contract] = [
    *(EARNINGS_WORKINGS, CLAIM_LIABILITIES, CLAIM_PAYMENTS, PREMIUMS, COVERAGES, LEDGER, POLICY_ACCOUNTS),
    *REFUND_READS,
]
_ROLES = {part.name: part.earns_as or c.earns_as for c in CALCULATIONS for part in c.components}
_COMPONENTS = {component.name: component for component in COMPONENTS}
_RESERVE, _DUE = "disabled_life_reserve", "claims_due_and_unpaid"
_BENEFIT = [SEGMENT, "benefit"]
_AMOUNT = pl.col("amount")
_Key = tuple[str, str]


class _Lines(dict[_Key, Line]):
    def __missing__(self, key: _Key) -> Line:
        return self.setdefault(key, Line(*key))


def lines_of_business(data: CloseData, ledger: Ledger) -> list[Line]:
    assert data.previous
    figures: dict[tuple[str, str, str], dict[str, Decimal]] = defaultdict(dict)
    rows = pl.concat([data[EARNINGS_WORKINGS], _paid_on_open_claims(data)])
    for segment, benefit, component, figure, amount in rows.iter_rows():
        figures[segment, benefit, component][figure] = amount
    lines = _Lines()
    for (segment, benefit, name), own in figures.items():
        component = _COMPONENTS[name]
        role = _role(component, has_reserve=(segment, benefit, _RESERVE) in figures)
        part = Part(component.of or name, role, component.ceded, own, component.data_shows)
        lines[segment, benefit].parts.append(part)
    _add_cash(lines, data)
    for benefit in {benefit for _, benefit in ledger if benefit} - {benefit for _, benefit in lines}:
        lines[benefit, benefit] = Line(benefit, benefit)
    opened = data.previous.valuation_date
    is_split = (pl.col("incurred_to") <= opened) | (pl.col("incurred_from") > opened)
    undated = data[CLAIM_LIABILITIES].filter(~is_split.fill_null(False), _AMOUNT != 0, component="ibnr")
    for key in undated.select(_BENEFIT).unique().rows():
        lines[key].is_dated = False
    for line in lines.values():
        _add_expectations(line, data)
    add_refund_figures(lines, data)
    return [lines[key] for key in sorted(lines)]


def _role(component: Component, has_reserve: bool) -> Role:
    gross = component.of or component.name
    if component.name.startswith(MODCO):
        return "balance"
    return "income" if gross == _DUE and has_reserve else _ROLES[gross]


def _paid_on_open_claims(data: CloseData) -> pl.DataFrame:
    """The quarter's payments on the claims that had a reserve for an income, or a waiver, at the previous close."""
    held = pl.col("component").is_in([_DUE, *(name for name, role in _ROLES.items() if role in RESERVED)])
    claims = earlier(data, CLAIM_LIABILITIES).filter(held).drop_nulls("claim_id")
    if data.previous is None or claims.is_empty():
        return EARNINGS_WORKINGS.dtypes.to_frame()
    claims = claims.group_by("benefit", "claim_id").agg(pl.col("component").max())
    paid = payments_after(data, data.previous.valuation_date).join(claims, on=["benefit", "claim_id"])
    return paid.group_by(*_BENEFIT, "component", figure=pl.lit("paid_on_open_claims")).agg(_AMOUNT.sum())


def _add_cash(lines: _Lines, data: CloseData) -> None:
    """A benefit that is in an extract at all has its cash from there, in every segment."""
    assert data.previous
    in_force = [rows.remove(arrangement="aso") for rows in (earlier(data, COVERAGES), data[COVERAGES])]
    eighths = (
        in_book(data, rows.select(*COVERAGES.key, amount=pl.col("annual_premium") / 8)) for rows in in_force
    )
    for segment, benefit, amount in pl.concat(eighths).group_by(_BENEFIT).agg(_AMOUNT.sum()).collect().rows():
        lines[segment, benefit].premium_in_force = amount
    earned = premiums(data).group_by(_BENEFIT).agg(_AMOUNT.filter(data.in_last_months("month", 3)).sum())
    is_paid, is_earlier = (
        data.in_last_months("paid_date", 3),
        pl.col("incurred_date") <= data.previous.valuation_date,
    )
    by_benefit = payments_by_month(data).group_by(_BENEFIT)
    paid = by_benefit.agg(
        -_AMOUNT.filter(is_paid).sum(), on_earlier=_AMOUNT.filter(is_paid, is_earlier).sum()
    )
    for item, rows in ((sources.PREMIUMS, earned), (sources.CLAIMS, paid)):
        amounts = {(row[SEGMENT], row["benefit"]): row for row in rows.to_dicts()}
        benefits = set(rows["benefit"])
        for key in {*amounts, *(key for key in lines if key[1] in benefits)}:
            row = amounts.get(key, {})
            lines[key].known[item] = Known(row.get("amount", ZERO), "extracts")
            if item == sources.CLAIMS:
                lines[key].paid_on_earlier = row.get("on_earlier", ZERO)


def _add_expectations(line: Line, data: CloseData) -> None:
    named = line.segment if line.segment in data.bases.segments else None
    basis, benefit = data.bases.resolved[BEST_ESTIMATE, named], line.benefit
    given = data.bases.settings.expected_experience.get(benefit, sources.ExpectedExperience())
    future, product, plan = (
        terms.get(benefit) for terms in (basis.future_claims, basis.products, basis.optional_cover)
    )
    priced = getattr(future, "benefit_factor", None)
    ratios = (
        given.loss_ratio,
        priced and priced * (1 + getattr(future, "pricing_adjustment", 0)),
        getattr(basis.ibnr.get(benefit), "loss_ratio", None),
    )
    line.loss_ratio = next((float(ratio) for ratio in ratios if ratio is not None), None)
    line.expense_ratio = getattr(future, "premium_expense_rate", 0)
    if given.expense_ratio is not None:
        line.expense_ratio = given.expense_ratio
    treaties = basis.reinsurance.in_order(named).values()
    line.is_reinsured = any(benefit in t.benefits for t in treaties if not isinstance(t, Layer))
    line.interest_rate = quarterly_rate(basis.interest)
    held = {part.component for part in line.parts}
    line.has_claim_file = _RESERVE in held
    has_policies = any(part.role == "cover" and part.component != "paid_up_life" for part in line.parts)
    line.is_long_term = bool(product or (has_policies and not (given.loss_ratio or future)))
    cover = "disability" if getattr(product, "disability", None) else getattr(plan, "cover", None)
    if cover == "disability" or line.has_claim_file or benefit in ("ltd", "std") or "disab" in benefit:
        line.claims = "incidence"
    elif cover != "health" and (
        line.is_long_term or {"waiver_reserve", "paid_up_life"} & held or _is_life(benefit)
    ):
        line.claims = "mortality"
    line.claims = given.claims or line.claims


def _is_life(benefit: str) -> bool:
    return any(word in benefit for word in ("life", "death", "adnd", "ad_d", "waiver", "survivor"))


def ledger_figures(data: CloseData) -> Ledger:
    """The ledger's rows, and those of `policy_accounts` that it lacks."""
    accounts = data.with_segment(data[POLICY_ACCOUNTS])
    items = {"premiums": sources.PREMIUMS, "claims": sources.CLAIMS}
    items |= {"expenses": sources.EXPENSES, "investment_income": sources.INVESTMENT}
    rate = data.exchange_rate(pl.col(SEGMENT))
    # The claims of disability income count the rise in reserves, which LTD has already.
    disability = [
        n for basis in data.bases.resolved.values() for n, p in basis.products.items() if p.disability
    ]
    by_product = (
        accounts.with_columns(pl.col(*items) * (1 if rate is None else rate))
        .unpivot(list(items), index="product", value_name="amount")
        .select(pl.col("variable").replace(items).alias("item"), pl.col("product").alias("benefit"), "amount")
        .remove(pl.col("benefit").is_in(disability), item=sources.CLAIMS)
    )
    return {
        (item, benefit): amount
        for rows in (by_product, data[LEDGER])
        for item, benefit, amount in rows.group_by("item", "benefit").agg(to_cents(_AMOUNT).sum()).rows()
    }
