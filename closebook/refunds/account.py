"""An experience account, from its last accounting to the valuation date."""

from datetime import date

import polars as pl

from closebook.engine.frames import with_defaults
from closebook.errors import InputError
from closebook.future_claims.term import COVERAGE
from closebook.refunds.amounts import cents, months_since, positive

OPENING = ("accounting_date", "opening_balance", "opening_cfr", "opening_liability")
_DEFAULTS = {
    **dict.fromkeys(("retention_rate", "pool_charge_rate", "credited_rate", "cfr_target_rate"), 0.0),
    **dict.fromkeys(("aggregate_pool_rate", "retrospective_limit_rate"), pl.Float64),
    "surplus_share": 1.0,
    "retrospective": False,
}


def growth(since: str, valuation_date: date) -> pl.Expr:
    """Interest per unit at `credited_rate`, over the months after the date in the column `since`."""
    return (1 + pl.col("credited_rate")) ** (months_since(since, valuation_date) / 12) - 1


def carried_forward(accounts: pl.DataFrame, previous: pl.DataFrame, previous_date: date) -> pl.DataFrame:
    """Fills blank opening figures from the previous close, where it can tell them.

    `previous` has each account's `OPENING` figures and its `accrued_surplus, cfr, policyholder_liability`.
    With no accounting since, an account keeps its opening and is worked again from there, so that rolling
    changes no figure. An accounting at the previous close pays out the surplus and carries the rest forward.
    """
    closing = {
        "opening_balance": pl.col("accrued_surplus").clip(upper_bound=0),
        "opening_cfr": pl.col("cfr"),
        "opening_liability": pl.col("policyholder_liability"),
    }
    before = previous.with_columns(pl.selectors.decimal().cast(pl.Float64)).select(
        *COVERAGE,
        *(pl.col(name).alias(f"_kept_{name}") for name in OPENING),
        *(amount.alias(f"_settled_{name}") for name, amount in closing.items()),
    )
    day, kept_day = pl.col("accounting_date"), pl.col("_kept_accounting_date")
    return (
        accounts.join(before, on=COVERAGE, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(day.fill_null(kept_day))
        .with_columns(
            pl.col(name).fill_null(
                pl.when(day == kept_day)
                .then(f"_kept_{name}")
                .when(day == previous_date)
                .then(f"_settled_{name}")
            )
            for name in closing
        )
        .select(accounts.columns)
    )


def refunds_brought_forward(
    accounts: pl.DataFrame, previous: pl.DataFrame, previous_date: date
) -> pl.DataFrame:
    """Adds `refund_brought_forward`: the last accounting's refund, where the previous close can tell it.

    `previous` has each account's `accounting_date, accrued_surplus, unpaid_refund`. An accounting at the
    previous close declares the surplus that is not carried forward.
    """
    before = previous.select(
        *COVERAGE,
        _day="accounting_date",
        _surplus=pl.col("accrued_surplus").cast(pl.Float64),
        _unpaid=pl.col("unpaid_refund").cast(pl.Float64),
    )
    day = pl.col("accounting_date")
    declared = positive(pl.col("_surplus") - positive(pl.col("opening_balance")))
    refund = pl.when(day == pl.col("_day")).then("_unpaid").when(day == previous_date).then(declared)
    joined = accounts.join(before, on=COVERAGE, how="left", nulls_equal=True, maintain_order="left")
    return joined.select(*accounts.columns, refund_brought_forward=refund)


def awaits_payment(payment_months: int | None, valuation_date: date) -> pl.Expr:
    """Whether the last accounting's refund is paid after the valuation date."""
    return months_since("accounting_date", valuation_date) < (payment_months or 0)


def unpaid_refund(payment_months: int | None, valuation_date: date) -> pl.Expr:
    """The figure given, else the refund brought forward, until `payment_months` after its accounting."""
    brought = pl.when(awaits_payment(payment_months, valuation_date)).then("refund_brought_forward")
    return cents(pl.coalesce("unpaid_refund", brought))


def aggregate_pooled(premiums: pl.Expr, claims: pl.Expr) -> pl.Expr:
    """Incurred claims, which are these claims less the opening liability, above their share of premium."""
    return cents(positive(claims - pl.col("opening_liability") - pl.col("aggregate_pool_rate") * premiums))


def projected_result() -> pl.Expr:
    """What `future_premiums` and `future_claims` add to a rolled account's balance, after its charges and pooling."""
    premiums, claims = pl.col("future_premiums"), pl.col("future_claims")
    pooled_by_then = aggregate_pooled(
        pl.col("premiums") + premiums, pl.col("claims") + pl.col("policyholder_liability") + claims
    )
    charges = pl.col("retention_rate") + pl.col("pool_charge_rate")
    return cents(
        premiums * (1 - charges) - claims + (pooled_by_then - pl.col("aggregate_pooled")).fill_null(0)
    )


def retrospective_premium(balance: pl.Expr) -> pl.Expr:
    """The fall in the balance since the last accounting, up to the limit on what can be called."""
    limit = pl.col("retrospective_limit_rate") * pl.col("premiums")
    called = pl.min_horizontal(positive(pl.col("opening_balance") - balance), limit)
    return pl.when("retrospective").then(cents(called))


def to_cfr(balance: pl.Expr) -> pl.Expr:
    """A surplus fills the CFR up to its target. A CFR above the target stays."""
    room = (
        pl.col("cfr_target_rate") * pl.col("annual_premium") - pl.col("opening_cfr") - pl.col("cfr_interest")
    )
    return cents(positive(pl.min_horizontal(balance, room)))


def accrued_surplus(balance: pl.Expr) -> pl.Expr:
    """The policyholder's share of what the CFR leaves of a surplus; or the whole of a deficit."""
    return (
        pl.when(balance > 0)
        .then(cents((balance - to_cfr(balance)) * pl.col("surplus_share")))
        .otherwise(balance)
    )


def roll_accounts(accounts: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds the account's entries, its `balance`, its `cfr` and the `accrued_surplus` (negative: a deficit).

    `accounts` has the columns of the refund_accounts extract, with `policyholder_liability` filled in, the
    `premiums` and `claims` since the last accounting, the `annual_premium` in force, and optionally the flag
    `retrospective`. Cash earns interest for half the period. An entry that the terms do not have is null.
    """
    given = (*OPENING[1:], "policyholder_liability", "premiums", "claims")
    for name in ("accounting_date", *given, "annual_premium"):
        if name not in accounts.columns or accounts[name].has_nulls():
            raise InputError(f"Every refund account needs its {name}. Fill it in.")
    opening = pl.col("opening_balance") + pl.col("opening_liability")
    premiums, claims = pl.col("premiums"), pl.col("claims")
    cash = premiums - pl.col("retention") - pl.col("pool_charge") - claims
    # The aggregate limit pools the liability first, and payments once they alone pass it.
    pooled_cash = aggregate_pooled(premiums, claims).fill_null(0)
    rate, balance = growth("accounting_date", valuation_date), pl.col("balance")
    return (
        with_defaults(accounts, _DEFAULTS)
        .with_columns(cents(pl.col(given).cast(pl.Float64)))
        .with_columns(
            retention=cents(pl.col("premiums") * pl.col("retention_rate")),
            pool_charge=cents(pl.col("premiums") * pl.col("pool_charge_rate")),
            aggregate_pooled=aggregate_pooled(premiums, claims + pl.col("policyholder_liability")),
            cfr_interest=cents(pl.col("opening_cfr") * rate),
        )
        .with_columns(interest=cents(rate * (opening + (cash + pooled_cash) / 2)))
        .with_columns(
            balance=opening
            + cash
            + pl.col("interest")
            + pl.col("aggregate_pooled").fill_null(0)
            - pl.col("policyholder_liability")
        )
        .with_columns(retrospective_premium=retrospective_premium(balance))
        .with_columns(balance=cents(balance + pl.col("retrospective_premium").fill_null(0)))
        .with_columns(to_cfr=to_cfr(balance), accrued_surplus=accrued_surplus(balance))
        .with_columns(
            cfr=pl.col("opening_cfr") + pl.col("cfr_interest") + pl.col("to_cfr"),
            insurer_share=balance - pl.col("to_cfr") - pl.col("accrued_surplus"),
        )
    )
