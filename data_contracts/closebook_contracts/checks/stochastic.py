"""The stochastic valuation has what it needs, and nothing supplied for it lies idle."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.dates import months_between
from closebook.errors import suggest
from closebook.life.policies import prepare, with_optional
from closebook.refunds.amounts import months_since
from closebook.reinsurance.treaties import Layer
from closebook.stochastic.economy import given_problems
from closebook.stochastic.policies import months_left
from closebook.stochastic.unit_linked import AMOUNTS, MINIMUM_RATE
from closebook_contracts.basis.model import Basis
from closebook_contracts.checks.common import check
from closebook_contracts.checks.scenarios import unknown_segments
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.refund_accounts import DEPOSITS, REFUND_ACCOUNTS
from closebook_contracts.extracts.stochastic import ECONOMIC_SCENARIOS, POLICY_GUARANTEES
from closebook_contracts.findings import error, report, warning


@check()
def stochastic_inputs(data: CloseData) -> Iterator[pl.DataFrame]:
    """Guarantees and random claims belong to known products and benefits, and there are scenarios to value them."""
    if not {ECONOMIC_SCENARIOS.name, COVERAGES.name} <= data.tables.keys():
        return
    if data.has(ECONOMIC_SCENARIOS):
        yield unknown_segments(data, ECONOMIC_SCENARIOS)
    yield from _settings(data)


@check(POLICY_GUARANTEES)
def guarantee_not_valued(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each guarantee is on a known policy, whose product has a fund and is valued stochastically."""
    if POLICIES.name not in data.tables:
        return
    product = pl.col("product")
    policies = data[POLICIES].select("policy_id", "product").unique("policy_id", keep="first")
    rows = data[POLICY_GUARANTEES].join(policies, on="policy_id", how="left", maintain_order="left")
    message = "The policy is not in the policies extract. Correct the id, or remove the row."
    on_file = data.as_read(POLICIES)  # one that has ended is still there
    unknown = ~pl.col("policy_id").is_in((policies if on_file is None else on_file)["policy_id"].implode())
    yield data.apply(warning("policy_id", unknown, message), POLICY_GUARANTEES, rows)
    for segment, basis in data.bases.on_statement.items():
        own = data.in_segment(rows, segment).drop_nulls("product")
        has_fund = product.is_in([known for known, terms in basis.products.items() if terms.has_fund])
        listed = product.is_in(list(basis.stochastic.products if basis.stochastic else ()))
        no_fund = pl.format("The product {} has no fund to guarantee. Remove the row.", product)
        unlisted = pl.format(
            "Its guarantees are not valued. Set stochastic.products.{}.equity_share.", product
        )
        for fails, remedy in ((~has_fund, no_fund), (has_fund & ~listed, unlisted)):
            yield data.apply(error("policy_id", fails, remedy), POLICY_GUARANTEES, own)


def _settings(data: CloseData) -> Iterator[pl.DataFrame]:
    benefits = set(data[COVERAGES]["benefit"].drop_nulls())
    for segment in (None, *data.bases.segments):
        given = data.in_segment(data[ECONOMIC_SCENARIOS], segment)
        bases = [b for (_, place), b in data.bases.resolved.items() if place == segment and b.stochastic]
        if given.height and not bases:
            yield report("economic_scenarios are not used. Add [stochastic] to basis.toml.", "warning")
        for basis in bases:
            assert basis.stochastic
            yield from map(report, _problems(basis, given))
            yield from map(report, _scenario_problems(data, basis, segment, given))
            if segment is None:
                yield from map(report, _product_problems(basis))
            if basis.stochastic.scenario_spread and not data.has(ECONOMIC_SCENARIOS):
                yield report(
                    "stochastic.scenario_spread moves only economic_scenarios. Use interest.spread.",
                    "warning",
                )
            for name in sorted(basis.stochastic.claims.keys() - benefits):
                yield report(
                    f"stochastic.claims.{name}: no coverage has this benefit. {suggest(name, benefits)}",
                    "warning",
                )


def _problems(basis: Basis, given: pl.DataFrame) -> Iterator[str]:
    assert basis.stochastic
    if basis.interest is None:
        yield "The stochastic valuation needs rate under [interest] in basis.toml. Add it."
    if given.height:
        yield from given_problems(given, basis.inflation)
        if basis.stochastic.economy or basis.stochastic.scenarios:
            yield "economic_scenarios replace the generator. Remove stochastic.economy and stochastic.scenarios."


def _scenario_problems(
    data: CloseData, basis: Basis, segment: str | None, given: pl.DataFrame
) -> Iterator[str]:
    assert basis.stochastic
    where, last_year = f" of the segment {segment}" if segment else "", given["year"].max()
    if given.is_empty() and basis.stochastic.economy is None:
        if any(months > 0 for _, months in _guarantee_months(data, basis, segment)):
            remedy = "Add [stochastic.economy] to basis.toml, or economic_scenarios."
            yield f"The guarantees{where} need scenarios. {remedy}"
    elif isinstance(last_year, int):
        covers = [
            (f"the treaty {name}", months_between(data.valuation_date, t.end_date))
            for name, t in basis.reinsurance.in_order(segment).items()
            if isinstance(t, Layer)
        ]
        risks = [*_guarantee_months(data, basis, segment), *covers]
        name, months = max(risks, key=lambda risk: risk[1], default=("", 0))
        if months > 12 * last_year:
            yield (
                f"The economic_scenarios{where} end with year {last_year}, and {name} runs into year "
                f"{-(-months // 12)}. Extend every scenario to that year."
            )


def _guarantee_months(data: CloseData, basis: Basis, segment: str | None) -> Iterator[tuple[str, int]]:
    """How long the longest guarantee of each kind has to run."""
    assert basis.stochastic
    for extract, fund in ((DEPOSITS, "balance"), (REFUND_ACCOUNTS, "opening_cfr")):
        if data.has(extract):
            funds = data.in_segment(data[extract], segment).filter(pl.col(fund) > 0)
            months = -months_since("interest_guarantee_end_date", data.valuation_date)
            yield f"an interest guarantee in {extract.name}", funds.select(months.max()).item() or 0
    if not data.has(POLICIES):
        return
    for name in sorted(basis.stochastic.products.keys() & basis.products.keys()):
        product, size = basis.products[name], pl.col("sum_insured") + pl.col("declared_bonus")
        rows = data.in_segment(data[POLICIES], segment).filter(product=name).drop_nulls("issue_date")
        rows, is_guaranteed = prepare(with_optional(rows), product, data.valuation_date), size > 0
        if product.has_fund:
            is_guaranteed = (pl.col("sum_insured") > 0) & (product.fund_terms.rider == "includes_fund")
            if data.has(POLICY_GUARANTEES):
                promised = (pl.max_horizontal(AMOUNTS) > 0) | pl.col(MINIMUM_RATE).is_not_null()
                is_guaranteed |= pl.col("policy_id").is_in(
                    data[POLICY_GUARANTEES].filter(promised)["policy_id"].implode()
                )
        running = rows.filter(is_guaranteed, pl.col("duration_months") > 0, pl.col("policy_count") > 0)
        yield f"a guarantee of {name}", running.select(months_left().max()).item() or 0


def _product_problems(basis: Basis) -> Iterator[str]:
    assert basis.stochastic
    for name in basis.stochastic.products:
        key, product = f"stochastic.products.{name}", basis.products.get(name)
        if product is None:
            yield f"{key}: there is no such product. {suggest(name, basis.products)}"
        elif product.kind == "universal_life":
            yield f"{key}: universal life is not simulated. Remove it from here."
        elif product.has_fund:
            if basis.stochastic.products[name].surrender_profits != "past":
                yield f"{key}: a fund takes no share of surrender profits. Remove surrender_profits."
        elif not product.bonus:
            yield f"{key}: the product has neither a fund nor bonuses. Remove it from here."
        elif not product.retrospective:
            yield f"{key}: valuing its guarantees needs asset shares. Add products.{name}.retrospective."
