"""Each refund group's experience account, CFR, ERR liability and recoverable deficit."""

import polars as pl

from assets.benefit import Benefit, Component, Scope, Tier
from assets.sql import query
from closebook.money import to_cents
from closebook.refunds.account import roll_accounts
from closebook.refunds.liability import deficit_breakdown, refund_liabilities
from closebook.valuation import Valuation
from data_contracts.basis.bases import POLICYHOLDER, STATEMENT
from data_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from data_contracts.extracts.coverages import COVERAGES, PREMIUMS
from data_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from data_contracts.results.refunds import DEFICIT_RECOVERY, EXPERIENCE_ACCOUNTS, REFUND_LIABILITIES

_GIVEN = "given_claims_liability"


def _with_claims_liabilities(accounts: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    """Fills in the liability on each basis, where the extract gives none, from the group's refund coverages."""
    covered = scope[COVERAGES].filter(arrangement="refund")
    accounts = accounts.with_columns(given="statement_liability")
    for basis in (POLICYHOLDER, STATEMENT):
        claims = scope.incurred_claims(basis).join(covered, on=["group_id", "benefit"], how="semi")
        computed = claims.group_by("group_id").agg(pl.col("amount").sum().cast(pl.Float64).alias(basis))
        accounts = accounts.join(computed, on="group_id", how="left", maintain_order="left").with_columns(
            pl.coalesce(f"{basis}_liability", basis, 0.0)
        )
    return accounts


def _given_notes(accounts: pl.DataFrame) -> pl.DataFrame:
    given, computed = to_cents(pl.col("given")), to_cents(pl.col(STATEMENT))
    return accounts.filter(given.is_not_null() & given.ne_missing(computed)).select(
        check=pl.lit("given_liability"),
        key="group_id",
        message=pl.when(computed.is_null())
        .then(
            pl.format(
                "No claims of this group are valued here, so its given liability of {} is booked.", given
            )
        )
        .otherwise(
            pl.format(
                "The account uses the given liability of {}; the balance sheet holds {}.", given, computed
            )
        ),
    )


def _value(scope: Scope) -> Valuation:
    accounts = scope[REFUND_ACCOUNTS]
    if accounts.is_empty():
        return Valuation()
    activity = query(
        "experience_accounts",
        {"valuation_date": scope.valuation_date},
        accounts=accounts,
        coverages=scope[COVERAGES],
        premiums=scope[PREMIUMS],
        payments=scope[CLAIM_PAYMENTS],
    )
    accounts = _with_claims_liabilities(accounts.join(activity, on="group_id", maintain_order="left"), scope)
    accounts = refund_liabilities(roll_accounts(accounts, scope.valuation_date), scope.basis.refunds)
    booked = accounts.select(
        "group_id",
        "cfr",
        "err",
        -pl.col("recoverable_deficit"),
        pl.when(pl.col(STATEMENT).is_null()).then("given").alias(_GIVEN),
    ).unpivot(index="group_id", variable_name="component", value_name="amount")
    records = booked.filter(pl.col("amount") != 0).with_columns(
        benefit=pl.lit("refunds"), record_id="group_id", amount=to_cents(pl.col("amount"))
    )
    tables = {
        REFUND_LIABILITIES: accounts,
        EXPERIENCE_ACCOUNTS: accounts,
        DEFICIT_RECOVERY: deficit_breakdown(accounts, scope.basis.refunds),
    }
    in_cents = {result.name: result.in_cents(table) for result, table in tables.items()}
    return Valuation(records, tables=in_cents, notes=_given_notes(accounts))


REFUNDS = Benefit(
    "refunds",
    _value,
    reads=[REFUND_ACCOUNTS, COVERAGES, PREMIUMS, CLAIM_PAYMENTS],
    writes=[REFUND_LIABILITIES, EXPERIENCE_ACCOUNTS, DEFICIT_RECOVERY],
    components=[
        Component(_GIVEN, "Incurred claims valued elsewhere"),
        Component("cfr", "Claims fluctuation reserve"),
        Component("err", "Experience rating refunds"),
        Component("recoverable_deficit", "Recoverable deficits", side="asset"),
    ],
    tier=Tier.REFUNDS,
    by_basis=False,
)
