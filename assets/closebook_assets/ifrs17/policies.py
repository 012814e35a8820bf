"""The feed of individual policies, and of the proportional reinsurance held on them."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.ifrs17.policy_flows import AMOUNTS, DEFERRED, IN_GROUP, Block, fund_surprises, share_column
from closebook.reinsurance.treaties import Coinsurance, ShareCeded
from closebook.stochastic.funds import COMPONENT as GUARANTEE_COST
from closebook_assets.ifrs17.feed import IS_HELD, Feed, Quarter, stacked
from closebook_assets.ifrs17.held import closing_values, covers, held_groups
from closebook_assets.ifrs17.policy_actuals import actuals
from closebook_assets.ifrs17.policy_blocks import Blocks, closing_blocks, on_basis, opening_blocks, projected
from closebook_assets.ifrs17.policy_groups import HELD_GROUP, placements, treaties_on
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.reinsurance.ceded import CEDED
from closebook_assets.scenarios.stochastic import STOCHASTIC
from closebook_contracts.basis.bases import BEST_ESTIMATE
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.results.ifrs17 import IFRS17_LINES
from closebook_contracts.results.liabilities import LIABILITIES


def individual_policies(quarter: Quarter) -> Feed:
    placed = placements(quarter)
    if placed.contracts.is_empty():
        return Feed()
    now, before = closing_blocks(quarter), opening_blocks(quarter)
    best = projected(now)
    guarantees = list(_guarantees(quarter, best))
    parts = [best.with_columns(basis=pl.lit(ESTIMATE))]
    for basis in quarter.bases[1:]:
        loaded = {
            place: block
            for place, block in on_basis(quarter, now, basis).items()
            if block.product != now[place].product
        }
        same = best.filter(~pl.col("product").is_in([place.product for place in loaded]))
        parts.append(pl.concat([same, projected(loaded)]).with_columns(basis=pl.lit(basis)))
    parts += [cost.with_columns(basis=pl.lit(basis)) for cost in guarantees for basis in quarter.bases]
    starting = before | {place: block for place, block in now.items() if block.is_new}
    parts.append(_financial_change(quarter, starting, now).with_columns(basis=pl.lit(ESTIMATE)))

    first_months = pl.concat(
        [projected(before, QUARTER_MONTHS), best.filter(pl.col("month") <= QUARTER_MONTHS, estimate="new")]
    )
    happened = actuals(quarter, first_months, starting, now)
    pairs = pl.concat(rows.select("group", "treaty") for rows in (best, happened)).unique(maintain_order=True)
    pairs = pairs.join(placed.groups, on="group", maintain_order="left").with_columns(
        measured_in=pl.when(IS_HELD).then(HELD_GROUP).otherwise("group")
    )
    pairs = pairs.with_columns(
        pl.col("transition").any().over("measured_in") & ~quarter.was_measured("measured_in")
    )

    def in_groups(rows: pl.DataFrame) -> pl.DataFrame:
        names = pairs.select("group", "treaty", "measured_in", "transition")
        rows = rows.join(names, on=["group", "treaty"], nulls_equal=True, maintain_order="left")
        return rows.with_columns(group="measured_in")

    flows = in_groups(pl.concat(parts, how="diagonal")).remove(
        pl.col("transition") & (pl.col("estimate") != "closing")
    )
    return Feed(
        groups=stacked(placed.groups, *held_groups(quarter, pairs)),
        covers=covers(quarter, best, _with_late_starts(pairs, now)),
        contracts=placed.contracts,
        flows=flows.select(
            "group", "estimate", "basis", "month", *AMOUNTS, in_force=pl.col("units") + pl.col(DEFERRED)
        ),
        actuals=in_groups(happened).select("group", "kind", "amount", "stands_in"),
        lines=_lines(quarter),
    )


def _financial_change(quarter: Quarter, starting: Blocks, now: Blocks) -> pl.DataFrame:
    """What this close's curve, credited rates and fund values add to the flows that were expected (B97).

    Under the VFA the CSM takes these changes like any other, so they are set apart only for its treaties (B109).
    """
    general = placements(quarter).groups.filter(pl.col("model") != "vfa")["group"].implode()
    is_general, was, restated = pl.col(IN_GROUP).is_in(general), {}, {}
    for place, block in starting.items():
        product, closing = block.product, now.get(place._replace(estimate="closing"))
        if not closing or not (
            product.has_fund or (product.disability and closing.interest != block.interest)
        ):
            continue
        is_ceded = (pl.col(share_column(treaty)) > 0 for treaty in block.treaties)
        if (rows := block.policies.filter(pl.any_horizontal(is_general, *is_ceded))).is_empty():
            continue
        was[place] = block = replace(block, policies=rows)
        if product.fund and (rate := closing.product.fund_terms.credited_rate) is not None:
            product = product.model_copy(
                update={"fund": product.fund.model_copy(update={"credited_rate": rate})}
            )
        block = replace(block, product=product, interest=closing.interest, earlier_interest=block.interest)
        restated[place] = (
            _with_actual_funds(block, closing) if product.has_fund and not block.is_new else block
        )
    both = pl.concat([projected(restated), projected(was).with_columns(-pl.col(AMOUNTS))])
    return both.filter(IS_HELD | pl.col("group").is_in(general)).with_columns(
        estimate=pl.lit("financial_change")
    )


def _with_actual_funds(block: Block, closing: Block) -> Block:
    """With the opening funds that would have grown to the closing ones."""
    rate = block.product.fund_terms.credited_rate
    growth = 1 / block.discount(QUARTER_MONTHS) if rate is None else (1 + rate) ** (QUARTER_MONTHS / 12)
    surprises = fund_surprises(block, closing.policies).select("policy_id", "surprise")
    rows = block.policies.join(surprises, on="policy_id", how="left", maintain_order="left")
    fund = pl.col("fund_value") + pl.col("surprise").fill_null(0) / float(growth)
    return replace(block, policies=rows.with_columns(fund.clip(lower_bound=0)))


def _guarantees(quarter: Quarter, flows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A product's cost of guarantees has no flows. Its groups share it by the value of their benefits, as a claim in
    their last month that has the same value. Coinsurance recovers its share.
    """
    for segment in quarter.segments:
        costs = quarter.booked.value(STOCHASTIC, BEST_ESTIMATE, segment).records.filter(
            component=GUARANTEE_COST
        )
        for name, cost in costs.group_by("benefit").agg(pl.sum("amount")).sort("benefit").rows():
            sharing = [
                key
                for key, treaty in treaties_on(quarter.scope(ESTIMATE, segment), name).items()
                if isinstance(treaty, Coinsurance | ShareCeded) and treaty.kind != "modified_coinsurance"
            ]
            rows = closing_values(quarter, flows.filter(product=name), "claims", "investment")
            rate = float(cost) / pl.col("value").filter(~IS_HELD).cum_sum().last()
            yield rows.filter(~IS_HELD | pl.col("treaty").is_in(sharing)).select(
                "group",
                "treaty",
                "month",
                claims=rate * pl.col("value") / pl.col("discount"),
                estimate=pl.lit("closing"),
            )


def _with_late_starts(pairs: pl.DataFrame, now: Blocks) -> pl.DataFrame:
    """Whether the treaty `began_late`, after one of the group's policies. It then covers each for its whole term."""
    starts = {name: treaty.start_date for block in now.values() for name, treaty in block.treaties.items()}
    if not any(starts.values()):
        return pairs.with_columns(began_late=False)
    issued = pl.concat(block.policies.select("issue_date", group=IN_GROUP) for block in now.values())
    is_later = pl.col("treaty").replace_strict(starts, default=None, return_dtype=pl.Date) > pl.col(
        "issue_date"
    )
    pairs = pairs.join(issued.group_by("group").min(), on="group", how="left")
    return pairs.with_columns(began_late=is_later.fill_null(False))


def _lines(quarter: Quarter) -> pl.DataFrame:
    """A ceded line goes with its product's first treaty. Reserves kept under modified coinsurance are left out."""
    own, found = {GUARANTEE_COST, *(component.name for component in INDIVIDUAL_LIFE.components)}, []
    for line, product, component in (
        quarter.data[LIABILITIES].select("segment", "benefit", "component").unique().rows()
    ):
        scope = quarter.scope(ESTIMATE, segment := line if line in quarter.segments else None)
        if component.removeprefix(CEDED) in own and product in scope.basis.products:
            member = product if component in own else next(iter(treaties_on(scope, product)))
            found.append((quarter.portfolio(member, segment), line, product, component))
    return pl.DataFrame(found, IFRS17_LINES.dtypes, orient="row")
