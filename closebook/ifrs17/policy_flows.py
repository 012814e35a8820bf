"""The cash flows of individual policies by group of contracts, from the projection that values them."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.engine.kernel import ByName, Floats, Projection, kind_of
from closebook.engine.tasks import run_tasks, shards
from closebook.life import cash_flows as flows_of
from closebook.life.cash_flows import ACQUISITION, COVER, FUND_GROWTH, INITIAL_EXPENSE, REPAID, CashFlow
from closebook.life.cells import Cells
from closebook.life.funds import FundProjector
from closebook.life.methods import projector_for
from closebook.life.policies import EXPIRED, prepare, with_optional
from closebook.life.problems import rate_problems, refuse
from closebook.life.product import Product
from closebook.life.projections import Discount, flat
from closebook.life.projector import GROUP, Projector
from closebook.life.survivorship import CERTAIN, life_projector
from closebook.rates.interest import Interest
from closebook.reinsurance.treaties import Coinsurance, Proportional, RiskPremium
from closebook.reinsurance.yrt import yrt_projector

IN_GROUP = "group of contracts"
"""The column that names a policy's group. The space keeps it apart from any column of the company's own."""
IN_ADVANCE = "_in_advance"
DEFERRED = f"{COVER}.deferred"
"""Annuities that are in force but have not started, and so have no coverage units."""
_OUTGO = ("claims", "expenses", "investment")
_MEASURES = ("units", DEFERRED, FUND_GROWTH)
AMOUNTS = ("premiums", "acquisition", *_OUTGO, *(name + IN_ADVANCE for name in _OUTGO), *_MEASURES)
FLOWS = pl.Schema(
    {"group": pl.String(), "treaty": pl.String(), "month": pl.Int64()} | dict.fromkeys(AMOUNTS, pl.Float64())
)
"""Month 1 is the first step. With a `treaty`, they are what the group's policies cede, as the reinsurer sees it."""


def share_column(treaty: str) -> str:
    return f"share of {treaty}"


@dataclass(frozen=True)
class Block:
    """One product's policies at a date. Each has `IN_GROUP`, and a `share_column` for each of the treaties."""

    policies: pl.DataFrame
    product: Product
    interest: Interest
    valuation_date: date
    treaties: Mapping[str, Proportional] = field(default_factory=dict)
    is_new: bool = False
    """Whether they are projected from issue, with months counted from a quarter before that date."""
    earlier_interest: Interest | None = None
    """The curve for the first three months, if `interest` is the one that holds after them."""

    def discount(self, months: ArrayLike) -> Floats:
        if self.earlier_interest is None:
            return self.interest.discount(months)
        first = np.minimum(months, QUARTER_MONTHS)
        return self.earlier_interest.discount(first) * self.interest.discount(np.subtract(months, first))

    def cells(self) -> Cells | None:
        """Of those that have not run out."""
        prepared = prepare(with_optional(self.policies), self.product, self.valuation_date)
        if (current := prepared.filter(pl.col("status") != EXPIRED)).is_empty():
            return None
        refuse(rate_problems(cells := Cells(current, self.product)))
        return cells


def flows_by_group(blocks: list[Block], months: int | None = None) -> list[pl.DataFrame]:
    """`FLOWS` of each block: to the end, or for so many months, which may lack maturities. Rows of one key add up."""
    parts = [(replace(block, policies=pl.DataFrame()), shards(block.policies)) for block in blocks]
    calls = [(block, rows, months) for block, own in parts for rows in own]
    found = iter(run_tasks(_shard_flows, calls))
    return [pl.concat([next(found) for _ in own]) for _, own in parts]


def _shard_flows(block: Block, policies: pl.DataFrame, months: int | None) -> pl.DataFrame:
    names = policies[IN_GROUP].unique().sort()
    numbered = policies.with_columns(pl.col(IN_GROUP).cast(pl.Enum(names)).to_physical().alias(GROUP))
    if (cells := replace(block, policies=numbered).cells()) is None:
        return FLOWS.to_frame()
    projector = projector_for(cells, block.interest, cash_flows=cash_flows_and_cover(cells.product))
    if block.is_new:
        projector = _at_quarter_start(projector, block.discount)
    # A projection that is cut short has no maturities, and so none of their expenses.
    is_cut = months and not (cells.product.matures and cells.product.claim_expense)
    until = (pl.col("duration_months") + months).clip(lower_bound=0) if is_cut else None

    def project(own: Projector) -> Projection:
        projection = own.value(block.discount, until)
        return _with_arrears(projection, own) if block.is_new else projection

    gross = project(projector)
    frames = [_frame(_issued(gross, cells.product), names, None)]
    for name, treaty in block.treaties.items():
        share = pl.col(share_column(name)).fill_null(0)
        if (ceded := projector.cells.policies.filter(share > 0)).is_empty():
            continue
        rows = ceded.with_columns(pl.col("policy_count") * share)
        shares = ceded[share_column(name)].to_numpy()
        if isinstance(treaty, RiskPremium) and treaty.yrt:
            own = yrt_projector(
                rows.with_columns(treaty_share=1.0), cells.product, treaty.yrt, *_cover(cells.product)
            )
            lists = _held(project(own), treaty, cells.product)
        elif len(shares) == cells.policies.height and shares.min() == shares.max():
            lists = {key: flow * shares[0] for key, flow in _held(gross, treaty, cells.product).items()}
        else:
            lists = _held(project(projector.holding(cells.holding(rows))), treaty, cells.product)
        frames.append(_frame(lists, names, name))
    return pl.concat(frames).filter(pl.col("month") <= months) if months else pl.concat(frames)


def cash_flows_and_cover(product: Product) -> list[CashFlow]:
    """The product's own, and beside them its cover and the parts of them that IFRS 17 sets apart."""
    flows = [flow for flow in flows_of.all_cash_flows(product, 1) if kind_of(flow.name) != ACQUISITION]
    by_name, year = {flow.name: flow for flow in flows}, pl.col("policy_year")
    if commission := by_name.get("commission"):
        flows.append(replace(commission, name=ACQUISITION, unit=commission.unit * (year == 1)))
    if product.has_fund:  # the fund's own projection gives the rest
        return flows
    if product.kind == "annuity":
        payments = by_name["claims"]
        flows.append(CashFlow(COVER, payments.amount, payments.unit))
        flows.append(CashFlow(DEFERRED, payments.amount, pl.col("benefit_scale") - payments.unit))
        return [*flows, replace(payments, name=CERTAIN)] if product.has_guarantee else flows
    if product.surrender_values and product.pays_on_death:
        share = (pl.col("surrender_rate") / (1 + pl.col("terminal_rate"))).clip(upper_bound=1)
        for part in flows_of.benefit_parts(product):
            claims = by_name[f"claims.{part}"]
            flows.append(replace(claims, name=f"{REPAID}.{part}", unit=claims.unit * share))
    return flows + _cover(product)


def _cover(product: Product) -> list[CashFlow]:
    parts = flows_of.benefit_parts(product).items()
    return [CashFlow(f"{COVER}.{part}", amount, during) for part, (amount, during, _) in parts]


def _at_quarter_start(projector: Projector, discount: Discount) -> Projector:
    """Its policies from issue, with time zero three months ago. One issued before then has lasted until then."""
    cells = projector.cells
    months = cells.policies["duration_months"] - QUARTER_MONTHS
    issued = projector.holding(cells.at_issue())
    rows = issued.cells.policies.with_columns(duration_months=months)
    if isinstance(issued, FundProjector) and (months > 0).any():
        rows = rows.with_columns(fund_value=issued.balances(discount, pl.lit(months.clip(lower_bound=0))))
    return projector.holding(cells.holding(rows))


def expected_funds(block: Block) -> pl.DataFrame:
    """`policy_id, fund_value` three months on, or at maturity if that is sooner; and whether it is then `in_force`."""
    if (cells := block.cells()) is None:
        return block.policies.clear().select("policy_id", "fund_value", in_force=pl.lit(True))
    projector = projector_for(cells, block.interest)
    projector = _at_quarter_start(projector, block.discount) if block.is_new else projector
    assert isinstance(projector, FundProjector)
    until = pl.col("duration_months") + QUARTER_MONTHS
    return projector.policies.select(
        "policy_id",
        fund_value=projector.balances(block.discount, until),
        in_force=until.is_between(1, 12 * pl.col("term_years")),
    )


def fund_surprises(block: Block, closing: pl.DataFrame) -> pl.DataFrame:
    """`policy_id, group, policy_count, surprise`: how far each `closing` fund is above what the block expects of it."""
    stayed = closing.select("policy_id", "policy_count", group=IN_GROUP, surprise="fund_value")
    found = stayed.join(expected_funds(block).filter("in_force"), on="policy_id", maintain_order="left")
    return found.select("policy_id", "policy_count", "group", pl.col("surprise") - pl.col("fund_value"))


def _with_arrears(projection: Projection, projector: Projector) -> Projection:
    """What policies that were reported late paid and cost before time zero falls due at once."""
    policies = projector.cells.policies
    if not (policies["duration_months"] > 0).any():
        return projection
    certain = copy(projector.cells)
    certain.years = certain.years.with_columns(
        pl.selectors.ends_with("death_rate", "event_rate", "lapse_rate") * 0
    )
    certain.policies = policies.with_columns(duration_months=0)
    due = [
        flow
        for flow in projector.cash_flows.values()
        if flow.timing in ("start", "survival") and kind_of(flow.name) != COVER
    ]
    past = life_projector(certain, due, 1).value(flat(0), pl.lit(policies["duration_months"].clip(0)))
    for flow in due:
        now = projection.flows[flow.name][:, 0]
        # An annuity payment that is owed at time zero is the last of the past ones.
        now[:] = past.flows[flow.name].sum(axis=1) + now * (flow.timing == "start")
    return projection


def _by_step(projection: Projection) -> Iterator[tuple[str, str, Floats]]:
    """Each flow's name, a suffix if it opens its step, and its amounts as [group, step]."""
    for name, amounts in projection.flows.items():
        if projection.timing[name] == "end":
            yield name, "", np.roll(amounts, -1, axis=1)
        else:
            yield name, IN_ADVANCE, amounts


def _added(parts: list[tuple[str, Floats]]) -> ByName:
    lists: ByName = {}
    for name, amounts in parts:
        lists[name] = lists.get(name, 0) + amounts
    return lists


def _issued(projection: Projection, product: Product) -> ByName:
    """A maturity with nothing paid on an earlier death is a claim, and so is the cost of handling a disability."""
    goes_to = {
        **dict.fromkeys(("claims", "expenses.handling"), "claims"),
        **dict.fromkeys(("expenses", "commission"), "expenses"),
        **dict.fromkeys(("surrenders", REPAID), "investment"),
        "maturities": "investment" if product.pays_on_death else "claims",
    }
    untimed = dict.fromkeys(flows_of.INCOME, "premiums") | {
        COVER: "units",
        DEFERRED: DEFERRED,
        FUND_GROWTH: FUND_GROWTH,
    }
    untimed |= dict.fromkeys((INITIAL_EXPENSE, ACQUISITION), "acquisition")
    is_part_of = {ACQUISITION: "expenses", REPAID: "claims"}
    parts = []
    for name, when, amounts in _by_step(projection):
        kind = kind_of(name)
        if own := untimed.get(name) or untimed.get(kind):
            parts.append((own, amounts))
        elif own := goes_to.get(name) or goes_to.get(kind):
            parts.append((own + when, amounts))
        if kind in is_part_of:
            parts.append((is_part_of[kind] + when, -amounts))
    return _added(parts)


def _held(projection: Projection, treaty: Proportional, product: Product) -> ByName:
    """From the flows of the ceded shares. Allowances that do not depend on claims reduce the premiums (86)."""
    lists = _issued(projection, product)
    premiums = lists["premiums"]
    lists.pop(FUND_GROWTH, None)
    if isinstance(treaty, RiskPremium):
        steps = _by_step(projection)
        claims = _added([("claims" + when, flow) for name, when, flow in steps if kind_of(name) == "claims"])
        recovered = sum(claims.values(), np.zeros_like(premiums))
        if treaty.risk_premium_ratio is None:
            premiums = premiums * (1 if treaty.premium_rate is None else treaty.premium_rate)
        else:
            premiums = recovered * treaty.risk_premium_ratio
        return claims | {"premiums": premiums * (1 - treaty.allowance_rate), "units": lists["units"]}
    costs = {name: lists.pop(name, 0.0) for name in ("acquisition", "expenses" + IN_ADVANCE)}
    if isinstance(treaty, Coinsurance) and treaty.allowance_rate is not None:
        lists.pop("expenses", None)
        return lists | {"premiums": premiums * (1 - treaty.allowance_rate)}
    return lists | {"premiums": premiums - sum(costs.values())}


def _frame(lists: ByName, names: pl.Series, treaty: str | None) -> pl.DataFrame:
    group, step = np.nonzero(np.any(list(lists.values()), axis=0))
    return pl.DataFrame(
        {
            "group": names[group],
            "treaty": pl.repeat(treaty, len(step), dtype=pl.String, eager=True),
            "month": step + 1,
        }
        | {name: lists[name][group, step] if name in lists else np.zeros(len(step)) for name in AMOUNTS},
        FLOWS,
    )
