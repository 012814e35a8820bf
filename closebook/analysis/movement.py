"""What the previous close expected of the quarter, from its own cash flows and decrements."""

from collections.abc import Callable, Iterable

import polars as pl

from closebook.conventions.money import to_cents
from closebook.rates.interest import Interest

LINE = ["segment", "benefit", "component"]
RECORD = ["valued_as", "benefit", "record_id"]
ITEM = [*LINE, "valued_as", "group_id", "record_id"]
_MONTHS = 3
_CEDED = "reinsurance"

InterestOf = Callable[[str], Interest | None]
"""The interest on which a segment was valued."""


def is_due() -> pl.Expr:
    """Whether a cash flow falls in the quarter."""
    month = pl.col("month")
    return (month < _MONTHS) | ((month == _MONTHS) & ~pl.col("in_advance").fill_null(False))


def quarterly_rate(interest: Interest | None) -> float:
    return 1 / float(interest.discount([_MONTHS])[0]) - 1 if interest else 0.0


def projected_quarter(records: pl.DataFrame, flows: pl.DataFrame, interest_of: InterestOf) -> pl.DataFrame:
    """`interest` and `payments` for each line with cash flows, and whether those make up its `whole` liability.

    Interest is the unwinding of the discount: each later flow is three months nearer, on the same curve.
    Any rest of the liability, such as a net premium reserve's margin, earns the curve's three-month rate.
    """
    amount = pl.col("amount").cast(pl.Float64)
    value = pl.col("present_value").cast(pl.Float64)
    month = pl.col("month")
    due = is_due()
    # A line that is undiscounted, or has a rate of its own, unwinds at the rate that its present values imply.
    off_curve, undiscounted = (
        to_cents((expected - value).abs()).sum().over(LINE) for expected in (amount * pl.col("then"), amount)
    )
    on_curve = (off_curve < undiscounted) & (
        off_curve * 200 <= pl.col("present_value").abs().sum().over(LINE)
    )
    implied = pl.when(amount * value > 0).then((amount / value) ** (_MONTHS / month)).otherwise(1)
    growth = pl.when(on_curve).then(pl.col("now") / pl.col("then")).otherwise(implied)
    lines = (
        _with_discount(flows.filter(pl.col("amount") != 0), interest_of)
        .with_columns(interest=to_cents(pl.when(due).then(amount).otherwise(value * growth) - value))
        .group_by(LINE)
        .agg(
            pl.col("interest", "present_value").sum(),
            payments=pl.col("amount").filter(due).sum(),
            flows=pl.len(),
            rate=pl.col("rate").first(),
        )
    )
    opening = records.group_by(LINE).agg(pl.col("amount").sum(), records=pl.len())
    rounding = 0.01 * (pl.col("flows") + pl.col("records"))
    whole = (amount - value).abs() <= rounding + 1e-6 * amount.abs()
    on_rest = to_cents(pl.when(whole).then(0).otherwise((amount - value) * pl.col("rate")))
    return lines.join(opening, on=LINE).select(*LINE, pl.col("interest") + on_rest, "payments", whole=whole)


def _with_discount(flows: pl.DataFrame, interest_of: InterestOf) -> pl.DataFrame:
    """Adds the basis's discount factor for each flow, as it was `then` and as it is `now`, and a quarter's `rate`."""
    parts = [flows.clear().with_columns(then=1.0, now=1.0, rate=0.0)]
    for (segment,), rows in flows.group_by("segment"):
        interest = interest_of(str(segment))
        months = {"then": rows["month"], "now": (rows["month"] - _MONTHS).clip(lower_bound=0)}
        factors = {name: interest.discount(t) if interest else 1.0 for name, t in months.items()}
        parts.append(rows.with_columns(**factors, rate=quarterly_rate(interest)))
    return pl.concat(parts)


def expected_survivors(
    opening: pl.DataFrame, aged: pl.DataFrame, lasting: Iterable[pl.DataFrame] = ()
) -> pl.DataFrame:
    """The aged records, each at its chance of lasting the quarter, unless `lasting` has its `share`."""
    return _scaled(aged, _lasting(opening, lasting).drop("dying"))


def expected_releases(
    opening: pl.DataFrame, aged: pl.DataFrame, lasting: Iterable[pl.DataFrame] = ()
) -> pl.DataFrame:
    """`LINE, amount, by_death`: what the aged records exceed their `expected_survivors` by, and the deaths' part."""
    value, share = pl.col("amount").cast(pl.Float64), pl.col("share")
    surviving_death = pl.max_horizontal(share, 1 - pl.col("dying"))
    return (
        _with_shares(aged, _lasting(opening, lasting))
        .drop_nulls("share")
        .group_by(LINE)
        .agg(
            (pl.col("amount") - to_cents(value * share)).sum(),
            by_death=(pl.col("amount") - to_cents(value * surviving_death)).sum(),
        )
    )


def _lasting(opening: pl.DataFrame, lasting: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The records that may leave: the `share` of each that should last, and its chance of `dying`."""
    lives = pl.col("lives").fill_null(1)
    leaving = pl.sum_horizontal("expected_deaths", "expected_terminations") / lives
    shares = opening.select(*RECORD, share=1 - leaving, dying=pl.col("expected_deaths").fill_null(0) / lives)
    for own in lasting:
        shares = shares.update(own, on=["valued_as", "record_id"])
    return shares.filter(pl.col("share") < 1)


def with_lives_left(surviving: pl.DataFrame, corrected: pl.DataFrame) -> pl.DataFrame:
    """The surviving records, less the lives that have left a record which stands for many."""
    counted = surviving.filter(pl.col("lives") > 1).select(*RECORD, "lives")
    if counted.is_empty():
        return surviving
    left = counted.join(corrected.select(*RECORD, left="lives"), on=RECORD).filter(
        pl.col("left") < pl.col("lives")
    )
    return _scaled(surviving, left.select(*RECORD, share=pl.col("left") / pl.col("lives")))


def shared_by_value(amounts: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Each line's amount, shared among its records by their values. What rounding leaves stays with the line."""
    value = pl.col("amount").cast(pl.Float64)
    rates = amounts.join(records.group_by(LINE).agg(whole=pl.col("amount").sum()), on=LINE).filter(
        pl.col("whole") != 0
    )
    shares = records.join(rates.select(*LINE, rate=value / pl.col("whole").cast(pl.Float64)), on=LINE).select(
        *ITEM, amount=to_cents(value * pl.col("rate"))
    )
    shared = shares.group_by(LINE).agg(-pl.col("amount").sum())
    return pl.concat([shares, amounts, shared], how="diagonal")


def _scaled(records: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    scaled = pl.coalesce(to_cents(pl.col("amount").cast(pl.Float64) * pl.col("share")), "amount")
    return _with_shares(records, shares).select(*ITEM, amount=scaled)


def _with_shares(records: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """The records' items and amounts, with their shares. What reinsurers hold of a record has that record's.

    They are joined kind by kind, as one key is far quicker than three.
    """
    kind, records = RECORD[:-1], records.select(*ITEM, "amount")
    by_kind = {
        key: rows.group_by("record_id").min()
        for key, rows in shares.partition_by(kind, as_dict=True, include_key=False).items()
    }
    parts = [records.clear().join(shares.clear().drop(kind), on="record_id")]
    for (valued_as, benefit), rows in records.group_by(kind):
        own = [part for key, part in by_kind.items() if key[1] == benefit and valued_as in (key[0], _CEDED)]
        if own:
            least = own[0] if len(own) == 1 else pl.concat(own).group_by("record_id").min()
            rows = rows.join(least, on="record_id", how="left")
        parts.append(rows)
    return pl.concat(parts, how="diagonal")
