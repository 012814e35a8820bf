"""The disability claims on file against the payments that were made on them."""

from collections.abc import Iterator

import polars as pl

from closebook.disability.offsets import OFFSETS, STEP_TERMS, full_payment
from closebook.disability.terms import claim_month
from closebook.engine.columns import Columns
from closebook_contracts.checks.common import NotRunError, check, shared, shown, total
from closebook_contracts.checks.record_files import NOT_CLOSED, RECORD_FILES, months_payable
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.findings import ALWAYS, warning

_OPEN = pl.col("status") == "open"
_PAID, _AGO, _FULL = pl.col("paid"), pl.col("ago"), pl.col("full")


@shared
def _ltd_payments(data: CloseData) -> pl.DataFrame:
    made = (pl.col("benefit") == "ltd") & (pl.col("paid_date") <= data.valuation_date)
    if not data.has(CLAIM_PAYMENTS) or (payments := data[CLAIM_PAYMENTS].filter(made)).is_empty():
        raise NotRunError("No ltd rows in claim_payments.")
    return payments.drop_nulls("claim_id")


@shared
def _with_history(data: CloseData) -> pl.DataFrame:
    """Each claim with its latest month's `paid`, `ago` months back, the `gap` before that, and the `usual`.

    Beside them are the payments that the file implies: for that month, the one before, and the valuation month.
    """
    claim = pl.col("claim")
    claims = data[DISABILITY_CLAIMS].with_columns(claim=pl.col("claim_id").rank("dense"))
    months = (
        _ltd_payments(data)
        .lazy()
        .join(claims.lazy().select("claim_id", claim).unique(), on="claim_id")
        .group_by(claim, ago=data.months_ago("paid_date"))
        .agg(paid=total("amount"))
        .filter(_PAID > 0)
        .sort(claim.cast(pl.Int64) * 2**32 + _AGO)  # far quicker than by two columns
        .collect()
    )
    gap = pl.when(claim.shift(-1) == claim).then(_AGO.shift(-1) - _AGO)
    latest = months.with_columns(gap=gap).filter(claim.ne_missing(claim.shift()))
    earlier = months.filter(_AGO.is_between(3, 11)).group_by(claim).agg(usual=_PAID.median(), count=pl.len())
    usual = earlier.filter(pl.col("count") >= 3).drop("count")
    claims = claims.join(latest, on="claim", how="left").join(usual, on="claim", how="left")
    return claims.with_columns(
        assumed=_assumed(data, claims, _AGO),
        assumed_before=_assumed(data, claims, _AGO + 1),
        assumed_now=_assumed(data, claims, pl.lit(0)),
    )


def _full(data: CloseData, claims: pl.DataFrame, ago: pl.Expr | int = 0) -> pl.Series:
    """The full payment that the file implies for a recent month."""
    terms = Columns(claims.with_columns(ago=ago))
    month = claim_month(terms, data.valuation_date) - terms["ago"]
    return pl.Series(full_payment(terms, month), nan_to_null=True)


def _assumed(data: CloseData, claims: pl.DataFrame, ago: pl.Expr) -> pl.Expr:
    had_ended = (data.months_ago("temporary_end_date") > ago).fill_null(False)
    return pl.coalesce(pl.when(~had_ended).then("temporary_payment"), _full(data, claims, ago))


def _agrees(data: CloseData) -> pl.Expr:
    """The latest payment is the assumed one, for a month or for each of the months that it catches up."""
    # A payment may be for the month before, and so from before a temporary payment ended.
    assumed, in_arrears = pl.col("assumed"), pl.col("assumed_before")
    months = (_PAID / assumed).round().clip(1, pl.coalesce("gap", months_payable(data)).clip(lower_bound=1))
    tolerance = data.limits.payment_tolerance + pl.col("cola_rate") + 0.05 * pl.col("cola_cpi_share")
    return pl.any_horizontal(
        (_PAID - owed).abs() <= tolerance * owed for owed in (assumed * months, in_arrears)
    )


@check(DISABILITY_CLAIMS)
def payments_differ(data: CloseData) -> Iterator[pl.DataFrame]:
    """An open claim's latest payment is the one that its reserve assumes."""
    recent = _OPEN & (data.limits.unpaid_months > _AGO)
    # A claim's first and last payments are for parts of a month.
    whole_month = (months_payable(data) - _AGO > 2) & ~RECORD_FILES[DISABILITY_CLAIMS].has_run_out(data)
    offsets = pl.sum_horizontal(one.amount for one in OFFSETS)
    gross = (offsets > 0) & ((_PAID - pl.col("monthly_benefit")).abs() < 1)
    message = pl.format(
        "The reserve assumes {} a month, and the latest month's payments were {}. {}",
        shown("assumed"),
        shown(_PAID),
        pl.when(gross)
        .then(pl.lit("The offset is not being deducted, or the benefit on file is already net of it."))
        .otherwise(pl.lit("Check the benefit, offset and COLA on file.")),
    )
    rule = warning("monthly_benefit", recent & whole_month & ~_agrees(data), message)
    yield data.apply(rule, DISABILITY_CLAIMS, _with_history(data))


def _far_from(usual: pl.Expr, data: CloseData) -> pl.Expr:
    return (usual > 0) & ((_FULL - usual).abs() > data.limits.temporary_change * usual)


@check(DISABILITY_CLAIMS)
def temporary_payment_valued(data: CloseData) -> Iterator[pl.DataFrame]:
    """A payment that is different only for now is not valued as if it lasted."""
    temporary = pl.col("temporary_payment")
    endless = (
        NOT_CLOSED
        & (temporary != _full(data, data[DISABILITY_CLAIMS]))
        & pl.col("temporary_end_date").is_null()
    )
    message = "The temporary payment has no end, so it is valued for the whole claim. Give its last month."
    yield data.apply(warning("temporary_end_date", endless, message), DISABILITY_CLAIMS)
    zeroed = (pl.col("status") == "suspended") & (pl.col("monthly_benefit") == 0)
    message = (
        "The benefit is nil while suspended, so nothing is reserved. Give the benefit that would resume."
    )
    yield data.apply(warning("monthly_benefit", zeroed, message), DISABILITY_CLAIMS)

    before = data.before(
        DISABILITY_CLAIMS, ["claim_id", "disability_date", "monthly_benefit", "monthly_offset", *STEP_TERMS]
    )
    try:
        claims = _with_history(data)
        paid_as_valued = ~_OPEN | _agrees(data).fill_null(True)  # the rest are for payments_differ
    except NotRunError:
        if before is None:
            raise NotRunError(
                "No ltd payments or previous close to show each claim's usual payment."
            ) from None
        claims, paid_as_valued = data[DISABILITY_CLAIMS].with_columns(usual=pl.lit(None, pl.Float64)), ALWAYS
    claims = claims.with_columns(full=_full(data, claims))
    # A rise in the payments is most often the end of a temporary payment, so only a rise on file counts.
    usual: pl.Expr = pl.when(pl.col("usual") > _FULL).then("usual")
    if before is not None:
        claims = claims.join(before.select("claim_id", then=_full(data, before)), on="claim_id", how="left")
        usual = pl.when(_far_from(pl.col("then"), data)).then("then").otherwise(usual)
    claims, moved = claims.with_columns(usual=usual), _far_from(pl.col("usual"), data)
    remedy = pl.format(
        "The claim is valued at {} a month for its whole term, but was usually {}. If the change is temporary, "
        "give the full benefit, with temporary_payment and temporary_end_date.",
        shown(_FULL),
        shown("usual"),
    )
    fails = NOT_CLOSED & temporary.is_null() & ~zeroed & moved & paid_as_valued
    yield data.apply(warning("monthly_benefit", fails, remedy), DISABILITY_CLAIMS, claims)


@check(DISABILITY_CLAIMS)
def paid_not_on_file(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each LTD claim that was paid in the quarter is in disability_claims."""
    on_file = data.as_read(DISABILITY_CLAIMS)
    assert on_file is not None
    strays = _ltd_payments(data).filter(data.in_last_months("paid_date", 3))
    strays = _per_claim(strays.join(on_file, on="claim_id", how="anti", maintain_order="left"))
    message = (
        "The claim was paid this quarter and is not in disability_claims, so it has no reserve. "
        "Add it, as closed if it has ended."
    )
    yield data.apply(warning("claim_id", _PAID > 0, message, _PAID), CLAIM_PAYMENTS, strays)


@check(DISABILITY_CLAIMS)
def on_file_not_paid(data: CloseData) -> Iterator[pl.DataFrame]:
    """An open LTD claim is being paid."""
    insured = data.months_ago("disability_date") - pl.max_horizontal(
        "elimination_months", "insured_after_months"
    )
    months = pl.min_horizontal(_AGO, insured)
    due = (pl.col("assumed_now") > 0) & ~RECORD_FILES[DISABILITY_CLAIMS].has_run_out(data)
    just_approved = (data.months_ago("status_date") == 0).fill_null(False)
    unpaid = _OPEN & due & ~just_approved & (months >= data.limits.unpaid_months)
    message = pl.format(
        "The claim is open and {}. Close or suspend it, or supply its payments.",
        pl.when(_AGO.is_null())
        .then(pl.lit("has no payment in claim_payments"))
        .otherwise(pl.format("was last paid {} months ago", _AGO)),
    )
    rule = warning("status", unpaid, message)
    yield data.apply(rule, DISABILITY_CLAIMS, _with_history(data))


@check(DISABILITY_CLAIMS)
def paid_after_closing(data: CloseData) -> Iterator[pl.DataFrame]:
    """A closed LTD claim is no longer being paid."""
    payments = _ltd_payments(data)
    closed = data[DISABILITY_CLAIMS].filter(status="closed").select("claim_id", closed="status_date")
    days = (pl.col("paid_date") - pl.col("closed")).dt.total_days()
    late = payments.join(closed, on="claim_id", maintain_order="left").filter(
        days > data.limits.final_payment_days
    )
    message = pl.format(
        "The claim closed on {} and is still being paid, with no reserve. Reopen it, or recover the money.",
        "closed",
    )
    rule = warning("paid_date", _PAID > 0, message, _PAID)
    yield data.apply(rule, CLAIM_PAYMENTS, _per_claim(late))
    if closed["closed"].has_nulls():
        raise NotRunError("Some closed claims have no status_date.")


@check(DISABILITY_CLAIMS)
def incurral_misdated(data: CloseData) -> Iterator[pl.DataFrame]:
    """An LTD payment is incurred in the month of disability, as lag studies and pooling assume."""
    claims = data[DISABILITY_CLAIMS].select("claim_id", "disability_date")
    payments = _ltd_payments(data).lazy().join(claims.lazy(), on="claim_id", maintain_order="left")
    payments = payments.filter(pl.col("incurred_date") != pl.col("disability_date"))
    elsewhere = data.months_ago("incurred_date") != data.months_ago("disability_date")
    message = pl.format(
        "The claim's disability began on {}. Use that as the incurred_date of its payments.",
        "disability_date",
    )
    rule = warning("incurred_date", ALWAYS, message, _PAID)
    yield data.apply(rule, CLAIM_PAYMENTS, _per_claim(payments.collect(engine="streaming").filter(elsewhere)))


def _per_claim(payments: pl.DataFrame) -> pl.DataFrame:
    """Each claim's first row, with all that these rows `paid` on it."""
    return payments.with_columns(paid=total("amount").over("claim_id")).unique("claim_id", keep="first")
