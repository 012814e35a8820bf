"""The results against the previous close, the ledger and what clients were told."""

from collections.abc import Iterator

import polars as pl

from closebook.analysis.events import renamed_products
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import (
    NotRunError,
    check,
    on_statement,
    percent,
    previous_date,
    previous_table,
    shown,
    total,
)
from closebook_contracts.close_data import EXCHANGE_RATE, CloseData
from closebook_contracts.contract import Extract
from closebook_contracts.exclusions import valued_before
from closebook_contracts.extracts.claim_payments import CLAIM_PAYMENTS
from closebook_contracts.extracts.controls import LEDGER, RECONCILED_ITEMS, REFUNDS_REPORTED
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import warning
from closebook_contracts.results.actual_expected import RECORD_EXITS
from closebook_contracts.results.liabilities import LIABILITIES, RECORD_VALUES
from closebook_contracts.results.refunds import REFUND_LIABILITIES, REFUND_POSITIONS

_NOW, _WAS = pl.col("now"), pl.col("was")
_IN_BOOK = pl.col(EXCHANGE_RATE)
_IN_FORCE_COLUMNS = {
    COVERAGES: ["group_id", "benefit", "arrangement", "annual_premium", "face_amount"],
    POLICIES: ["product", "policy_count", "annual_premium", "sum_insured"],
}


def _side_by_side(now: pl.DataFrame, then: pl.DataFrame, by: list[str], figure: pl.Expr) -> pl.DataFrame:
    """`now` and `was` for each value of `by`, and zero where one close has no rows."""
    new, old = (
        rows.group_by(by).agg(total(figure).alias(name)) for rows, name in ((now, "now"), (then, "was"))
    )
    return new.join(old, on=by, how="full", coalesce=True).with_columns(pl.col("now", "was").fill_null(0))


def _noticeable(data: CloseData, before: pl.DataFrame) -> pl.Expr:
    whole = max(float(on_statement(rows)["amount"].abs().sum()) for rows in (data[LIABILITIES], before))
    return (_NOW - _WAS).abs() > data.limits.small_liability_change * whole


def _under_new_names(data: CloseData, before: pl.DataFrame) -> pl.DataFrame:
    """The previous close's lines, with each renamed product's under its name now."""
    if not data.has(POLICIES) or set(before["segment"]) <= set(data[LIABILITIES]["segment"]):
        return before
    if (then := valued_before(data, POLICIES, ["policy_id", "product"])) is None:
        return before
    names = renamed_products(then, data[POLICIES]).unique("was", keep="first")
    return before.with_columns(pl.col("segment").replace(names["was"], names["product"]))


@check(LIABILITIES)
def liability_trend(data: CloseData) -> Iterator[pl.DataFrame]:
    """No line of the balance sheet has moved sharply since the previous close."""
    before, by = previous_table(data, LIABILITIES), ["segment", "component"]
    then = _under_new_names(data, on_statement(before))
    lines = _side_by_side(on_statement(data[LIABILITIES]), then, by, pl.col("amount"))
    sharp = ((_NOW - _WAS).abs() > data.limits.liability_change * _WAS.abs()) & _noticeable(data, before)
    message = pl.format(
        "The liability went from {} to {} in the quarter. Find the cause, and give it as the reason when you "
        "accept this.",
        shown(_WAS),
        shown(_NOW),
    )
    rule = warning(None, sharp, message, _NOW - _WAS)
    yield rule.findings(lines, None, pl.concat_str(by, separator="/"))


def _in_force(data: CloseData, rows: pl.DataFrame, extract: Extract) -> pl.DataFrame:
    """`benefit, premium, insured`, at today's exchange rates."""
    rows = data.with_exchange_rate(rows)
    if extract is POLICIES:
        each = pl.col("policy_count").fill_null(1) * _IN_BOOK
        return rows.select(
            benefit="product", premium=each * pl.col("annual_premium"), insured=each * pl.col("sum_insured")
        )
    return rows.filter(pl.col("arrangement") != "aso").select(
        "benefit", premium=_IN_BOOK * pl.col("annual_premium"), insured=_IN_BOOK * pl.col("face_amount")
    )


@check(LIABILITIES, RECORD_VALUES)
def premium_growth(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each benefit's premium has grown in step with its sums insured, its lives valued and its IBNR."""
    liabilities, by = previous_table(data, LIABILITIES), ["benefit"]
    pairs = [
        (_in_force(data, data[extract], extract), _in_force(data, then, extract))
        for extract in filter(data.has, (COVERAGES, POLICIES))
        if (then := valued_before(data, extract, _IN_FORCE_COLUMNS[extract])) is not None
    ]
    if not pairs:
        raise NotRunError("No coverages or policies at both closes.")
    now, then = (pl.concat(parts) for parts in zip(*pairs, strict=True))
    growth = _NOW / _WAS - 1
    premiums = (
        _side_by_side(now, then, by, pl.col("premium")).filter(_WAS > 0).select("benefit", premium=growth)
    )
    ibnr = [on_statement(rows).filter(component="ibnr") for rows in (data[LIABILITIES], liabilities)]
    lives = on_statement(data[RECORD_VALUES].select("basis", "benefit", "lives"))
    lives_then = previous_table(data, RECORD_VALUES, ["benefit", "lives"], basis=STATEMENT)
    measures = {
        "sums_insured": _side_by_side(now, then, by, pl.col("insured")),
        # A handful of lives moves a great deal by chance.
        "lives": _side_by_side(lives, lives_then, by, pl.col("lives")).filter(_WAS >= 30),
        "ibnr": _side_by_side(ibnr[0], ibnr[1], by, pl.col("amount")).filter(
            _noticeable(data, liabilities) | ((_NOW - _WAS).abs() <= data.limits.growth_gap * _WAS)
        ),
    }
    words = {"sums_insured": "sums insured", "lives": "the lives valued", "ibnr": "IBNR"}
    for name, measure in measures.items():
        message = pl.format(
            f"Premium in force changed by {{}} in the quarter, and {words[name]} by {{}}. "
            "Check that both cover the same business.",
            percent(pl.col("premium")),
            percent(growth),
        )
        apart = (growth - pl.col("premium")).abs() > data.limits.growth_gap
        rule = warning(None, apart, message, _NOW - _WAS if name == "ibnr" else None)
        yield rule.findings(
            measure.filter(_WAS > 0).join(premiums, on="benefit"), None, pl.col("benefit") + f"/{name}"
        )


def _ours(data: CloseData) -> pl.DataFrame:
    """`item, benefit, ours, estimated`: what the close's own data gives for the ledger's items."""
    parts = [
        pl.DataFrame(
            schema={"item": pl.String, "benefit": pl.String, "ours": pl.Float64, "estimated": pl.Boolean}
        )
    ]

    def add(item: str, rows: pl.DataFrame, amount: pl.Expr, estimated: bool = False) -> None:
        covered = pl.concat(parts).filter(item=item)["benefit"].implode()
        sums = rows.remove(pl.col("benefit").is_in(covered)).group_by("benefit").agg(ours=total(amount))
        parts.append(
            sums.select(item=pl.lit(item), benefit="benefit", ours="ours", estimated=pl.lit(estimated))
        )

    for item, extract, day in (
        ("claims_paid", CLAIM_PAYMENTS, "paid_date"),
        ("premiums_earned", PREMIUMS, "month"),
    ):
        if data.has(extract):
            rows = data.with_exchange_rate(data[extract])
            if extract is PREMIUMS and data.has(COVERAGES):
                rows = rows.join(data[COVERAGES].filter(arrangement="aso"), on=COVERAGES.key, how="anti")
            add(item, rows, pl.col("amount") * _IN_BOOK * data.in_last_months(day, 3))
    if data.has(POLICIES):
        regular = data[POLICIES].filter(pl.col("premium_years").ne_missing(1))
        paying = pl.col("issue_date").dt.offset_by(pl.format("{}y", "premium_years")) > data.valuation_date
        earning = _in_force(data, regular.filter(paying.fill_null(True)), POLICIES)
        add("premiums_earned", earning, pl.col("premium") / 4, estimated=True)
        if data.has(RECORD_EXITS):
            exits = data[RECORD_EXITS].filter(pl.col("benefit").is_in(data[POLICIES]["product"].implode()))
            died = pl.when(cause="death").then("amount_at_risk").otherwise(0)
            add("claims_paid", exits, died, estimated=True)
    if (before := data.before(LIABILITIES)) is not None:
        add("opening_liability", on_statement(before), pl.col("amount"))
    return pl.concat(parts)


@check(LEDGER, LIABILITIES)
def ledger_differs(data: CloseData) -> Iterator[pl.DataFrame]:
    """The quarter's claims and premiums, and the opening liability, agree with the ledger."""
    most, ours, by = data.limits, _ours(data), list(LEDGER.key)
    together = ours.group_by("item").agg(ours=total("ours"), estimated=pl.col("estimated").any())
    ledger = (
        data[LEDGER]
        .filter(pl.col("item").is_in(RECONCILED_ITEMS))
        .with_columns(booked=total("amount").over(by))
        .unique(by, keep="first")
    )
    rows = ledger.join(pl.concat([ours, together], how="diagonal"), on=by, how="left", nulls_equal=True)
    gap = pl.col("ours") - pl.col("booked")
    tolerance = pl.when("estimated").then(most.ledger_estimate_tolerance).otherwise(most.ledger_tolerance)
    differs = gap.abs() > pl.max_horizontal(tolerance * pl.col("booked").abs(), most.small_difference)
    message = pl.format(
        "The ledger has {}, and the valuation's data gives {}. Reconcile the two.",
        shown("booked"),
        shown("ours"),
    )
    yield data.apply(warning("amount", differs, message, gap), LEDGER, rows)
    lacks = (
        "The valuation's data has nothing to compare this with. Check the benefit's name, and its extracts."
    )
    unmatched = pl.col("ours").is_null() & (pl.col("booked") != 0)
    yield data.apply(warning("benefit", unmatched, lacks, pl.col("booked")), LEDGER, rows)


@check(REFUNDS_REPORTED, LIABILITIES)
def refund_reported_differs(data: CloseData) -> Iterator[pl.DataFrame]:
    """A refund reported to a client is near our estimate of that account's surplus."""
    most = data.limits
    closes = [(data.valuation_date, data[REFUND_POSITIONS], data[REFUND_LIABILITIES])]
    accounts, results = data.before(REFUND_POSITIONS), data.before(REFUND_LIABILITIES)
    if accounts is not None and results is not None:
        closes.append((previous_date(data), accounts, results))
    estimates = pl.concat(
        results.join(
            accounts.group_by("group_id").agg(pl.col("accounting_date").max()), on="group_id"
        ).select(
            "group_id",
            as_at=pl.lit(as_at),
            runs_from="accounting_date",
            estimate=pl.col("accrued_surplus").cast(pl.Float64).clip(lower_bound=0),
        )
        for as_at, accounts, results in closes
    )
    # An estimate speaks of a refund if its account had not yet been settled, and it was made within a quarter of it.
    days_apart = (pl.col("as_at") - pl.col("accounting_date")).dt.total_days().abs()
    rows = (
        data.with_exchange_rate(data[REFUNDS_REPORTED])
        .join(estimates, on="group_id")
        .filter(pl.col("runs_from") < pl.col("accounting_date"), days_apart <= 92)
        .sort(days_apart, "as_at")
        .unique("group_id", keep="first")
    )
    gap = pl.col("refund") - pl.col("estimate")
    allowed = pl.max_horizontal(most.refund_tolerance * pl.col("refund"), most.small_difference / _IN_BOOK)
    message = pl.format(
        "The client was told {}, and our estimate at {} was {}. Compare the accounting with the valuation's data.",
        shown("refund"),
        "as_at",
        shown("estimate"),
    )
    yield data.apply(warning("refund", gap.abs() > allowed, message, gap), REFUNDS_REPORTED, rows)
    unknown = ~pl.col("group_id").is_in(estimates["group_id"].implode())
    lacks = "The group has no refund account, so no refund was provided for. Add it to refund_accounts."
    yield data.apply(warning("group_id", unknown, lacks, pl.col("refund")), REFUNDS_REPORTED)
    if rows.height < data[REFUNDS_REPORTED].height:
        raise NotRunError("Some refunds have no estimate from within a quarter of their accounting_date.")
