"""Each treaty in turn, and then the allowance for the reinsurers' default."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from closebook.conventions.money import to_cents
from closebook.disability.payments import income_columns, net_payment
from closebook.engine.choosing import each, having
from closebook.engine.valuation import NOTES, Valuation
from closebook.reinsurance import layers, retained
from closebook.reinsurance.cessions import cede, scaled, treaty_totals
from closebook.reinsurance.credit import exposures
from closebook.reinsurance.estimates import in_parts, share_of_whole
from closebook.reinsurance.shares import ceded_shares, in_scope, linked_benefits
from closebook.reinsurance.treaties import (
    AggregateStopLoss,
    Catastrophe,
    Layer,
    Proportional,
    RiskPremium,
    Treaty,
)
from closebook_assets.calculation import Calculation, Component, Schedule, ValuationInputs
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE, policies_on_claim
from closebook_assets.reinsurance.covered import (
    covered_rows,
    estimated_flows,
    flows_of_shares,
    is_estimate,
    on_yrt,
    owner_named,
    with_death_benefits,
)
from closebook_assets.reinsurance.settled import settled_cessions
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS, STD_CLAIMS
from closebook_contracts.extracts.other_models import LIABILITY_CASH_FLOWS
from closebook_contracts.extracts.reinsurance import CATASTROPHES
from closebook_contracts.results.reinsurance import CESSIONS, EXPOSURES, TREATIES

CEDED, MODCO, DEFAULT_ALLOWANCE = "ceded_", "modco_", "reinsurer_default_allowance"
_LINE = ["benefit", "component", "group_id", "record_id"]


def ceded_claims(scope: ValuationInputs) -> list[str]:
    """The components that hold the reinsurers' share of incurred claims."""
    return [CEDED + component.name for component in scope.components if component.is_gross_claims]


def ceded_component(gross: Component) -> Component:
    """It keeps the gross one's traits, so that ceded claims, say, fall under the same rule of tax."""
    return replace(
        gross, name=CEDED + gross.name, title=f"{gross.title}: ceded", side="asset", ceded=True, of=gross.name
    )


def _modco_component(gross: Component) -> Component:
    title = f"{gross.title}: kept under modified coinsurance"
    return replace(ceded_component(gross), name=MODCO + gross.name, title=title, side="liability")


def _proportional(
    scope: ValuationInputs, name: str, treaty: Proportional, rows: pl.DataFrame, estimated: pl.DataFrame
) -> Iterator[Valuation]:
    with_flows = scope.workings or scope.basis.calm.enabled  # no other calculation reads them
    for owner_name, owned in each(having(rows, "benefit", *treaty.benefits), "owner"):
        owner = owner_named(scope, owner_name)
        for benefit, block in each(owned, "benefit"):
            if not (block["share"] > 0).any():
                continue
            work = partial(_cede_block, scope, name, treaty, block, with_flows)
            if is_estimate(owner):
                yield work(estimated)
            else:
                # The gross valuation stands for the records and assumptions that it was made from.
                gross, key = scope.valued_by(owner), ("ceded", name, benefit, with_flows)
                yield scope.data.cache.get(
                    gross, key, (treaty, block["share"]), partial(work, gross.cash_flows)
                )


def _cede_block(
    scope: ValuationInputs,
    name: str,
    treaty: Proportional,
    block: pl.DataFrame,
    with_flows: bool,
    gross: pl.DataFrame,
) -> Valuation:
    gross = having(gross, "benefit", block["benefit"][0])
    if isinstance(treaty, RiskPremium) and treaty.yrt and block["owner"][0] == INDIVIDUAL_LIFE.name:
        block, flows = on_yrt(scope, block, treaty.yrt)
    else:
        block = with_death_benefits(scope, block, gross) if isinstance(treaty, RiskPremium) else block
        flows = flows_of_shares(scope, block, gross) if with_flows else gross.head(0)
    lines = each(block.filter(block["share"] > 0), "component")
    cessions = [cede(line, having(flows, "component", component), treaty) for component, line in lines]
    rows, component = pl.concat(one.rows for one in cessions), CEDED + pl.col("component")
    workings = rows.select(*_LINE, "share", treaty=pl.lit(name), gross="amount", ceded=-pl.col("ceded"))
    return Valuation(
        rows.select("benefit", "group_id", "record_id", component=component, amount="ceded"),
        pl.concat(one.flows for one in cessions).with_columns(component=component),
        {CESSIONS.name: workings},
    )


def _kept(ceded: Valuation) -> Valuation:
    """Under modified coinsurance the reserve, and the assets behind it, stay with the company."""
    component = MODCO + pl.col("component").str.strip_prefix(CEDED)
    return Valuation(
        ceded.records.with_columns(-pl.col("amount"), component=component),
        scaled(ceded.cash_flows, -1).with_columns(component=component),
    )


def _layer(
    scope: ValuationInputs, name: str, treaties: Mapping[str, Treaty], covered: pl.DataFrame
) -> tuple[Valuation, float]:
    """The cover's value, and its retained claims so far."""
    treaty, today = treaties[name], scope.valuation_date
    if isinstance(treaty, Catastrophe):
        events = scope[CATASTROPHES].filter(treaty=name)
        incurred = retained.total(events, pl.col("claims"))
        expected = retained.event_recoveries(events, treaty) + layers.expected_catastrophes(treaty, today)
    else:
        assert isinstance(treaty, AggregateStopLoss)
        incurred = retained.retained_claims(
            treaty, treaties, covered, scope[CLAIM_PAYMENTS], scope[CATASTROPHES], today, _incomes(scope)
        )
        expected = layers.expected_stop_loss(incurred, treaty, today)
    month = retained.months_to_recovery(treaty, today)
    return retained.value_layer(name, treaty, expected, month, scope.interest if month else None), incurred


def _incomes(scope: ValuationInputs) -> pl.DataFrame:
    """Each disability claim's monthly payment, whether or not it has ended."""
    parts = (
        scope[extract].select(
            "group_id",
            benefit=extract.claims_under,
            record_id="claim_id",
            income=pl.Series(net_payment(income_columns(scope[extract]))),
        )
        for extract in (DISABILITY_CLAIMS, STD_CLAIMS)
    )
    return pl.concat(parts).filter(pl.col("income") > 0)


def _notes(name: str, treaty: Treaty, covered: pl.DataFrame) -> pl.DataFrame:
    if treaty.kind == "catastrophe":
        return NOTES.to_frame()
    found = covered.filter(in_scope(treaty))
    missing = sorted(set(treaty.benefits) - set(found["benefit"].unique()))
    missing += [f"group {group}" for group in sorted(set(treaty.groups) - set(found["group_id"].unique()))]
    message = (
        f"Treaty {name} finds no liability for {', '.join(missing)} to cede. Check the spelling. "
        "Business in a named segment needs a treaty with that segment."
    )
    return pl.DataFrame([("treaty_covers_nothing", name, message)] if missing else [], NOTES, orient="row")


def _claims_not_ceded(scope: ValuationInputs, ceded: Valuation) -> pl.DataFrame:
    """A policy's claim is valued as LTD, which a treaty on its product alone does not cover."""
    if CESSIONS.name not in ceded.tables or (on_claim := policies_on_claim(scope)).is_empty():
        return NOTES.to_frame()
    cessions, of_policy = ceded.tables[CESSIONS.name], pl.col("benefit").is_in(list(scope.basis.products))
    claims = cessions.filter(benefit="ltd")["record_id"].implode()
    missed = on_claim.filter(
        pl.col("policy_id").is_in(cessions.filter(of_policy)["record_id"].implode()),
        ~pl.col("claim_id").is_in(claims),
    )
    message = "Its policy is reinsured, but none of this claim's reserve is ceded. Add a treaty on ltd for its group."
    return missed.select(check=pl.lit("claim_not_ceded"), key="claim_id", message=pl.lit(message))


def _by_treaty(
    scope: ValuationInputs, names: list[str], covered: pl.DataFrame, estimated: pl.DataFrame
) -> dict[str, Valuation]:
    """These treaties share no benefit with the others. `estimated` has the cash flows of those benefits' estimates."""
    every = scope.basis.reinsurance.in_order(scope.segment)
    treaties, by_month = {name: every[name] for name in names}, in_parts(covered, every)
    settled = scope.part(settled_cessions) if INDIVIDUAL_LIFE.name in covered["owner"] else (None, None)
    shares, found = dict(ceded_shares(by_month, treaties, *settled)), {}
    for name, treaty in treaties.items():
        if isinstance(treaty, Layer):
            left = pl.lit(1.0) - sum(shares.values(), pl.lit(0.0))
            ceded, incurred = scope.part(_layer, name, treaties, by_month.with_columns(left=left))
        else:
            rows = covered.hstack([share_of_whole(by_month, shares[name]).alias("share")])
            ceded, incurred = Valuation.combine(_proportional(scope, name, treaty, rows, estimated)), None
        parts = [ceded, _kept(ceded) if treaty.kind == "modified_coinsurance" else Valuation()]
        if scope.workings or incurred is not None:  # a layer's claims so far are simulated onward
            totals = treaty_totals(ceded, float(parts[1].records["amount"].sum()), ceded_claims(scope))
            totals = totals.with_columns(
                order=treaty.order,
                treaty=pl.lit(name),
                kind=pl.lit(treaty.kind),
                incurred_claims=to_cents(pl.lit(incurred, pl.Float64)),
            )
            parts.append(Valuation(tables={TREATIES.name: totals}))
        if scope.workings:
            parts.append(Valuation(notes=_notes(name, treaty, covered)))
        found[name] = Valuation.combine(parts)
    return found


def _value(scope: ValuationInputs) -> Valuation:
    programme = scope.basis.reinsurance
    treaties = programme.in_order(scope.segment)
    covered = covered_rows(scope, {benefit for treaty in treaties.values() for benefit in treaty.benefits})
    estimated, found = estimated_flows(scope), dict[str, Valuation]()
    for benefits in linked_benefits(treaties.values()):
        names = [name for name, treaty in treaties.items() if benefits.issuperset(treaty.benefits)]
        found |= scope.part(
            _by_treaty, names, *(having(rows, "benefit", *benefits) for rows in (covered, estimated))
        )
    parts = [found[name] for name in treaties]
    owed = {name: float(-found[name].records["amount"].sum()) for name in treaties}
    reinsurers = exposures(owed, programme)
    allowances = reinsurers.select(
        benefit=pl.lit(retained.BENEFIT),
        component=pl.lit(DEFAULT_ALLOWANCE),
        record_id="reinsurer",
        amount="default_allowance",
    )
    whole = Valuation.combine([*parts, Valuation(allowances, tables={EXPOSURES.name: reinsurers})])
    records = whole.records.group_by(_LINE, maintain_order=True).agg(pl.col("amount").sum())
    notes = pl.concat([whole.notes, _claims_not_ceded(scope, whole)]) if scope.workings else whole.notes
    return Valuation(records.filter(pl.col("amount") != 0), whole.cash_flows, whole.tables, notes)


def reinsurance_of(gross: Sequence[Calculation]) -> Calculation:
    """It has a ceded line for each of their cedable components, and reads their records to value shares of them."""
    cedable = dict.fromkeys(c for calculation in gross for c in calculation.components if c.cedable)
    records = [table for calculation in gross if calculation.by_record for table in calculation.reads]
    return Calculation(
        "reinsurance",
        _value,
        reads=list(dict.fromkeys([CLAIM_PAYMENTS, CATASTROPHES, COVERAGES, LIABILITY_CASH_FLOWS, *records])),
        applies=lambda scope: scope.has_treaties,
        writes=[TREATIES, EXPOSURES, CESSIONS],
        components=[
            *map(ceded_component, cedable),
            *map(_modco_component, cedable),
            Component(retained.COMPONENTS["stop_loss"], "Stop loss recoverable", "asset", ceded=True),
            Component(
                retained.COMPONENTS["catastrophe"], "Catastrophe cover recoverable", "asset", ceded=True
            ),
            Component(
                DEFAULT_ALLOWANCE, "Allowance for reinsurers' default", "asset", ceded=True, earns_as="other"
            ),
        ],
        schedules=[
            Schedule(TREATIES, -pl.col("ceded"), without=DEFAULT_ALLOWANCE),
            Schedule(EXPOSURES, pl.col("default_allowance"), only=DEFAULT_ALLOWANCE),
        ],
        earns_as="layer",
    )
