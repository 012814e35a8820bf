"""The quarter's claim payments, and what treaties recover of them."""

import polars as pl

from closebook.conventions.dates import month_number
from closebook.ifrs17.spreading import totals
from closebook.reinsurance.shares import ceded_shares, in_scope
from closebook.reinsurance.treaties import Surplus
from closebook_assets.ifrs17.feed import stacked
from closebook_assets.ifrs17.group.business import NO_TREATY, Business
from closebook_assets.plan import BY_RECORD
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.policy_accounts import POLICY_ACCOUNTS
from closebook_contracts.extracts.reported_claims import UNPAID_CLAIMS
from closebook_contracts.results.refunds import EXPERIENCE_ACCOUNTS, EXPERIENCE_BY_BENEFIT, REFUND_POSITIONS
from closebook_contracts.results.reinsurance import CESSIONS
from closebook_contracts.spilling import filtered

_CLAIM = ["benefit", "group_id", "record_id"]
_MONTH = ["treaty", "placed", "benefit", "month"]


def paid_by_month(business: Business, placed: pl.DataFrame) -> pl.DataFrame:
    """`treaty, placed, benefit, amount`, by `month` of incurral. At transition: all gross payments to date.

    `put_off` is the part of the amount that is no payment, but takes back a death that has yet to be paid.
    """
    quarter, day = business.quarter, pl.col("paid_date")
    payments = business[CLAIM_PAYMENTS].select(
        "benefit", "group_id", "paid_date", "amount", record_id="claim_id", date="incurred_date"
    )
    in_quarter = day.is_between(quarter.start, quarter.end, closed="right")
    if quarter.is_transition:
        rows = payments.lazy().filter(day <= quarter.end).with_columns(NO_TREATY, put_off=0.0)
    else:
        gross = _less_funded(business, filtered(payments, in_quarter))
        ceded = _recoveries(business, gross.remove(business.is_product), payments)
        rows = stacked(gross.with_columns(NO_TREATY), *ceded, _unpaid_deaths(business, payments)).lazy()
    rows = with_placed(rows, placed).with_columns(month=month_number(pl.col("date")))
    return totals(rows, _MONTH, "amount", "put_off")


def _unpaid_deaths(business: Business, payments: pl.DataFrame) -> pl.DataFrame:
    """A group of policies counts a death as paid, and its treaty as recovered, once the records show it.

    One in `unpaid_claims` is taken back until it leaves that extract. Gross cash that is on file needs no such help.
    """
    both = (
        rows.select(
            "benefit", "group_id", pl.col("amount") * sign, record_id="claim_id", date="incurred_date"
        )
        for rows, sign in ((business.before(UNPAID_CLAIMS), 1), (business[UNPAID_CLAIMS], -1))
    )
    rows = totals(stacked(*both).filter(business.is_product), [*_CLAIM, "date"], "amount")
    in_ledger = pl.col("benefit").is_in(business.quarter.data[POLICY_ACCOUNTS]["product"].implode())
    gross = rows.remove(business.has_payments | in_ledger).with_columns(NO_TREATY)
    rows = stacked(gross, *_recoveries(business, rows, payments))
    return rows.with_columns(put_off=pl.col("amount").clip(upper_bound=0))


def with_placed(rows: pl.LazyFrame, placed: pl.DataFrame) -> pl.LazyFrame:
    """Adds `placed`: the group of a claim that belongs to another feed."""
    if placed.is_empty():
        return rows.with_columns(placed=pl.lit(None, pl.String))
    own = placed.lazy().rename({"group": "placed"})
    return rows.join(own, on=["benefit", "record_id", "treaty"], how="left", nulls_equal=True)


def _less_funded(business: Business, paid: pl.DataFrame) -> pl.DataFrame:
    """Without what minimum premium groups paid from their own claims funds in the quarter."""
    if "minimum_premium" not in business.coverages["arrangement"]:
        return paid
    account = ["group_id", "account", "accounting_date"]

    def funded(by_benefit: pl.DataFrame, accounts: pl.DataFrame, positions: pl.DataFrame) -> pl.DataFrame:
        charged = pl.col("paid_claims") - pl.col("pooled_claims")
        rows = stacked(
            by_benefit.select("group_id", benefit="account_benefit", funded=charged),
            accounts.select("group_id", "benefit", funded=-pl.col("claims")),
        ).join(positions.filter(arrangement="minimum_premium"), on=["group_id", "benefit"], nulls_equal=True)
        return totals(rows.rename({"benefit": "account"}), account, "funded")

    tables = (EXPERIENCE_BY_BENEFIT, EXPERIENCE_ACCOUNTS, REFUND_POSITIONS)
    now, was = funded(*map(business.table, tables)), funded(*map(business.before, tables))
    rise = now.join(was, on=account, how="left", nulls_equal=True).with_columns(
        pl.col("funded") - pl.col("funded_right").fill_null(0)
    )
    coverages = business.coverages.filter(arrangement="minimum_premium").select("group_id", "benefit")
    theirs = totals(paid.join(coverages, on=["group_id", "benefit"]), ["group_id"], "amount")
    shares = theirs.join(totals(rise, ["group_id"], "funded"), on="group_id").select(
        "group_id", share=(pl.col("funded") / pl.col("amount")).fill_nan(0).clip(0, 1)
    )
    paid = paid.join(coverages.join(shares, on="group_id"), on=["group_id", "benefit"], how="left")
    return paid.with_columns(pl.col("amount") * (1 - pl.col("share").fill_null(0))).drop("share")


def _recoveries(business: Business, paid: pl.DataFrame, history: pl.DataFrame) -> list[pl.DataFrame]:
    """A claim that has or had a reserve is ceded as that was. Any other is a lump sum of all that it has been paid."""
    treaties = business.proportional
    paid = paid.filter(pl.any_horizontal(False, *map(in_scope, treaties.values())))
    if paid.is_empty():
        return []
    claims = totals(paid, [*_CLAIM, "date"], "amount").with_columns(amount_at_risk="amount")
    retained = [in_scope(treaty) for treaty in treaties.values() if isinstance(treaty, Surplus)]
    if retained:
        to_date = filtered(
            history, pl.any_horizontal(retained) & (pl.col("paid_date") <= business.quarter.end)
        )
        whole = totals(to_date, _CLAIM, "amount").rename({"amount": "amount_at_risk"})
        claims = claims.update(whole, on=_CLAIM)
    claims = claims.with_columns(
        member_id=pl.lit(None, pl.String),
        owner=pl.lit("paid"),
        lives=1.0,
        monthly=False,
        estimated=False,
        incurred=True,
    )
    components = [c.name for calculation in BY_RECORD for c in calculation.components if c.is_gross_claims]
    reserved = stacked(business.table(CESSIONS), business.before(CESSIONS, basis=STATEMENT))
    reserved = reserved.filter(pl.col("component").is_in(components)).unique(
        ["treaty", *_CLAIM], keep="first"
    )
    return [
        claims.with_columns(share=share, treaty=pl.lit(name))
        .update(reserved.filter(treaty=name).select(*_CLAIM, "share"), on=_CLAIM)
        .filter(pl.col("share") > 0)
        .select(*_CLAIM, "treaty", "date", pl.col("amount") * pl.col("share"))
        for name, share in ceded_shares(claims, treaties)
    ]
