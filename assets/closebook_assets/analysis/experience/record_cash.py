"""What deaths, surrenders and new policies cost by the records, for use where no ledger gives the cash."""

from collections.abc import Iterator

import polars as pl

from closebook.analysis.movement import LINE
from closebook.analysis.policy_cash import exit_costs, new_policy_cash
from closebook.conventions.dates import duration_months
from closebook.conventions.money import to_cents
from closebook.life.ageing import aged_policies
from closebook.life.product import Product
from closebook.reinsurance.treaties import RiskPremium
from closebook_assets.analysis.lines import IS_CEDED
from closebook_assets.analysis.movements.opening import Opening
from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.insured_lives import CREDITOR, OPTIONAL
from closebook_assets.liabilities.other_claims import UNPAID
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.plan import REINSURANCE
from closebook_assets.reinsurance.ceded import CEDED
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.basis.model import Basis
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.exclusions import ended_records
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.extracts.insured_lives import CREDITOR_LOANS, OPTIONAL_COVER
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.reported_claims import UNPAID_CLAIMS
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED, RECORD_EXITS
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.reinsurance import CESSIONS

EXIT_CAUSES: list[Contract] = [RECORD_EXITS, ACTUAL_EXPECTED]
_AMOUNT, _KIND, _BENEFIT = pl.col("amount"), pl.col("kind"), pl.col("benefit")
_RECORD = ["benefit", "component", "record_id"]
_CESSION = ["treaty", *_RECORD, "share"]
_IS_POLICY = pl.col("valued_as") == INDIVIDUAL_LIFE.name


def dated_exits(data: CloseData, checked: CloseData) -> pl.DataFrame:
    """`record_exits`, with a policy's `exit_date` and whether a termination `may_be_death`.

    `checked` has the policies that have ended. An annuity that cannot lapse can only have ended by death.
    """
    told = data[ACTUAL_EXPECTED].select(*LINE, told=pl.col("actual_deaths").is_not_null())
    exits = data[RECORD_EXITS].remove(cause="excluded").join(told, on=LINE, how="left")
    unknown = (pl.col("cause") == "termination") & ~pl.col("told").fill_null(False)
    products = [item for basis in data.bases.resolved.values() for item in basis.products.items()]
    is_annuity = _BENEFIT.is_in([name for name, p in products if p.kind == "annuity" and not p.lapse])
    exits = exits.with_columns(
        cause=pl.when(unknown, is_annuity).then(pl.lit("death")).otherwise("cause"),
        may_be_death=unknown & ~is_annuity,
    )
    policies = checked.as_read(POLICIES)
    dates = (POLICIES.dtypes.to_frame() if policies is None else policies).drop_nulls("exit_date")
    dates = dates.group_by(record_id="policy_id").agg(pl.col("exit_date").min())
    return exits.join(dates, on="record_id", how="left")


def as_they_left(policies: pl.DataFrame, now: CloseData, exits: pl.DataFrame) -> pl.DataFrame:
    """The policies among these `dated_exits`, as `exit_costs` takes them."""
    left = exits.select("cause", "exit_date", "may_be_death", policy_id="record_id", policy_count="lives")
    rows = policies.drop("policy_count", "exit_date", strict=False).join(
        left, on="policy_id", maintain_order="left"
    )
    deaths = now[DEATHS].select("member_id", "death_date").unique("member_id")
    rows = rows.join(deaths, "member_id", "left", maintain_order="left")
    return rows.with_columns(pl.col("exit_date").fill_null(pl.col("death_date")))


def _policy_exit_costs(opening: CloseData, now: CloseData, exits: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """`exit_costs`, segment by segment and in its currency. Funds have grown as expected."""
    rows = as_they_left(opening[POLICIES], now, exits)
    then, today = opening.valuation_date, now.valuation_date
    for scope in _scopes(opening, rows):
        policies, products = scope[POLICIES], scope.basis.products
        if any(product.has_fund for product in products.values()):
            aged = aged_policies(policies, products, scope.interest, then, today)
            policies = policies.update(aged.select("policy_id", "fund_value"), on="policy_id")
        yield exit_costs(policies, products, then, today)


def _scopes(data: CloseData, policies: pl.DataFrame) -> Iterator[ValuationInputs]:
    data = data.with_tables({POLICIES.name: policies})
    scopes = (ValuationInputs(data, BEST_ESTIMATE, segment) for segment in (None, *data.bases.segments))
    return (scope for scope in scopes if scope.has(POLICIES))


def cash_by_records(
    opening: Opening, current: Valuer, events: pl.DataFrame, exits: pl.DataFrame, expected: pl.DataFrame
) -> Iterator[tuple[str | pl.Expr, pl.DataFrame]]:
    """Figures of `earnings_workings`, gross and ceded. `expected` has the quarter's cash flows.

    A kind of benefit that the records account for has a figure, if only of nil.
    """
    now = current.data
    costs = _exit_costs(opening, now, exits)
    if costs.height:
        cessions = now.before(CESSIONS, _CESSION, basis=STATEMENT)
        names = {old: new for new, old in opening.old_names.items()}
        cessions = cessions if cessions is None else cessions.with_columns(_BENEFIT.replace(names))
        costs = _with_ceded(costs, cessions, opening.data)
        if opening.data.has(UNPAID_CLAIMS) or now.has(UNPAID_CLAIMS):
            earlier, later = _held_as_unpaid(opening, current, costs)
            yield "claimed_and_unpaid", _with_ceded(earlier, cessions, opening.data)
            yield "claimed_and_unpaid", _with_ceded(later, _cessions(current), now)
    unknown = exits.filter("may_be_death").select("segment", "benefit").unique()
    lines = pl.concat([costs.select(*LINE, "kind"), expected.select(*LINE, "kind")]).unique()
    lines = lines.join(unknown.with_columns(unknown=True), on=unknown.columns, how="left")
    for segment, benefit, component, kind, is_unknown in lines.rows():
        figure = _figure(opening.data, segment, benefit, component, kind)
        line = {"segment": pl.lit(segment), "benefit": pl.lit(benefit), "component": pl.lit(component)}
        amount = costs.filter(kind=kind, **line).select(_AMOUNT.sum(), **line)
        if figure == "paid_claims" and is_unknown:
            yield "deaths_unknown", amount.with_columns(_AMOUNT * 0)
            figure = "paid_on_deaths"
        if figure:
            yield figure, amount
    if (new := _new_cover(opening, current, events)) is not None:
        yield "new_" + _KIND.replace({"commission": "expenses"}), new


def _figure(opening: CloseData, segment: str, benefit: str, component: str, kind: str) -> str | None:
    """`paid_<kind>` if the records show all of this kind of benefit, and `paid_on_deaths` if they show a part."""
    basis, component = _basis(opening, segment), component.removeprefix(CEDED)
    if product := basis.products.get(benefit):
        return _figure_of_product(product, kind)
    life_only = {
        "waiver_reserve": True,
        "paid_up_life": True,
        "creditor": benefit in basis.creditor and basis.creditor[benefit].disability is None,
    }
    if component == "optional_cover" and basis.optional_cover[benefit].cover == "life":
        life_only[component] = True
    if kind != "claims" or component not in life_only:
        return None
    return "paid_claims" if life_only[component] else "paid_on_deaths"


def _figure_of_product(product: Product, kind: str) -> str | None:
    if kind == "claims" and product.pays_on_death and product.critical_illness:
        return "paid_on_deaths"
    # A disability's cost is the reserve of its claim, which is valued with LTD.
    shown = {"claims": product.pays_on_death or product.disability, "surrenders": True, "maturities": True}
    return f"paid_{kind}" if shown.get(kind) else None


def _basis(data: CloseData, segment: str, name: str = BEST_ESTIMATE) -> Basis:
    return data.bases.resolved[name, segment if segment in data.bases.segments else None]


def _exit_costs(opening: Opening, now: CloseData, exits: pl.DataFrame) -> pl.DataFrame:
    """`LINE, record_id, kind, amount, surrender_value`, in the book's currency."""
    loans = opening.data[CREDITOR_LOANS].filter(cover="disability").select(CREDITOR_LOANS.record_key)
    no_cover = (pl.col("component") == "creditor") & pl.col("record_id").is_in(loans.to_series().implode())
    lives = exits.filter(~_IS_POLICY, ~no_cover, cause="death")
    parts = [lives.select(*LINE, "record_id", kind=pl.lit("claims"), amount="amount_at_risk")]
    if (policies := exits.filter(_IS_POLICY)).height:
        parts += [
            _on_lines(costs, policies, now) for costs in _policy_exit_costs(opening.data, now, policies)
        ]
    return pl.concat(parts, how="diagonal").filter(_AMOUNT != 0)


def _held_as_unpaid(opening: Opening, current: Valuer, costs: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """What `unpaid_claims` claims for these exits: first the previous close's claims on their lives, then the new."""
    then, now = (rows.filter(valued_as=UNPAID.name) for rows in (opening.records, current.records(STATEMENT)))
    costs = costs.remove(IS_CEDED)
    lives = opening.records.join(costs, on=_RECORD, how="semi")
    new, life = now.join(then, on="record_id", how="anti"), ["benefit", "member_id"]
    # Most claims beside waivers are on members at work, who have no record.
    all_recorded = _BENEFIT.is_in(costs.remove(component="waiver_reserve")["benefit"].implode())
    for claims in (
        then.join(lives.remove(component="waiver_reserve"), on=life, how="semi"),  # a waiver is net of them
        pl.concat([new.filter(all_recorded), new.remove(all_recorded).join(lives, on=life, how="semi")]),
    ):
        claimed = to_cents(pl.col("amount_at_risk").cast(pl.Float64))
        yield claims.select(*LINE, "record_id", kind=pl.lit("claims"), amount=claimed)


def _on_lines(cash: pl.DataFrame, records: pl.DataFrame, now: CloseData) -> pl.DataFrame:
    """Amounts by policy, on the lines of their records and in the book's currency."""
    rows = cash.drop("product", strict=False).rename({"policy_id": "record_id"})
    rows = rows.join(records.select(*LINE, "record_id"), on="record_id")
    rate = now.exchange_rate(pl.col("segment"))
    return rows.with_columns(to_cents(pl.selectors.float() * (1 if rate is None else rate)))


def _new_cover(opening: Opening, current: Valuer, events: pl.DataFrame) -> pl.DataFrame | None:
    """The cash since issue of first-year cover that the previous close neither valued nor excluded."""
    now, parts = current.data, []
    months = duration_months(pl.col("issue_date"), now.valuation_date)
    premiums = {
        CREDITOR_LOANS: pl.col("single_premium") + pl.col("monthly_premium") * months,
        OPTIONAL_COVER: pl.col("annual_premium") * months / 12,
    }
    for calculation in (INDIVIDUAL_LIFE, CREDITOR, OPTIONAL):
        extract = calculation.records
        assert extract
        if (recent := now[extract].filter(months.is_between(1, 12))).is_empty():
            continue
        ids = recent.select(extract.record_key).to_series().implode()
        is_recent = (pl.col("valued_as") == calculation.name) & pl.col("record_id").is_in(ids)
        known = pl.concat(
            rows.select("benefit", "record_id") for rows in (opening.records.filter(is_recent), events)
        )
        records = current.records(STATEMENT).filter(is_recent, pl.col("lives") > 0)
        records = records.join(known, on=known.columns, how="anti")
        reinstated = ended_records(opening.data[EXCLUSIONS], extract)
        records = records.join(reinstated, left_on="record_id", right_on="key", how="anti")
        rows = recent.filter(extract.record_key.is_in(records["record_id"].implode()))
        if extract is POLICIES:
            found = [
                new_policy_cash(scope[POLICIES], scope.basis.products, now.valuation_date)
                for scope in _scopes(now, rows)
            ]
        else:
            found = [
                rows.select(policy_id=extract.record_key, kind=pl.lit("premiums"), amount=-premiums[extract])
            ]
        parts += [_on_lines(cash, records, now) for cash in found if cash.height]
    return _with_ceded(pl.concat(parts), _cessions(current), now) if parts else None


def _cessions(current: Valuer) -> pl.DataFrame | None:
    segments = (None, *current.data.bases.segments)
    valued = (current.value(REINSURANCE, STATEMENT, segment) for segment in segments)
    cessions = [v.tables[CESSIONS.name].select(_CESSION) for v in valued if CESSIONS.name in v.tables]
    return pl.concat(cessions) if cessions else None


def _with_ceded(cash: pl.DataFrame, cessions: pl.DataFrame | None, data: CloseData) -> pl.DataFrame:
    """Adds the reinsurers' share. For a risk premium they pay claims alone, and under YRT the amount at risk."""
    if cessions is None:
        return cash
    parts = [cash]
    for (segment, name), rows in cash.join(cessions, on=_RECORD).group_by("segment", "treaty"):
        treaty = _basis(data, str(segment), STATEMENT).reinsurance.treaties[str(name)]
        amount = _AMOUNT.cast(pl.Float64)
        if isinstance(treaty, RiskPremium):
            if treaty.yrt and "surrender_value" in rows.columns:
                amount = (amount - pl.col("surrender_value").cast(pl.Float64).fill_null(0)).clip(
                    lower_bound=0
                )
            paid = (treaty.premium_rate or 0) * (1 - treaty.allowance_rate)
            amount *= _KIND.replace_strict({"claims": 1.0, "premiums": paid}, default=0.0)
        elif (allowance := getattr(treaty, "allowance_rate", None)) is not None:
            amount *= _KIND.replace_strict(
                {"premiums": 1 - allowance, "commission": 0, "expenses": 0}, default=1.0
            )
        ceded = rows.with_columns(
            component=CEDED + pl.col("component"), amount=to_cents(-pl.col("share") * amount)
        )
        parts.append(ceded.select(cash.columns).filter(_AMOUNT != 0))
    return pl.concat(parts)
