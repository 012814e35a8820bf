"""Tax values of liabilities, and the deferred tax on their difference from statement values (CIA note, section 12)."""

import polars as pl

from closebook.conventions.assumptions import Amount, Assumptions, Ratio, Share
from closebook.conventions.money import to_cents
from closebook.engine.frames import with_defaults

_LINE = ["benefit", "component"]


class TaxAssumptions(Assumptions):
    """Deferred tax. Only the statement basis's values are used."""

    rate: Share
    """The rate of income tax at which differences will reverse."""
    health_benefits: tuple[str, ...]
    """The benefits whose reported claim and IBNR liabilities are health reserves."""
    health_reserve_share: Share = 0.95
    """The share of a health reserve that is deductible."""
    cfr_limit_rate: Ratio = 0.25
    """The most of a group's CFR that is deductible, as a share of its annual premium."""
    recoverable_share: Share = 1
    """The share of future deductions that will save tax, after any margin."""
    future_taxable_income: Amount | None = None
    """The most income that will be there to deduct them from. Each segment needs its own."""


def tax_values(
    liabilities: pl.DataFrame, tax: TaxAssumptions, given: pl.DataFrame | None = None
) -> pl.DataFrame:
    """`benefit, component, rule, statement_value, tax_value, difference`, for each line that has a tax rule.

    `liabilities` has `benefit, component, amount`, the flag `health_reserve`, and one row for each group's CFR
    with its `annual_premium`. `given` has `benefit, component, tax_value`, and prevails. A ceded CFR needs
    `group_id`, as it is deductible in the same proportion as its group's.
    """
    amount, is_cfr = pl.col("amount").cast(pl.Float64), pl.col("component").is_in(["cfr", "ceded_cfr"])
    is_gross = pl.col("component") == "cfr"
    liabilities = with_defaults(liabilities, {"group_id": pl.String}).with_columns(
        gross_cfr=pl.when(is_gross).then(amount).otherwise((amount * is_gross).max().over("group_id"))
    )
    within_limit = pl.min_horizontal("gross_cfr", tax.cfr_limit_rate * pl.col("annual_premium").fill_null(0))
    deductible = (
        pl.when(is_gross)
        .then(within_limit)
        .when(is_cfr)
        .then(within_limit * amount / pl.col("gross_cfr"))
        .when("health_reserve")
        .then(amount * tax.health_reserve_share)
    )
    rule = pl.when(is_cfr).then(pl.lit("cfr_limit")).when("health_reserve").then(pl.lit("health_reserve"))
    lines = liabilities.group_by(_LINE).agg(
        rule=rule.first(), statement_value=to_cents(amount).sum(), tax_value=to_cents(deductible).sum()
    )
    if given is not None:
        stated = given.select(*_LINE, given=to_cents(pl.col("tax_value")))
        lines = lines.join(stated, on=_LINE, how="left").with_columns(
            rule=pl.when(pl.col("given").is_null()).then("rule").otherwise(pl.lit("given")),
            tax_value=pl.coalesce("given", "tax_value"),
        )
    return (
        lines.drop_nulls("rule")
        .select(
            *_LINE,
            "rule",
            "statement_value",
            "tax_value",
            difference=pl.col("statement_value") - pl.col("tax_value"),
        )
        .sort(_LINE)
    )


def deferred_tax(values: pl.DataFrame, tax: TaxAssumptions) -> pl.DataFrame:
    """Adds `deferred_tax` (negative: an asset), undiscounted, and the tax saving that is `not_recognised`.

    A statement value above the tax value is a future deduction. Deductions count in full against the
    differences that will be taxed, and beyond those only as far as they are recoverable.
    """
    difference = pl.col("difference").cast(pl.Float64)
    deductions = float(values.filter(difference > 0)["difference"].sum())
    matched = min(deductions, -float(values.filter(difference < 0)["difference"].sum()))
    beyond = deductions - matched
    if tax.future_taxable_income is not None:
        beyond = min(beyond, tax.future_taxable_income)
    counted = (matched + beyond * tax.recoverable_share) / deductions if deductions else 1.0
    booked = to_cents(-tax.rate * difference * pl.when(difference > 0).then(counted).otherwise(1.0))
    return values.with_columns(deferred_tax=booked, not_recognised=booked + to_cents(tax.rate * difference))
