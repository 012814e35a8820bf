"""The remaining coverage of group contracts: their placing in groups, their premiums and their onerous test."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from closebook.conventions.cover import months_covered
from closebook.conventions.dates import QUARTER_MONTHS, month_number, month_start
from closebook.future_claims.methods import Projected
from closebook.future_claims.term import COVERAGE
from closebook.ifrs17.group_contracts import CONTRACT, new_contracts, profitability, with_contract
from closebook.ifrs17.spreading import run_off, totals
from closebook_assets.ifrs17.feed import Feed, group_name, stacked
from closebook_assets.ifrs17.group.business import LABELS, NO_TREATY, Business, actuals, as_estimate, closing
from closebook_assets.ifrs17.group.outlook import balances, claims_ratios, outlook, patterns
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.deferrals import ACQUISITION_COSTS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.results.ifrs17 import IFRS17_CONTRACTS

_A_CENT = 0.01
_GROUP = [*LABELS, "profitability"]
_COSTS = ["premium_expense_rate", "annual_expense"]
_LAST_MONTH = pl.min_horizontal("last_month", month_number(pl.col("termination_date")))


@dataclass(frozen=True)
class Cover:
    business: Business

    @cached_property
    def outlooks(self) -> dict[str, pl.DataFrame]:
        return {basis: outlook(self.business, basis) for basis in self.business.quarter.bases}

    @cached_property
    def _coverages(self) -> pl.DataFrame:
        """Every insured coverage that any extract shows, with its dates, its balances and its outlook."""
        business = self.business
        held, ahead = balances(business), self.outlooks[ESTIMATE]
        keys = (rows.select(COVERAGE) for rows in (business.coverages, self._premiums, held, ahead))
        rows = pl.concat(keys).unique(maintain_order=True)
        for more in (
            business.coverages.select(*COVERAGE, "annual_premium", "effective_date", "termination_date"),
            business[COVERAGE_TERMS].select(*COVERAGE, "renewal_date", "guarantee_end_date"),
            held,
            ahead,
            claims_ratios(business),
        ):
            rows = rows.join(more, on=COVERAGE, how="left", maintain_order="left")
        methods = business.scope.basis.future_claims.items()
        projected = {name: method for name, method in methods if isinstance(method, Projected)}
        costs = {key: {name: float(getattr(m, key)) for name, m in projected.items()} for key in _COSTS}
        return rows.with_columns(
            pl.col("unearned", "outstanding").fill_null(0),
            pl.col("annual_premium").fill_null(0) * ~business.is_life_by_life,
            **{
                key: pl.col("benefit").replace_strict(costs[key], default=0.0, return_dtype=pl.Float64)
                for key in costs
            },
        )

    @cached_property
    def _premiums(self) -> pl.DataFrame:
        return self.business.premiums.remove(self.business.is_life_by_life)

    @cached_property
    def _earned(self) -> pl.DataFrame:
        """By coverage and month. Where `premiums` has none of the quarter, the premium in force stands in."""
        now, end = self.business.now, self.business.quarter.end
        lag = pl.col("month") - now
        expected = (
            self._coverages.join(self._premiums, on=COVERAGE, how="anti")
            .with_columns(month=pl.int_ranges(now + 1 - QUARTER_MONTHS, now + 1))
            .explode("month")
            .filter(months_covered(lag - 1, lag, end) > 0, pl.col("annual_premium") > 0)
            .select(*COVERAGE, "month", amount=pl.col("annual_premium") / 12, stands_in=True)
        )
        rows = stacked(self._premiums.with_columns(stands_in=False), expected)
        return self._dated(rows.clear() if self.business.quarter.is_transition else rows)

    @cached_property
    def _costs(self) -> pl.DataFrame:
        """Acquisition costs that are new in this close; at transition, all of them."""
        business, month = self.business, month_number(pl.col("start_date"))
        costs = business[ACQUISITION_COSTS]
        if not business.quarter.is_transition:
            costs = costs.join(business.before(ACQUISITION_COSTS), on="cost_id", how="anti")
            month = month.clip(business.now + 1 - QUARTER_MONTHS)
        rows = business.by_benefit(costs.select("group_id", "amount", month=month), ["amount"])
        return self._dated(rows)

    def _dated(self, rows: pl.DataFrame) -> pl.DataFrame:
        """With their coverage's columns, and a `month` within its cover."""
        within = pl.max_horizontal("month", month_number(pl.col("effective_date")))
        rows = rows.join(self._coverages, on=COVERAGE, maintain_order="left")
        return rows.with_columns(month=pl.min_horizontal(within, month_number(pl.col("termination_date"))))

    @cached_property
    def _standing(self) -> pl.DataFrame:
        """Coverages in force or with a balance or cost, at the `month` of the contract that holds what is to come."""
        has_future = (pl.col("unearned") != 0) | pl.col("claims").is_not_null()
        in_force = months_covered(-1, 0, self.business.quarter.end) > 0
        has_cost = pl.col("group_id").is_in(self.business[ACQUISITION_COSTS]["group_id"].implode())
        is_to_begin = pl.col("effective_date") > self.business.quarter.end
        rows = self._coverages.filter(has_future | in_force | (has_cost & is_to_begin))
        return self._dated(rows.select(*COVERAGE, month=self.business.now + has_future.cast(pl.Int64)))

    @cached_property
    def _owing(self) -> pl.DataFrame:
        rows = self._coverages.filter(pl.col("outstanding") != 0)
        return self._dated(rows.select(*COVERAGE, month=pl.lit(self.business.now, pl.Int64)))

    @cached_property
    def _placed(self) -> pl.DataFrame:
        """The previous close's contracts."""
        quarter, key, name = self.business.quarter, pl.col("record_id"), pl.col("group")
        rows = quarter.before(IFRS17_CONTRACTS, extract=COVERAGES.name).with_columns(
            month_number(pl.col("first_month", "last_month")),
            group_id=key.str.extract("(?s)^(.*)/"),
            benefit=key.str.extract("([^/]*)$"),
            portfolio=name.str.extract("^(.*)/.*/"),
            profitability=name.str.extract("([^/]*)$"),
        )
        named = quarter.previous_bases.segments if quarter.previous_bases else ()
        segment = pl.coalesce(
            *(pl.when(name.str.starts_with(f"{each}.")).then(pl.lit(each)) for each in named), None
        )
        return rows.filter(segment.eq_missing(self.business.segment))

    @cached_property
    def contracts(self) -> pl.DataFrame:
        """Those, and the ones that this close places."""
        business, quarter = self.business, self.business.quarter
        costs = [] if quarter.is_transition else [self._costs]
        wanted = stacked(self._standing, self._owing, self._earned, *costs)
        new = new_contracts(wanted, self._placed, quarter.settings.year_end_month)
        new = business.with_portfolio(new.with_columns(NO_TREATY))
        margins = self._margins(stacked(self._placed, new))
        new = new.join(margins, on=CONTRACT, how="left", maintain_order="left").with_columns(
            cohort=quarter.cohort(month_start(pl.col("first_month"))),
            profitability=profitability(
                pl.col("margin"), pl.col("premiums"), business.policy(new, "unlikely_margin", pl.Float64)
            ),
            extract=pl.lit(COVERAGES.name),
            record_id=pl.concat_str(COVERAGE, separator="/"),
            since=quarter.end,
        )
        new = new.with_columns(group_name("portfolio", "cohort", "profitability"))
        return stacked(self._placed, new.select(self._placed.columns)).with_columns(NO_TREATY)

    def _deferred(self, contracts: pl.DataFrame) -> pl.DataFrame:
        """The costs with their contracts, and the part of each that is `deferred` at the valuation date."""
        rows = with_contract(self._costs, contracts).drop_nulls("first_month")
        left = (_LAST_MONTH - self.business.now) / (_LAST_MONTH + 1 - pl.col("first_month")).clip(1)
        expensed = self.business.policy(rows, "expense_acquisition", pl.Boolean)
        return rows.with_columns(deferred=pl.col("amount") * left.clip(0, 1) * ~expensed)

    def _margins(self, contracts: pl.DataFrame) -> pl.DataFrame:
        """What each projected contract's remaining `premiums` leave after its outgo, risk and deferred costs."""
        quarter = self.business.quarter
        net = pl.col("claims") - pl.col("premiums")
        year = self.business.interest.discount(np.arange(13))
        risk_rate = quarter.risk(np.arange(12, 0, -1) / 12, year)[0]
        rows = (
            with_contract(self._standing, contracts)
            .join(self.outlooks[quarter.risk_basis].select(*COVERAGE, adverse=net), on=COVERAGE, how="left")
            .join(totals(self._deferred(contracts), CONTRACT, "deferred"), on=CONTRACT, how="left")
        )
        risk = risk_rate * (pl.col("adverse") - net).clip(0).fill_null(0)
        return rows.select(
            *CONTRACT,
            margin=pl.col("unearned") - net - risk - pl.col("deferred").fill_null(0),
            premiums=pl.col("premiums") + pl.col("unearned"),
        )

    @cached_property
    def earned(self) -> pl.DataFrame:
        """With the `expected_claims` that stand in for a benefit that has neither payments nor claim liabilities."""
        reserved = self.business.scope.incurred_claims()["benefit"].unique().to_list()
        is_bare = ~self.business.has_payments & ~pl.col("benefit").is_in(reserved)
        rows = with_contract(self._earned, self.contracts)
        return rows.with_columns(
            expected_claims=pl.when(is_bare).then(pl.col("amount") * pl.col("claims_ratio"))
        )

    @cached_property
    def owing(self) -> pl.DataFrame:
        return with_contract(self._owing, self.contracts)

    @cached_property
    def ahead(self) -> pl.DataFrame:
        """What is to come of each coverage, with its contract.

        One that is not projected has its premiums to the contract's end. Beside projected ones it breaks even, so as
        not to hide their losses.
        """
        rows, is_projected = with_contract(self._standing, self.contracts), pl.col("claims").is_not_null()
        months = (_LAST_MONTH - self.business.now).clip(0)
        to_come = (pl.col("annual_premium") / 12 * months - pl.col("unearned")).clip(0)
        return rows.with_columns(
            pl.col("term_months").fill_null(months),
            pl.col("premiums").fill_null(to_come),
            pl.col("claims").fill_null((to_come + pl.col("unearned")) * is_projected.any().over("group")),
            is_projected=is_projected,
        )

    def feed(self) -> Feed:
        business, earned, costs = self.business, self.earned, self._deferred(self.contracts)
        shapes = patterns(business, self.ahead)
        flows = {}
        for basis, values in self.outlooks.items():
            rows = self.ahead.update(values.select(*COVERAGE, "claims", "premiums"), on=COVERAGE)
            rows = totals(rows, ["group", "term_months"], "claims", "premiums").unpivot(
                ["claims", "premiums"], index=["group", "term_months"], variable_name="side"
            )
            flows[basis] = run_off(rows.filter(pl.col("value") != 0), shapes, ["term_months", "side"])
        expenses = pl.col("amount") * pl.col("premium_expense_rate") + pl.col("annual_expense") / 12
        rows = stacked(
            self.contracts.select(_GROUP),
            earned.select(*_GROUP, "stands_in", "expected_claims", earned="amount", expenses=expenses),
            self.ahead.select(*_GROUP, "unearned"),
            self.owing.select(*_GROUP, "outstanding"),
            costs.select(*_GROUP, "deferred", acquisition="amount"),
        )
        dates = (month_start(pl.col(name)).alias(name) for name in ("first_month", "last_month"))
        contracts = self.contracts.with_columns(dates).select(list(IFRS17_CONTRACTS.columns))
        self._warn_of_long_contracts()
        self._warn_of_no_claims()
        self._warn_of_products()
        return replace(premium_allocation(business, rows, flows), contracts=contracts)

    def _warn_of_no_claims(self) -> None:
        """No LTD claim is paid in its first quarter, so its reserve is all of its cost."""
        rows = self.earned.filter(~self.business.has_payments, pl.col("expected_claims").is_null()).remove(
            benefit="ltd"
        )
        message = (
            "{} earns premiums and has no rows in claim_payments, so its IFRS 17 result lacks the claims that were "
            "both incurred and paid in the quarter. Add its payments, or give its claims in actual_cash_flows."
        )
        for portfolio, benefit in rows.select("portfolio", "benefit").unique().rows():
            self.business.warn_unless_given(portfolio, "claims", message.format(benefit))

    def _warn_of_products(self) -> None:
        business = self.business
        message = (
            "{} is a product in policies and a benefit in coverages. IFRS 17 takes them for the same business, and "
            "counts only the policies' premiums. If it is also a group benefit, give that another name."
        )
        priced = business.coverages.filter(business.is_product, pl.col("annual_premium") > 0)
        for name in priced["benefit"].unique():
            business.quarter.warn("ifrs17_portfolio_misnamed", message.format(name), key=name)
        message = (
            "{} has claims on individual policies, and earns premiums for ltd. IFRS 17 counts the policies' premiums "
            "as well. If they are the same premiums, remove them from coverages and premiums."
        )
        on_policies = business.quarter.data[POLICIES]["claim_id"].drop_nulls().implode()
        claims = business[DISABILITY_CLAIMS].filter(pl.col("claim_id").is_in(on_policies))
        earning = self._earned.filter(pl.col("amount") != 0, benefit="ltd").join(claims, "group_id", "semi")
        for name in earning["group_id"].unique():
            business.quarter.warn("ifrs17_portfolio_misnamed", message.format(name), key=name)

    def _warn_of_long_contracts(self) -> None:
        is_long = pl.col("last_month") - pl.col("first_month") >= 12
        long = self.contracts.filter(is_long, since=self.business.quarter.end)
        message = (
            "{} has new contracts that last more than a year, by a rate guarantee. They are measured by the "
            "premium allocation approach: confirm that they are eligible (53(a))."
        )
        for name in long["portfolio"].unique():
            self.business.quarter.warn("ifrs17_long_contracts", message.format(name), key=name)


def premium_allocation(business: Business, rows: pl.DataFrame, flows: dict[str, pl.DataFrame]) -> Feed:
    """Groups whose revenue is the premium `earned`, and whose balance is `unearned` less `outstanding`.

    `flows` are the `side, month, amount` to come, by basis. The units are the premiums still to be earned, so those
    of the opening estimate less its premiums give the opening balance, and with it the cash received.
    """
    amounts = ["earned", "unearned", "outstanding", "expenses", "expected_claims", "deferred", "acquisition"]
    rows = stacked(rows, pl.DataFrame(schema=dict.fromkeys(amounts, pl.Float64)))
    rows = totals(
        rows.with_columns(expected=pl.col("earned") * pl.col("stands_in")), _GROUP, *amounts, "expected"
    )
    opening = business.opening.select("group", "units", "premiums")
    groups = rows.join(opening, on="group", how="left", maintain_order="left").with_columns(
        balance=pl.col("unearned") - pl.col("outstanding"),
        opening=(pl.col("units") - pl.col("premiums")).fill_null(0),
    )
    is_premium = pl.col("side") == "premiums"
    to_come = flows[ESTIMATE]
    # Cover with no premium left to earn is given a cent of it, as a group with no units has no loss component.
    unpriced = groups.filter(pl.col("unearned") <= 0).join(to_come, on="group", how="semi")
    unpriced = unpriced.join(to_come.filter(is_premium), on="group", how="anti")
    now = pl.concat(
        [
            groups.select("group", premiums="outstanding", units="unearned"),
            unpriced.select("group", premiums=_A_CENT, units=_A_CENT),
        ]
    ).filter((pl.col("premiums") != 0) | (pl.col("units") != 0))
    parts = []
    for basis, each in flows.items():
        premiums = each.filter(is_premium).select(
            "group", pl.col("month") + 1, premiums="amount", units="amount"
        )
        parts.append(as_estimate(stacked(premiums, now.with_columns(month=1)), basis))
        parts.append(closing(each.remove(is_premium), basis, "claims"))
    groups = groups.filter(
        pl.any_horizontal(pl.col(*amounts, "units", "premiums").fill_null(0) != 0)
        | pl.col("group").is_in(to_come["group"].implode())
    )
    cash = pl.col("earned") - pl.col("expected") + pl.col("balance") - pl.col("opening")
    return Feed(
        groups=groups.select(*_GROUP, "deferred", unearned="balance"),
        flows=stacked(*parts),
        actuals=stacked(
            actuals(groups, premiums=cash, units=pl.col("earned").clip(0), acquisition="acquisition"),
            actuals(groups, True, premiums="expected", expenses="expenses", claims="expected_claims"),
        ),
    )
