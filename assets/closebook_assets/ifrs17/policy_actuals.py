"""What groups of individual policies paid and received: from the ledger, else the records, else as expected."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from closebook.analysis.policy_cash import exit_costs
from closebook.engine.kernel import ByName, Floats
from closebook.ifrs17.policy_flows import (
    IN_ADVANCE,
    IN_GROUP,
    Block,
    expected_funds,
    fund_surprises,
    share_column,
)
from closebook.life.cash_flows import FUND_GROWTH
from closebook.life.product import Product
from closebook.reinsurance.treaties import RiskPremium
from closebook.reinsurance.yrt import shares_at_risk
from closebook_assets.analysis.experience.record_cash import as_they_left
from closebook_assets.ifrs17.feed import Quarter
from closebook_assets.ifrs17.policy_blocks import Blocks, Place
from closebook_assets.ifrs17.policy_groups import placements
from closebook_contracts.extracts.actual_cash_flows import CASH_KINDS, UNDERLYING_RETURN
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.policy_accounts import POLICY_ACCOUNTS

_ACTUALS = {"group": str, "treaty": str, "kind": str, "amount": float, "stands_in": bool}


def actuals(quarter: Quarter, expected: pl.DataFrame, starting: Blocks, now: Blocks) -> pl.DataFrame:
    """`expected` has the quarter's flows of the `starting` policies, which are the opening and the new ones."""
    found, entering = [], _entering(quarter, now)
    for name, segment in dict.fromkeys(place[:2] for place in starting):
        opening, new, closing = (
            (starting | now).get(Place(name, segment, each)) for each in ("opening", "new", "closing")
        )
        blocks = list(filter(None, (opening, new)))
        product, left = blocks[0].product, _exits(quarter, blocks[0])
        for treaty, groups in _groups(blocks).items():
            rows = expected.filter(pl.col("treaty").eq_missing(treaty), product=name)
            amounts = {kind: _by_group(groups, rows, _both(kind, rows)) for kind in (*CASH_KINDS, "units")}
            known = _from_records(quarter, name, blocks[0], groups, left, treaty)
            if product.kind == "annuity" and _has_payments(quarter, name, product, treaty):
                known["claims"] = -amounts["investment"]  # those on file include the guaranteed ones
            if treaty is None and name not in entering:
                known |= _from_ledger(quarter, name, product, amounts, known)
            if treaty is None and product.has_fund:
                known[UNDERLYING_RETURN] = _fund_return(groups, rows, blocks, closing)
            found += [
                (group, treaty, kind, amount, kind not in known)
                for kind, by_group in (amounts | known).items()
                for group, amount in zip(groups, by_group.tolist(), strict=True)
                if kind != "units"
            ]
    _warn_of_accounts_left_out(quarter, {place.product for place in starting} | entering)
    variable = placements(quarter).groups.filter(model="vfa")["group"].implode()
    rows = pl.DataFrame(found, _ACTUALS, orient="row")
    return rows.filter((pl.col("kind") != UNDERLYING_RETURN) | pl.col("group").is_in(variable))


def _entering(quarter: Quarter, now: Blocks) -> set[str]:
    """Products with a group in transition. The ledger's figures for them are not all for groups that have a quarter."""
    groups = placements(quarter).groups.filter("transition")["group"].implode()
    return {place.product for place, block in now.items() if block.policies[IN_GROUP].is_in(groups).any()}


def _groups(blocks: list[Block]) -> dict[str | None, pl.Series]:
    """All the blocks' groups, and by treaty those of which it has a share."""
    found: dict[str | None, set[str]] = defaultdict(set)
    for block in blocks:
        for treaty in (None, *block.treaties):
            has_share = pl.col(share_column(treaty)) > 0 if treaty else pl.col(IN_GROUP).is_not_null()
            found[treaty].update(
                block.policies.select(pl.col(IN_GROUP).filter(has_share).unique()).to_series()
            )
    return {treaty: pl.Series("group", sorted(names), pl.String) for treaty, names in found.items()}


def _both(kind: str, flows: pl.DataFrame) -> pl.Expr:
    return pl.sum_horizontal(name for name in (kind, kind + IN_ADVANCE) if name in flows.columns)


def _by_group(groups: pl.Series, rows: pl.DataFrame, amount: pl.Expr) -> Floats:
    numbered = rows.select("group", amount=amount).join(
        groups.to_frame().with_row_index(), on="group", maintain_order="left"
    )
    sums = np.bincount(numbered["index"].to_numpy(), numbered["amount"].fill_null(0).to_numpy(), len(groups))
    return sums.astype(np.float64)


def _exits(quarter: Quarter, block: Block) -> pl.DataFrame:
    """The policies that left, with the `kind` and `amount` of what they were paid, and the `investment` within it."""
    product, name = block.product, block.policies["product"][0]
    rows = as_they_left(block.policies, quarter.data, quarter.exits.filter(benefit=name))
    if product.has_fund and rows.height:  # as the estimate grew them, so that the exit alone is a variance
        rows = rows.update(expected_funds(replace(block, policies=rows)).drop("in_force"), on="policy_id")
    costs = exit_costs(rows, {name: product}, quarter.start, quarter.end).drop("product")
    return rows.join(costs, on="policy_id", maintain_order="left").with_columns(
        group=IN_GROUP,
        investment=pl.when(kind="claims")
        .then(pl.min_horizontal("amount", "surrender_value"))
        .when((pl.col("kind") == "surrenders") | product.pays_on_death)
        .then("amount")
        .otherwise(0),
    )


def _from_records(
    quarter: Quarter,
    name: str,
    block: Block,
    groups: pl.Series,
    left: pl.DataFrame,
    treaty_name: str | None,
) -> ByName:
    """Claims and investment components, where exits show them, less any claims that other extracts give."""
    product = block.product
    if product.kind == "annuity":
        return {}
    has_claims = _has_payments(quarter, name, product, treaty_name) or _exits_show_claims(block, left)
    paid, investment = pl.col("amount"), pl.col("investment")
    if treaty_name is None:
        paid *= (pl.col("kind") != "claims") | (not _has_payments(quarter, name, product))
    elif treaty := block.treaties.get(treaty_name):
        share = pl.col(share_column(treaty_name))
        if isinstance(treaty, RiskPremium):
            share, investment = share * (pl.col("kind") == "claims"), pl.lit(0.0)
            if treaty.yrt and (left := left.filter(share > 0)).height:
                share *= shares_at_risk(left, product, treaty.yrt, quarter.start)
        paid, investment = paid * share, investment * share
    else:  # the treaty is new
        paid = investment = pl.lit(0.0)
    known = {"investment": _by_group(groups, left, investment)}
    if has_claims:
        known["claims"] = _by_group(groups, left, paid - investment)
    return known


def _has_payments(quarter: Quarter, name: str, product: Product, treaty: str | None = None) -> bool:
    """Whether the extracts of claims give the product's, as they do for disability income."""
    benefits = quarter.data[CLAIM_PAYMENTS]["benefit"]
    return bool(product.disability) or (treaty is None and (benefits == name).any())


def _exits_show_claims(block: Block, left: pl.DataFrame) -> bool:
    """A termination may hide a death or an illness, and a death may be no accident. New policies have no exits."""
    product = block.product
    unclear = pl.col("may_be_death")
    unclear |= (pl.col("cause") == "termination") & bool(product.critical_illness)
    unclear |= (pl.col("cause") == "death") & bool(product.accidental_death)
    return not product.pays_lump_sums or not (block.is_new or left.filter(unclear).height)


def _from_ledger(quarter: Quarter, name: str, product: Product, expected: ByName, known: ByName) -> ByName:
    """A product's row of policy_accounts, shared among its groups as the amounts that it replaces are."""
    accounts = quarter.data[POLICY_ACCOUNTS].filter(product=name).to_dicts()
    if not accounts:
        return {}
    amounts = expected | known

    def shared(total: float, *kinds: str) -> Iterator[tuple[str, Floats]]:
        """With nothing to go by, the first kind takes it all, by coverage units."""
        if whole := sum(amounts[kind].sum() for kind in kinds):
            return ((kind, amounts[kind] * total / whole) for kind in kinds)
        units = amounts["units"] if amounts["units"].any() else np.ones_like(amounts["units"])
        return ((kind, units / units.sum() * total * (kind == kinds[0])) for kind in kinds)

    row = accounts[0]
    found = dict([*shared(row["premiums"], "premiums"), *shared(row["expenses"], "expenses", "acquisition")])
    if _has_payments(quarter, name, product):
        return found
    if (
        "claims" not in known
        and "investment" in known
        and (rest := row["claims"] - known["investment"].sum()) >= 0
    ):
        return found | dict(shared(rest, "claims"))
    return found | dict(shared(row["claims"], "claims", "investment"))


def _warn_of_accounts_left_out(quarter: Quarter, measured: set[str]) -> None:
    with_cash = quarter.data[POLICY_ACCOUNTS].filter(
        pl.any_horizontal(pl.col("premiums", "claims", "expenses") != 0)
    )
    for name in set(with_cash["product"]) - measured:
        message = (
            f"{name} had no policies in the quarter, so its cash in policy_accounts is in no group under IFRS 17. "
            "Give it in actual_cash_flows, under the group that it belongs to."
        )
        quarter.warn("actual_cash_flows_unplaced", message, extract=POLICY_ACCOUNTS.name, key=name)


def _fund_return(
    groups: pl.Series, expected: pl.DataFrame, starting: list[Block], closing: Block | None
) -> Floats:
    """What was expected, and whatever more the funds of the policies that stayed have come to."""
    earned = _by_group(groups, expected, pl.col(FUND_GROWTH))
    for surprises in (fund_surprises(block, closing.policies) for block in starting if closing):
        earned += _by_group(groups, surprises, pl.col("surprise") * pl.col("policy_count"))
    return earned
