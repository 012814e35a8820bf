"""Future claims in aggregate: unearned premium, and each coverage's cash flows to the end of its term."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from closebook.conventions.dates import month_number
from closebook.conventions.money import to_cents
from closebook.disability.ltd import LtdAssumptions
from closebook.engine.kernel import Floats
from closebook.engine.problems import refuse_first
from closebook.engine.valuation import Valuation, monthly_flows
from closebook.errors import InputError
from closebook.future_claims.claim_costs import (
    factor_cost,
    factor_pattern,
    in_force,
    incidence_cost,
    stop_loss_cost,
    trend_and_margin,
)
from closebook.future_claims.coverages import ASO_GUARANTEE, problems, with_methods, without_terms
from closebook.future_claims.methods import (
    AsoGuarantees,
    BenefitFactor,
    Conversion,
    FutureClaimsMethod,
    Incidence,
    Projected,
    StopLoss,
)
from closebook.future_claims.new_claims import Pattern
from closebook.future_claims.term import COVERAGE
from closebook.rates.interest import Interest

UNEARNED_PREMIUM, FUTURE_CLAIMS, CONVERSION_COST = "unearned_premium", "future_claims", "conversion_cost"
ASO_EXPENSE_GUARANTEE, STOP_LOSS = "aso_expense_guarantee", "stop_loss"
TABLE = "future_claims"
_BILLED = pl.col("billed_already")
BlockMethod = FutureClaimsMethod | AsoGuarantees | None


def unearned_premium() -> pl.Expr:
    """The figure given, else annual premium / 12 x the months billed ahead."""
    return pl.coalesce("unearned_premium", pl.col("annual_premium") / 12 * pl.col("billed_months"))


def rate_index(valuation_date: date) -> pl.Expr:
    """The premium rates of `month` (from 0) over today's, after the agreed changes at renewals."""
    first = month_number(pl.col("renewal_date")) - month_number(valuation_date) - 1
    later = (1 + pl.col("later_rate_change")) ** ((pl.col("month") - first) // 12)
    return pl.when(pl.col("month") >= first).then((1 + pl.col("renewal_rate_change")) * later).otherwise(1.0)


def _billed_to() -> pl.Expr:
    return pl.col("first_month") + pl.col("billed_months")


def billed_already() -> pl.Expr:
    """The part of the unearned premium that belongs to `month`."""
    return pl.col("annual_premium") / 12 * (_billed_to() - pl.col("month")).clip(0, 1)


def due_month() -> pl.Expr:
    """The month at whose start the rest of `month`'s premium is due. Bills go on from the paid-to date."""
    next_bill, apart = _billed_to().round(2).floor().cast(pl.Int64), 12 // pl.col("premiums_per_year")
    return pl.max_horizontal(next_bill + (pl.col("month") - next_bill) // apart * apart, 0)


class _Flow:
    """Outgo of one kind; each row's `amount` is incurred in its `month`, and paid from then on by `shares`."""

    def __init__(
        self,
        kind: str,
        rows: pl.DataFrame,
        amount: pl.Expr,
        month: pl.Expr,
        shares: Floats | None = None,
        discounted: bool = True,
    ) -> None:
        rows = rows.select("coverage", _month=month.cast(pl.Int64), _amount=amount.cast(pl.Float64))
        self.coverage, self.month, self.amount = (column.to_numpy() for column in rows)
        self.kind, self.shares, self.discounted = kind, np.ones(1) if shares is None else shares, discounted

    def discount(self, interest: Interest | None) -> Floats:
        months = np.arange(self.month.max(initial=0) + len(self.shares))
        return _needed(interest).discount(months) if self.discounted else np.ones(len(months))

    def values(self, coverages: int, interest: Interest | None) -> Floats:
        worth = np.correlate(self.discount(interest), self.shares, "valid")
        weighted = self.amount * worth[self.month]
        return np.bincount(self.coverage, weighted, coverages).astype(np.float64)

    def rows(self, benefit: str, component: str, counts: Floats, interest: Interest | None) -> pl.DataFrame:
        incurred = np.bincount(self.month, self.amount * counts[self.coverage], 1)
        paid = np.convolve(incurred, self.shares)
        return monthly_flows(benefit, component, self.kind, paid, self.discount(interest), 0)


def _needed(interest: Interest | None) -> Interest:
    if interest is None:
        raise InputError("Future claims are discounted, so they need rate under [interest]. Add it.")
    return interest


def value_future_claims(
    coverages: pl.DataFrame,
    terms: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    interest: Interest | None,
    valuation_date: date,
    *,
    census: pl.DataFrame | None = None,
    ltd: LtdAssumptions | None = None,
    aso: AsoGuarantees | None = None,
) -> Valuation:
    """Unearned premium, and what the projection to the end of the term needs beyond it.

    The frames have the columns of the coverages, coverage_terms and group_census extracts. `methods` goes by
    benefit; a benefit with none has its unearned premium only. The workings are in the table `future_claims`.
    """
    parts = blocks(coverages, terms, methods, valuation_date, aso)
    return Valuation.combine(
        value_block(rows, method, interest, valuation_date, census=census, ltd=ltd) for rows, method in parts
    )


def blocks(
    coverages: pl.DataFrame,
    terms: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    valuation_date: date,
    aso: AsoGuarantees | None,
) -> list[tuple[pl.DataFrame, BlockMethod]]:
    """The coverages of each benefit and method, with their terms."""
    if (lacking := without_terms(coverages, terms, methods, valuation_date)).height:
        raise InputError(
            f"Group {lacking['group_id'][0]} has no terms for {lacking['benefit'][0]}. Add its row."
        )
    rows = with_methods(coverages, terms, methods, valuation_date, aso)
    refuse_first(problems(rows, methods), lambda bad: f"Group {bad['group_id'][0]}, {bad['benefit'][0]}: ")

    def method_of(part: pl.DataFrame) -> BlockMethod:
        if part["method"][0] == ASO_GUARANTEE:
            return aso or AsoGuarantees()
        return None if part["aso"][0] else methods.get(part["benefit"][0])

    rows = rows.with_columns(aso=pl.col("arrangement") == "aso", unearned_premium=unearned_premium())
    parts = rows.partition_by("benefit", "method", "aso", maintain_order=True)
    return [(part.with_row_index("coverage"), method_of(part)) for part in parts]


def value_block(
    coverages: pl.DataFrame,
    method: BlockMethod,
    interest: Interest | None,
    valuation_date: date,
    *,
    census: pl.DataFrame | None,
    ltd: LtdAssumptions | None,
) -> Valuation:
    """One of the `blocks`."""
    block = _Block(coverages, method, interest, valuation_date)
    if isinstance(method, AsoGuarantees):
        block.project(ASO_EXPENSE_GUARANTEE, [_aso_expenses(block.months, method)])
    elif method:
        if isinstance(method, Projected):
            component = STOP_LOSS if isinstance(method, StopLoss) else FUTURE_CLAIMS
            block.project(component, _outgo(block, method, census, ltd), method.allow_negative)
        if method.conversion:
            block.convert(method.conversion)
    return block.valuation()


class _Block:
    """The coverages of one benefit and method, to which each component is added in turn."""

    def __init__(
        self,
        coverages: pl.DataFrame,
        method: BlockMethod,
        interest: Interest | None,
        valuation_date: date,
    ) -> None:
        self.coverages, self.interest, self.valuation_date = coverages, interest, valuation_date
        self.months = (
            coverages.filter(coverages["term_months"] > 0)
            .with_columns(month=pl.int_ranges("first_month", "term_months"))
            .explode("month")
            .with_columns(
                rate_index=rate_index(valuation_date),
                in_force=in_force(method) if isinstance(method, Projected) else 1.0,
                billed_already=billed_already(),
            )
            .with_columns(earned=pl.col("annual_premium") / 12 * pl.col("rate_index") * pl.col("in_force"))
        )
        self._parts: list[Valuation] = []
        self._workings: dict[str, Floats] = {}

        # Unearned premium stands for the claims of the months that it covers. Past the term it is returned.
        covered = (pl.col("term_months") - pl.col("first_month")).clip(lower_bound=0)
        within_term = pl.col("annual_premium") / 12 * pl.min_horizontal("billed_months", covered)
        returned = (pl.col("unearned_premium") - within_term).round(6)
        refund = _Flow("refunds", self.coverages, returned, pl.lit(0), discounted=False)
        earning = _Flow("claims", self.months, _BILLED, pl.col("month") + 1, discounted=False)
        self._book(UNEARNED_PREMIUM, [earning, refund])

    def project(self, component: str, outgo: list[_Flow], allow_negative: bool = False) -> None:
        """Books outgo less premiums to come less the unearned premium, where that is a deficiency."""
        flows = [*outgo, _Flow("premiums", self.months, _BILLED - pl.col("earned"), due_month())]
        released = _Flow("claims", self.months, -_BILLED, pl.col("month") + 1, discounted=False)
        values = self._by_kind(flows)
        beyond_unearned = np.sum(list(self._by_kind([*flows, released]).values()), axis=0)
        self._workings |= {
            "pv_claims": values["claims"],
            "pv_expenses": values["expenses"],
            "pv_premiums": -values["premiums"],
            "beyond_unearned": beyond_unearned,
        }
        self._workings["premium_deficiency"] = self._book(component, [*flows, released], not allow_negative)

    def convert(self, conversion: Conversion) -> None:
        """Face amount in force x rate / 12 x cost, at the end of each month of the term."""
        cost = pl.col("face_amount") * pl.col("in_force") * conversion.rate / 12 * conversion.cost
        flow = _Flow("claims", self.months, cost, pl.col("month") + 1)
        self._workings[CONVERSION_COST] = self._book(CONVERSION_COST, [flow])

    def valuation(self) -> Valuation:
        table = self.coverages.with_columns(**self._workings).with_columns(
            to_cents(pl.col(UNEARNED_PREMIUM, *self._workings))
        )
        if "beyond_unearned" in table.columns:
            table = table.with_columns(
                projected_liability=pl.col(UNEARNED_PREMIUM) + pl.col("beyond_unearned")
            )
        described = ["group_id", "benefit", "method", "rate_adjustment_date", "term_months", "profit_margin"]
        workings = Valuation(tables={TABLE: table.select(*described, pl.selectors.decimal())})
        return Valuation.combine([*self._parts, workings])

    def _by_kind(self, flows: list[_Flow]) -> dict[str, Floats]:
        values = {
            kind: np.zeros(self.coverages.height) for kind in ("claims", "refunds", "expenses", "premiums")
        }
        for flow in flows:
            values[flow.kind] += flow.values(self.coverages.height, self.interest)
        return values

    def _book(self, component: str, flows: list[_Flow], floored: bool = False) -> Floats:
        values = self._by_kind(flows)
        net = np.sum(list(values.values()), axis=0)
        counts = np.where(floored & (net < 0), 0.0, 1.0)
        booked = (
            pl.col(UNEARNED_PREMIUM) if component == UNEARNED_PREMIUM else pl.lit(pl.Series(net * counts))
        )
        records = self.coverages.select(
            *COVERAGE,
            component=pl.lit(component),
            record_id=pl.concat_str("group_id", "benefit", separator="/"),
            amount=to_cents(booked),
            claims_value=values["claims"] * counts,
            premiums_value=-values["premiums"] * counts,
        )
        if component == UNEARNED_PREMIUM:
            records = records.filter(pl.col("amount") != 0)
        benefit = self.coverages["benefit"][0]
        rows = pl.concat(flow.rows(benefit, component, counts, self.interest) for flow in flows)
        self._parts.append(Valuation(records, rows))
        return np.asarray(net * counts)


def _aso_expenses(months: pl.DataFrame, aso: AsoGuarantees) -> _Flow:
    inflation = (1 + aso.expense_inflation) ** (pl.col("month") / 12)
    cost = pl.col("annual_expense") / 12 * inflation * (1 + aso.expense_margin)
    return _Flow("expenses", months, cost, pl.col("month"))


def _outgo(
    block: _Block, method: Projected, census: pl.DataFrame | None, ltd: LtdAssumptions | None
) -> list[_Flow]:
    """Claims from the end of the month of incurral, and general expenses at the start of each month."""
    interest, month = _needed(block.interest), pl.col("month")
    if block.months.is_empty():
        return []
    if isinstance(method, BenefitFactor):
        cost, pattern = factor_cost(method), factor_pattern(method, ltd, block.valuation_date)
    elif isinstance(method, StopLoss):
        cost, pattern = stop_loss_cost(block.months, method), Pattern.of_shares()
    elif isinstance(method, Incidence) and census is not None:
        cost, pattern = incidence_cost(block.coverages, census, method, ltd, interest, block.valuation_date)
    else:
        raise InputError("Explicit incidence needs a census of the lives covered. Supply it.")
    incurred = cost * trend_and_margin(method)
    upkeep = method.annual_expense / 12 * (1 + method.expense_inflation) ** (month / 12)
    return [
        _Flow("claims", block.months, incurred, month + 1, pattern.claims),
        _Flow("expenses", block.months, incurred, month + 1, pattern.expenses),
        _Flow("expenses", block.months, method.premium_expense_rate * pl.col("earned") + upkeep, month),
    ]
