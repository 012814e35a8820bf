"""A product's measured policies as workings, records, cash flows and warnings."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS
from closebook.conventions.money import MONEY, in_cents, to_cents
from closebook.engine.frames import evaluate
from closebook.engine.kernel import Floats, kind_of
from closebook.engine.valuation import CASH_FLOWS, NOTES, monthly_flows
from closebook.life.cash_flows import BENEFITS, COSTS, INCOME, UNIT_RETURN
from closebook.life.methods import Measured, floor_level, policy_floor
from closebook.life.policies import STATUSES, policy_year
from closebook.life.product import Product
from closebook.life.riders import illness_share
from closebook.rates.interest import Interest

COMPONENTS = {
    "gross_premium": "gross_premium_liability",
    "net_premium": "net_premium_liability",
    "retrospective": "retrospective_liability",
    "statutory": "statutory_reserve",
    "margin_on_services": "gross_premium_liability",
    "account_balance": "unit_reserve",
    "zeroised": "zeroised_reserve",
}
UNITS, NON_UNIT, MULTI_STATE = "unit_reserve", "non_unit_reserve", "multi_state_liability"
SURVIVORSHIP = "survivorship_liability"
MARGIN, RECOVERY, DAC = "profit_margin", "acquisition_recovery_margin", "policy_dac_asset"
FLOOR, DEFERRED_PREMIUM = "policy_floor", "deferred_premium_asset"

_METHODS = pl.Enum(list(COMPONENTS))
_TOTALS = (
    pl.col("product", "method").first(),
    pl.selectors.decimal().to_physical().sum().reinterpret(dtype=MONEY),
)
_ALWAYS = (
    "sum_insured",
    "pv_premiums",
    "pv_benefits",
    "pv_expenses",
    "gross_premium_liability",
    "surrender_value",
    "floor_effect",
    "liability",
)


def _main_component(product: Product) -> str:
    if product.disability and product.disability.multi_state:
        return MULTI_STATE
    if product.outlasts_a_death:
        return SURVIVORSHIP
    return UNITS if product.has_fund else COMPONENTS[product.method]


def _deferred_as(product: Product) -> str | None:
    return (DAC if product.deferred.deferral == "dac_asset" else RECOVERY) if product.deferred else None


def net_of_dac(cents: pl.DataFrame, product: Product) -> pl.DataFrame:
    """The workings with any DAC asset taken off `liability`. Floors come before that."""
    return (
        cents.with_columns(pl.col("liability") - pl.col("deferred_costs"))
        if _deferred_as(product) == DAC
        else cents
    )


def _labels(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    return policies.select(
        "policy_id",
        "product",
        "status",
        "duration_months",
        "policy_count",
        pl.lit(product.method, _METHODS).alias("method"),
        *in_cents([policies["sum_insured"] * policies["policy_count"]]),
    )


def workings(measured: Measured) -> pl.DataFrame:
    """A row per policy, in cents. Its `liability` includes its `floor_effect`."""
    cells, values = measured.projector.cells, measured.values
    if values["liability"].equals(values["gross_premium_liability"]):
        cents = values.with_columns(in_cents(column for column in values if column.name != "liability"))
        cents = cents.with_columns(liability=pl.col("gross_premium_liability"))
    else:
        cents = values.with_columns(in_cents(values))
    if cells.product.held_margins:
        cents = cents.with_columns(pl.col("liability") + pl.col("profit_margin"))
    if _deferred_as(cells.product) == RECOVERY:
        cents = cents.with_columns(pl.col("liability") - pl.col("deferred_costs"))
    [floored] = evaluate(cents, policy_floor(cells.product))
    effect = (floored - cents["liability"]).alias("floor_effect")
    cents.replace_column(cents.get_column_index("liability"), floored.alias("liability"))
    return _labels(cells.policies, cells.product).hstack([*cents, effect])


def workings_at_zero(policies: pl.DataFrame, product: Product) -> pl.DataFrame:
    """Expired and future policies keep their row."""
    return _labels(policies, product).with_columns(**dict.fromkeys(_ALWAYS, pl.lit(0).cast(MONEY)))


def counted(counts: pl.Expr) -> pl.Expr:
    """Added up in whole millionths, so that the order does not matter."""
    total = (counts * 1e6).round().cast(pl.Int64).sum()
    return (total.cast(pl.Decimal(38, 6)) / 1_000_000).cast(pl.Float64)


def summary(policies: pl.DataFrame) -> pl.DataFrame:
    """One row from a product's workings."""
    millionths = np.rint(policies["policy_count"].to_numpy() * 1e6)  # as in `counted`
    counts = np.bincount(policies["status"].to_physical().to_numpy(), millionths, len(STATUSES)) / 1e6
    return policies.select(*_TOTALS, **dict(zip(STATUSES, counts.tolist(), strict=True)))


def summaries_added(rows: pl.DataFrame) -> pl.DataFrame:
    """One row from the summaries of a product's shards."""
    return rows.select(*_TOTALS, counted(pl.col(STATUSES)))


def _unless_zero(ids: pl.Series, amounts: pl.Series) -> pl.DataFrame:
    rows, counts = pl.DataFrame([ids.alias("record_id"), amounts.alias("amount")]), amounts != 0
    return rows.filter(counts) if counts.any() else rows.clear()


def records(
    measured: Measured, cents: pl.DataFrame, statutory: pl.DataFrame | None
) -> dict[str, pl.DataFrame]:
    """By component: the method's value, what floors add, and any margin, deferred costs or deferred premiums.

    A floor on the product's total is a record of its own, with no id.
    """
    cells = measured.projector.cells
    product, policies = cells.product, cells.policies
    floors = _unless_zero(cents["policy_id"], cents["floor_effect"])
    if product.floor != "none" and product.floor_by == "product":
        shortfall = cents.select(amount=(floor_level(product) - pl.col("liability")).sum())
        floors = pl.concat([floors, shortfall.filter(pl.col("amount") > 0)], how="diagonal_relaxed")
    booked, others = cents["liability"] - cents["floor_effect"], {FLOOR: floors}
    if product.method == "statutory" and statutory is not None:
        deferred = np.zeros(cents.height)
        deferred[statutory["row"].to_numpy()] = statutory["deferred_premium_asset"].to_numpy()
        [assets] = evaluate(cents, to_cents(pl.lit(pl.Series(-deferred))))
        booked, others[DEFERRED_PREMIUM] = booked - assets, _unless_zero(cents["policy_id"], assets)
    if product.held_margins:
        others[MARGIN] = cents.select(record_id="policy_id", amount="profit_margin")
        booked -= cents["profit_margin"]
    if deferred_as := _deferred_as(product):
        others[deferred_as] = cents.select(record_id="policy_id", amount=-pl.col("deferred_costs"))
        booked = booked + cents["deferred_costs"] if deferred_as == RECOVERY else booked
    count, insured = policies["policy_count"], policies["sum_insured"] + policies["declared_bonus"]
    at_risk = insured if product.pays_lump_sums or product.disability else insured * 0
    if product.has_fund:
        others[NON_UNIT] = _unless_zero(cents["policy_id"], booked - cents["unit_reserve"])
        booked = cents["unit_reserve"]
        if product.fund_terms.rider == "includes_fund":
            at_risk = (at_risk - policies["fund_value"]).clip(lower_bound=0)
    deaths, lapses = measured.projector.exits(QUARTER_MONTHS)
    if product.critical_illness:  # a claim for illness is a termination, and no death
        coming = policies.select(policy_year(pl.col("duration_months") + 1)).to_series()
        illnesses = deaths * cells.at(illness_share(), coming)
        deaths, lapses = deaths - illnesses, lapses + illnesses
    main = {
        "record_id": policies["policy_id"],
        "member_id": policies["member_id"],
        "amount_at_risk": at_risk * count,
        "amount": booked,
        "claims_value": measured.values["pv_benefits"],
        "premiums_value": measured.values["pv_premiums"],
        "lives": count,
        "expected_deaths": count * pl.Series(deaths),
        "expected_terminations": count * pl.Series(lapses),
    }
    return {_main_component(product): pl.DataFrame(main), **others}


def cash_flows(
    name: str, measured: Measured, interest: Interest, booked: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    """The expected flows, whatever the method. What is booked beyond their value is an `adjustment` with no cash."""
    projection, product = measured.projection, measured.projector.cells.product
    by_kind: dict[tuple[str, bool], Floats] = {}
    for flow, amounts in projection.flows.items():
        if (kind := kind_of(flow)) not in (*INCOME, *BENEFITS, *COSTS):
            continue
        kind, outgo = ("premiums", -amounts) if kind in INCOME else (kind, amounts)
        timed = (kind, projection.timing[flow] != "end")
        by_kind[timed] = by_kind.get(timed, 0) + outgo
    discount, main = interest.discount(np.arange(len(projection.flows["premiums"]))), _main_component(product)
    parts = [
        monthly_flows(name, main, kind, flows, discount, 0, in_advance)
        for (kind, in_advance), flows in by_kind.items()
    ]
    beyond = {component: float(rows["amount"].sum()) for component, rows in booked.items()}
    explained = measured.values["gross_premium_liability"].to_numpy().sum() + projection.of(UNIT_RETURN).sum()
    by_flows = main in (COMPONENTS["gross_premium"], MULTI_STATE)
    by_flows |= main == SURVIVORSHIP and product.method != "net_premium"
    beyond[main] = 0 if by_flows else beyond[main] - explained
    rows = [
        (name, component, "adjustment", 0, 0.0, value, False) for component, value in beyond.items() if value
    ]
    return pl.concat([*parts, pl.DataFrame(rows, CASH_FLOWS, orient="row")] if rows else parts)


def notes(name: str, product_summary: pl.DataFrame) -> pl.DataFrame:
    totals, found = product_summary.row(0, named=True), []
    if totals.get("loading_surplus", 0) < 0:
        message = (
            f"The office premiums of {name} do not exceed its net premiums by enough to pay its expenses: see "
            "loading_surplus in policy_summary. Set net_premium.premium_cap, or provide for the rest."
        )
        found.append(("net_premium_loading", name, message))
    if totals["method"] == "account_balance" and totals["liability"] + 1 < totals["gross_premium_liability"]:
        message = (
            f"The fees of {name} will not cover its costs, so its account balances are less than its gross premium "
            'liability. Use method = "zeroised", or provide for the rest.'
        )
        found.append(("account_balance_too_low", name, message))
    if totals.get("supportable_bonus_rate", 0) is None:
        message = (
            f"No bonus rate from -20% to 20% matches the asset shares of {name}. Check them and its premiums."
        )
        found.append(("supportable_bonus_rate", name, message))
    return pl.DataFrame(found, NOTES, orient="row")
