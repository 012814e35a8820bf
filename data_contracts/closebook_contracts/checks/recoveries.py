"""Deferred acquisition costs and deferred tax have what they need."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.dates import month_number
from closebook.errors import suggest
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.deferrals import ACQUISITION_COSTS, TAX_VALUES
from closebook_contracts.findings import ALWAYS, error, report, warning
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.liabilities import LIABILITIES
from closebook_contracts.results.recoveries import DEFERRED_COSTS


@check()
def margin_test_incomplete(data: CloseData) -> Iterator[pl.DataFrame]:
    """Deferred acquisition costs have future margins to be tested against, and the premiums that carry them."""
    for segment, basis in data.bases.on_statement.items():
        if basis.future_margins and basis.interest is None:
            yield report("[future_margins] needs rate under [interest], to discount with. Add it.")
        if basis.future_margins is None and data.has(ACQUISITION_COSTS):
            rule = error(
                "amount",
                ALWAYS,
                "A deferred acquisition cost (DAC) must be tested for recoverability. Add [future_margins] "
                "to basis.toml.",
            )
            yield data.apply(rule, ACQUISITION_COSTS, data.in_segment(data[ACQUISITION_COSTS], segment))
        if basis.future_margins is None and data.has(COVERAGES):
            message = (
                "margin_rate is not used without [future_margins] in basis.toml. Add that, or clear this."
            )
            rule = warning("margin_rate", pl.col("margin_rate").is_not_null(), message)
            yield data.apply(rule, COVERAGES, data.in_segment(data[COVERAGES], segment))
    if not data.has(ACQUISITION_COSTS) or not {COVERAGES.name, PREMIUMS.name} <= data.tables.keys():
        return
    costs = data[ACQUISITION_COSTS]
    if (before := data.before(DEFERRED_COSTS)) is not None:
        carried = costs.join(before.select("cost_id", lost="written_down_share"), on="cost_id")
        message = "The previous close had written down more, so this reverses a write-down. Clear the cell."
        rule = warning("written_down_share", pl.col("written_down_share") < pl.col("lost") - 1e-4, message)
        yield data.apply(rule, ACQUISITION_COSTS, carried)
    message = (
        "The group has no coverage, and so no future margins to recover the cost from. Add it to "
        "coverages, or remove the cost."
    )
    strays = costs.join(data[COVERAGES], on="group_id", how="anti")
    yield data.apply(error("group_id", ALWAYS, message), ACQUISITION_COSTS, strays)
    first = data[PREMIUMS].group_by("group_id").agg(first_month=pl.col("month").min())
    short = (month_number(pl.col("first_month")) > month_number(pl.col("start_date"))).fill_null(True)
    message = "premiums does not go back to this month for the group. Supply it, or use straight_line."
    rule = error("start_date", (pl.col("method") == "premium") & short, message)
    yield data.apply(rule, ACQUISITION_COSTS, costs.join(first, on="group_id", how="left"))


def _benefits(data: CloseData) -> set[str]:
    known: set[str] = set()
    for extract in filter(data.has, all_extracts().values()):
        named = pl.col("benefit") if extract is COVERAGES else extract.claims_under
        if named is not None:
            known.update(data[extract].select(named).to_series().drop_nulls().unique())
    return known


@check()
def tax_terms(data: CloseData) -> Iterator[pl.DataFrame]:
    """The tax settings name real benefits, count taxable income once, and are there if tax values are given."""
    taxes = {segment: basis.tax for segment, basis in data.bases.on_statement.items()}
    home, known = taxes[None], _benefits(data) if any(taxes.values()) else set()
    for segment, tax in taxes.items():
        if tax is None:
            continue
        for benefit in tax.health_benefits:
            if normalise_name(benefit) not in known:
                message = (
                    f"tax.health_benefits lists {benefit}, which no extract has. {suggest(benefit, known)}"
                )
                yield report(message.strip(), "warning", key=benefit)
        if (
            segment
            and home
            and tax.future_taxable_income
            and tax.future_taxable_income == home.future_taxable_income
        ):
            message = (
                f"The segment {segment} would count the same tax.future_taxable_income again. Give it "
                f"its own share, with segments.{segment}.tax.future_taxable_income."
            )
            yield report(message, key=segment)
    if data.has(TAX_VALUES):
        taxed = [segment or "" for segment, tax in taxes.items() if tax]
        message = "There is no such segment, or it has no [tax] in basis.toml. Correct the name, or add the section."
        yield data.apply(error("segment", ~pl.col("segment").fill_null("").is_in(taxed), message), TAX_VALUES)


@check(TAX_VALUES, LIABILITIES)
def unknown_tax_value(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each given tax value belongs to a line of the balance sheet."""
    lines = data[LIABILITIES].filter(basis=STATEMENT)
    given = data[TAX_VALUES].with_columns(line=pl.coalesce("segment", "benefit"))
    strays = given.join(
        lines,
        left_on=["line", "benefit", "component"],
        right_on=["segment", "benefit", "component"],
        how="anti",
    )
    message = "The liabilities table has no such line, so this value is not used. Correct the names, or remove the row."
    yield data.apply(error("component", ALWAYS, message), TAX_VALUES, strays)
