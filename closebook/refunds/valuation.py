"""From the experience of each coverage to what refund accounts and deposits put on the balance sheet."""

from datetime import date

import polars as pl

from closebook.conventions.money import to_cents
from closebook.engine.valuation import Valuation
from closebook.refunds import deposits
from closebook.refunds.account import projected_result, roll_accounts, unpaid_refund
from closebook.refunds.amounts import added
from closebook.refunds.guarantees import BENEFIT
from closebook.refunds.liability import RefundAssumptions, deficit_breakdown, refund_liabilities
from closebook.refunds.notes import account_notes

GIVEN, ON_DEPOSIT, RETROSPECTIVE = "given_claims_liability", "amounts_on_deposit", "retrospective_premium"
GROUP_TOTALS = (
    *("balance", "accrued_surplus", "projected_result", "policyholder_liability", "statement_liability"),
    *("cfr", "err", "recoverable_deficit", "unpaid_refund"),
)


def account_balances(
    accounts: pl.DataFrame, funds: pl.DataFrame, refunds: RefundAssumptions, valuation_date: date
) -> pl.DataFrame:
    """`roll_accounts` on the result of `account_experience`, with each group's deposits among the `funds`."""
    is_projected = pl.lit(refunds.project_to_term) & ~pl.col("counts_future_claims")
    accounts = accounts.join(deposits.by_group(funds), on="group_id", how="left", maintain_order="left")
    return roll_accounts(accounts, valuation_date).with_columns(
        projected_result=pl.when(is_projected).then(projected_result()),
        unpaid_refund=unpaid_refund(refunds.payment_months, valuation_date),
        record_id=pl.concat_str("group_id", "benefit", separator="/", ignore_nulls=True),
    )


def value_accounts(
    accounts: pl.DataFrame,
    covered: pl.DataFrame,
    refunds: RefundAssumptions,
    margins: pl.DataFrame | None,
    workings: bool = True,
) -> Valuation:
    """The `account_balances` as liabilities and assets. The tables are unrounded, and have all the workings.

    `covered` is from `coverage_experience`, and `margins` from `future_margins` if deficits are tested against them.
    """
    if margins is not None:
        accounts = accounts.join(margins, on="group_id", how="left", maintain_order="left")
        accounts = accounts.with_columns(pl.col("future_margins").fill_null(0))
    accounts = refund_liabilities(accounts, refunds)
    amounts = {
        **{name: pl.col(name) for name in ("cfr", "err", "unpaid_refund")},
        "recoverable_deficit": -pl.col("recoverable_deficit"),
        RETROSPECTIVE: -pl.col("retrospective_premium") * pl.col("collection_rate"),
        GIVEN: pl.when(pl.col("computed").is_null()).then("given"),
    }
    if not workings:
        return Valuation(_booked(accounts, amounts), tables={"experience_accounts": accounts})
    tables = {
        "refund_liabilities": accounts.group_by("group_id").agg(
            *map(added, GROUP_TOTALS), pl.first("deposit")
        ),
        "experience_accounts": accounts,
        "refund_positions": accounts,
        "deficit_recovery": deficit_breakdown(accounts, refunds),
        "experience_by_benefit": covered.with_columns(pl.col("^.*_liability$").fill_null(0)),
    }
    notes = account_notes(accounts, covered, refunds)
    return Valuation(_booked(accounts, amounts), tables=tables, notes=notes)


def value_deposits(funds: pl.DataFrame) -> Valuation:
    return Valuation(_booked(funds, {ON_DEPOSIT: pl.col("fund")}))


def _booked(rows: pl.DataFrame, components: dict[str, pl.Expr]) -> pl.DataFrame:
    amounts = rows.select("group_id", "record_id", **components).unpivot(
        index=["group_id", "record_id"], variable_name="component", value_name="amount"
    )
    in_cents = amounts.with_columns(benefit=pl.lit(BENEFIT), amount=to_cents(pl.col("amount")))
    return in_cents.filter(pl.col("amount") != 0)
