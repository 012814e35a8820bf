"""One segment's group business, as every part of its feed sees it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from closebook.conventions.dates import month_number
from closebook.future_claims import paid_up
from closebook.future_claims.term import COVERAGE
from closebook.ifrs17.spreading import totals
from closebook.ifrs17.treaties import treaty_year
from closebook.rates.interest import Interest
from closebook.refunds.arrangements import ACCOUNTED
from closebook.reinsurance.treaties import Layer, Proportional, Treaty
from closebook_assets.calculation import ValuationInputs
from closebook_assets.ifrs17.feed import Quarter, stacked
from closebook_assets.ifrs17.stored import as_interest
from closebook_assets.plan import BY_RECORD, CALCULATIONS
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.contract import Contract, Extract, Result
from closebook_contracts.extracts.actual_cash_flows import ACTUAL_CASH_FLOWS
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES, IFRS17_CASH_FLOWS

NO_TREATY = pl.lit(None, pl.String).alias("treaty")
LABELS = ["group", "portfolio", "cohort", "treaty"]
RECORD = ["benefit", "component", "group_id", "record_id"]
LIVES = {each: each.records for each in BY_RECORD if each.records and each.components[0].future_claims}
"""The calculations of cover that is valued life by life, and their extracts."""


@dataclass(frozen=True)
class Business:
    quarter: Quarter
    segment: str | None

    @cached_property
    def scope(self) -> ValuationInputs:
        return self.on(ESTIMATE)

    def on(self, basis: str) -> ValuationInputs:
        return self.quarter.scope(basis, self.segment)

    @cached_property
    def now(self) -> int:
        """The `month_number` of the valuation date."""
        return int(pl.select(month_number(self.quarter.end)).item())

    @cached_property
    def interest(self) -> Interest:
        return as_interest(self.quarter.closing_rates(self.segment))

    @cached_property
    def treaties(self) -> dict[str, Treaty]:
        return self.scope.basis.reinsurance.in_order(self.segment)

    @property
    def proportional(self) -> dict[str, Proportional]:
        return {name: treaty for name, treaty in self.treaties.items() if not isinstance(treaty, Layer)}

    def __getitem__(self, extract: Extract) -> pl.DataFrame:
        return self.scope[extract]

    def table(self, result: Result, basis: str = ESTIMATE) -> pl.DataFrame:
        """One of a calculation's workings."""
        calculation = next(each for each in CALCULATIONS if result in each.writes)
        rows = self.on(basis).valued_by(calculation).tables.get(result.name, pl.DataFrame())
        return stacked(result.dtypes.to_frame(), rows).select(list(result.columns))

    def before(self, contract: Contract, **equal: str) -> pl.DataFrame:
        """The segment's rows of a table of the previous close."""
        return self.quarter.data.in_segment(self.quarter.before(contract, **equal), self.segment)

    @cached_property
    def coverages(self) -> pl.DataFrame:
        """Those that are insured. ASO is a service, and outside the standard."""
        return self[COVERAGES].filter(pl.col("arrangement") != "aso")

    @cached_property
    def premiums(self) -> pl.DataFrame:
        """The quarter's, by insured coverage and `month`."""
        in_quarter = pl.col("month").is_between(self.quarter.start, self.quarter.end, closed="right")
        rows = self.insured(self[PREMIUMS].filter(in_quarter)).with_columns(month_number(pl.col("month")))
        return totals(rows, [*COVERAGE, "month"], "amount")

    @cached_property
    def has_payments(self) -> pl.Expr:
        """Whether `claim_payments` has any row of the `benefit`."""
        return pl.col("benefit").is_in(self.quarter.data[CLAIM_PAYMENTS]["benefit"].unique().to_list())

    @cached_property
    def is_product(self) -> pl.Expr:
        """Whether the `benefit` is a product of individual policies, at this close or the last."""
        both = (self.quarter.data[POLICIES], self.quarter.before(POLICIES))
        return pl.col("benefit").is_in([name for rows in both for name in rows["product"].unique()])

    @cached_property
    def is_life_by_life(self) -> pl.Expr:
        """Whether it is that, or paid-up, creditor or optional cover. Other groups then have its premiums."""
        plans = (
            with_plan(rows)["benefit"] for each in LIVES.values() for rows in (self[each], self.before(each))
        )
        return self.is_product | pl.col("benefit").is_in(pl.concat(plans).unique().to_list())

    def warn_unless_given(self, portfolio: str, kind: str, message: str) -> None:
        """That the extracts lack some cash, unless `actual_cash_flows` has that kind for the portfolio."""
        given = self.quarter.data[ACTUAL_CASH_FLOWS].filter(kind=kind)["portfolio"]
        if not any(normalise_name(name.split("/")[0]) == normalise_name(portfolio) for name in given):
            self.quarter.warn("ifrs17_actuals_missing", message, key=portfolio)

    def insured(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(
            self[COVERAGES].filter(arrangement="aso"), on=COVERAGE, how="anti", maintain_order="left"
        )

    def by_benefit(
        self, rows: pl.DataFrame, amounts: Collection[str], accounts: bool = False
    ) -> pl.DataFrame:
        """Shares each `group_id`'s amounts among its insured benefits, by premium. With none, its benefit is null.

        If `accounts`, only those in a refund account share, where there are any.
        """
        accounted, is_aso = pl.col("accounted"), pl.col("arrangement") == "aso"
        in_account = pl.col("arrangement").is_in(ACCOUNTED) & accounts
        both = (self[COVERAGES], self.before(COVERAGES))
        coverages = (
            stacked(
                *(each.select(*COVERAGE, "annual_premium", aso=is_aso, accounted=in_account) for each in both)
            )
            .group_by(COVERAGE, maintain_order=True)
            .agg(pl.first("annual_premium", "aso"), accounted.any())
        )
        premium = pl.col("annual_premium")
        weights = (
            coverages.filter(~pl.col("aso"), accounted | ~accounted.any().over("group_id"))
            .with_columns(weight=pl.when(premium.max().over("group_id") > 0).then(premium).otherwise(1.0))
            .select(*COVERAGE, weight=pl.col("weight") / pl.col("weight").cum_sum().last().over("group_id"))
        )
        shared = rows.drop("benefit", strict=False).join(
            weights, on="group_id", how="left", maintain_order="left_right"
        )
        return shared.with_columns(pl.col(amounts).cast(pl.Float64) * pl.col("weight").fill_null(1)).drop(
            "weight"
        )

    def with_portfolio(self, rows: pl.DataFrame) -> pl.DataFrame:
        """That of a row's `treaty` if it has one, and otherwise of its `benefit`."""
        member = pl.coalesce("treaty", "benefit")
        names = rows.select(member.unique()).to_series()
        portfolios = {name: self.quarter.portfolio(name, self.segment) for name in names}
        return rows.with_columns(portfolio=member.replace_strict(portfolios, return_dtype=pl.String))

    def policy(self, rows: pl.DataFrame, key: str, dtype: type[pl.DataType]) -> pl.Expr:
        """One of the accounting policies of each row's `portfolio`."""
        chosen = {name: getattr(self.quarter.terms(name), key) for name in rows["portfolio"].unique()}
        return pl.col("portfolio").replace_strict(chosen, default=None, return_dtype=dtype)

    def in_treaty_years(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds the `LABELS` of each `treaty` in its `month`. A stop loss or catastrophe cover has one period."""
        years = (
            pl.when(treaty=name).then(
                treaty_year(
                    treaty, month_number(treaty.start_date) if isinstance(treaty, Layer) else pl.col("month")
                )
            )
            for name, treaty in self.treaties.items()
        )
        rows = self.with_portfolio(rows).with_columns(cohort=pl.coalesce(*years, pl.lit(None, pl.Int64)))
        return rows.with_columns(group=pl.format("{}/{}", "treaty", "cohort"))

    @cached_property
    def opening(self) -> pl.DataFrame:
        """Each group of the previous close, with its labels and the totals of its closing estimate."""
        lists = ["premiums", "units", "unpaid", "unpaid_in_advance"]
        flows = self.quarter.before(IFRS17_CASH_FLOWS, estimate="closing")
        groups = (
            self.before(IFRS17_BALANCES).filter(model="paa").select("group", "portfolio", "cohort", "held")
        )
        added = groups.join(totals(flows, ["group"], *lists), on="group", how="left", maintain_order="left")
        return added.with_columns(pl.col(lists).fill_null(0))


def with_plan(lives: pl.DataFrame) -> pl.DataFrame:
    """Paid-up life is one plan, and its extract names none."""
    return lives if "benefit" in lives else lives.with_columns(benefit=pl.lit(paid_up.COMPONENT))


def actuals(
    rows: pl.DataFrame, stands_in: pl.Expr | bool = False, **kinds: pl.Expr | str | float
) -> pl.DataFrame:
    """`Feed.actuals`, from a column for each kind."""
    wide = rows.select("group", stands_in=stands_in, **kinds).with_columns(
        pl.col(list(kinds)).cast(pl.Float64)
    )
    return wide.unpivot(index=["group", "stands_in"], variable_name="kind", value_name="amount")


def as_estimate(flows: pl.DataFrame, basis: str, estimate: str = "closing") -> pl.DataFrame:
    return flows.with_columns(estimate=pl.lit(estimate), basis=pl.lit(basis))


def closing(flows: pl.DataFrame, basis: str, name: str) -> pl.DataFrame:
    """`Feed.flows`, with each `amount` in this list. It falls `month` months on, and so may be due now."""
    month, amount = pl.col("month"), pl.col("amount")
    lists = {name: amount * (month > 0), f"{name}_in_advance": amount * (month == 0)}
    return as_estimate(flows.select("group", month=month.clip(1), **lists), basis)
