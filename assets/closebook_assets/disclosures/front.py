"""The figures that a close is signed on, as frames: for the report's front, the workbook and the terminal.

The gross liability is everything but reinsurance ceded, as in `gross_ceded_net` and `maturity`.
Assets are negative, so gross plus reinsurance is net.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from closebook.engine.frames import sums_of
from closebook_assets.analysis.lines import IS_CEDED
from closebook_assets.disclosures.summaries import step_title
from closebook_contracts.close_data import CloseData
from closebook_contracts.results.analysis import MOVEMENTS, SENSITIVITIES
from closebook_contracts.results.checking import FINDINGS
from closebook_contracts.results.disclosures import ROLL_FORWARD
from closebook_contracts.results.experience import LOSS_RATIOS, PROFIT_BY_SOURCE, SOURCE_OF_EARNINGS
from closebook_contracts.results.liabilities import BALANCE_SHEET

ENDS = ["opening", "closing"]
_AMOUNT = pl.col("amount")


def by_part(sheet: pl.DataFrame) -> pl.DataFrame:
    """`balance_sheet` with reinsurance ceded as a `side` of its own."""
    side = pl.col("side").cast(pl.String)
    return sheet.with_columns(side=pl.when(IS_CEDED).then(pl.lit("reinsurance")).otherwise(side))


def total_loss_ratio(lines: pl.DataFrame) -> float | None:
    """Of the rows of `loss_ratios` that have a ratio: premiums with no known claims would flatter it."""
    claims, premiums = lines.drop_nulls("loss_ratio")["incurred_claims", "earned_premiums"].sum().row(0)
    return float(claims) / float(premiums) if premiums else None


@dataclass(frozen=True)
class Front:
    """All is on the statement basis, in the book's currency, and whole: a document cuts it to length."""

    data: CloseData

    @cached_property
    def balance_sheet(self) -> pl.DataFrame:
        """`segment, gross, reinsurance, net, provision, previous, change`, largest first."""
        ceded, amount = pl.col("side") == "reinsurance", pl.col("statement")
        lines = by_part(self.data[BALANCE_SHEET]).group_by("segment")
        return lines.agg(
            amount.filter(~ceded).sum().alias("gross"),
            amount.filter(ceded).sum().alias("reinsurance"),
            amount.sum().alias("net"),
            *sums_of("provision", "previous", "change"),
        ).sort(-pl.col("gross").abs(), "segment")

    @cached_property
    def components(self) -> pl.DataFrame:
        """`side, component, description, statement, previous, change`: from the liabilities to the net."""
        parts = by_part(self.data[BALANCE_SHEET]).group_by("side", "component", "description")
        return parts.agg(sums_of("statement", "previous", "change")).sort(
            -pl.col("statement").abs(), "component"
        )

    @cached_property
    def totals(self) -> dict[str, Decimal]:
        """`gross`, `reinsurance`, `net`, `provision` and `best_estimate`."""
        sums = self.balance_sheet["gross", "reinsurance", "net", "provision"].sum().row(0, named=True)
        return sums | {"best_estimate": sums["net"] - sums["provision"]}

    @cached_property
    def opening(self) -> Decimal | None:
        """The previous close's net liability, if there was one."""
        return self.step("opening") if self.data.previous else None

    def step(self, name: str) -> Decimal:
        return Decimal(self.data[MOVEMENTS].filter(step=name)["amount"].sum())

    @cached_property
    def drivers(self) -> pl.DataFrame:
        """`step, title, amount`, largest first, with the `segment` that each moved most and its `part`."""
        moves = self.data[MOVEMENTS].filter(~pl.col("step").is_in(ENDS), self.data.previous is not None)
        steps = _with_largest_part(moves, ["step"], "amount").filter(_AMOUNT != 0)
        return _titled(steps.sort(-_AMOUNT.abs(), "step"))

    @cached_property
    def roll_forward(self) -> pl.DataFrame:
        """`step, title, gross, reinsurance, net`. A first close has no rows."""
        steps = self.data[ROLL_FORWARD].filter(pl.lit(self.data.previous is not None))
        gross = pl.col("gross_liabilities") + pl.col("other_assets")
        return _titled(
            steps.select("step", gross.alias("gross"), pl.col("reinsurers_share").alias("reinsurance"), "net")
        )

    @property
    def earnings(self) -> pl.DataFrame:
        """The table `source_of_earnings`."""
        return self.data[SOURCE_OF_EARNINGS]

    @cached_property
    def profit(self) -> Decimal | None:
        """Before current tax. A first close has none."""
        table = self.earnings if self.earnings.height else self.data[PROFIT_BY_SOURCE]
        return Decimal(table["profit"].sum()) if self.data.previous else None

    @property
    def profit_is_incomplete(self) -> bool:
        return bool(self.earnings["incomplete"].any())

    @cached_property
    def loss_ratios(self) -> pl.DataFrame:
        """The lines of `loss_ratios` that have a ratio, largest first."""
        lines = self.data[LOSS_RATIOS].drop_nulls("loss_ratio")
        return lines.sort(-pl.col("earned_premiums"), "segment")

    @cached_property
    def loss_ratio(self) -> float | None:
        return total_loss_ratio(self.loss_ratios)

    @cached_property
    def sensitivities(self) -> pl.DataFrame:
        """`sensitivity, starts_from, base, change`, with the `segment` that each moves most and its `part`."""
        shocks, by = self.data[SENSITIVITIES], ["position", "sensitivity", "starts_from"]
        bases = shocks.group_by("position").agg(pl.col("base").sum())
        return _with_largest_part(shocks, by, "change").join(bases, on="position").sort("position")

    @cached_property
    def findings(self) -> pl.DataFrame:
        """`check, findings, at_stake`, largest first, and how many of each one's amounts are `known`."""
        checks = self.data[FINDINGS].group_by("check")
        return checks.agg(findings=pl.len(), at_stake=_AMOUNT.abs().sum(), known=_AMOUNT.count()).sort(
            "at_stake", "findings", "check", descending=[True, True, False]
        )


def _with_largest_part(rows: pl.DataFrame, by: list[str], name: str) -> pl.DataFrame:
    amount = pl.col(name)
    parts = rows.group_by(*by, "segment").agg(amount.sum()).sort(-amount.abs(), "segment")
    return parts.group_by(by).agg(amount.sum(), pl.first("segment"), part=amount.first())


def _titled(steps: pl.DataFrame) -> pl.DataFrame:
    return steps.insert_column(1, pl.Series("title", map(step_title, steps["step"]), pl.String))
