"""Stop loss and catastrophe covers held. The premium is earned by time, and only claims so far are recovered."""

import polars as pl

from closebook.conventions.dates import QUARTER_MONTHS, months_between
from closebook.reinsurance.layers import expected_catastrophes, unexpired_share
from closebook.reinsurance.retained import BENEFIT, COMPONENTS, months_to_recovery
from closebook.reinsurance.treaties import Catastrophe, Layer
from closebook_assets.ifrs17.feed import Feed, stacked
from closebook_assets.ifrs17.group.business import LABELS, Business, actuals, as_estimate, closing
from closebook_assets.plan import REINSURANCE
from closebook_contracts.basis.ifrs17_bases import ESTIMATE
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES


def layer(business: Business, name: str, treaty: Layer) -> Feed:
    """What is paid and recovered in the quarter is the fall in `premium_due` and the rise in `recovered`."""
    quarter = business.quarter
    row = business.in_treaty_years(pl.DataFrame({"treaty": name, "benefit": BENEFIT, "month": business.now}))
    first, last = (months_between(quarter.end, day) for day in (treaty.start_date, treaty.end_date))
    coverage = stacked(
        row.select("group", month=1, premiums=float(treaty.premium_due)),
        row.select("group", month=pl.int_ranges(max(first, 1), last + 1), units=1.0)
        .explode("month")
        .drop_nulls(),
    )
    recoverable = {basis: _recoverable(business, basis, name, treaty) for basis in quarter.bases}
    flows = []
    for basis, amount in recoverable.items():
        flows.append(closing(row.with_columns(month=max(last, 0), amount=amount), basis, "unpaid"))
        flows.append(as_estimate(coverage, basis))

    was = quarter.previous_bases.settings.reinsurance.treaties.get(name) if quarter.previous_bases else None
    was = was if isinstance(was, Layer) and was.start_date == treaty.start_date else None
    recovered = treaty.recovered - (was.recovered if was else 0)
    opening = business.opening.filter(group=row["group"][0])
    months = max(min(last, 0) - max(first - 1, -QUARTER_MONTHS), 0)
    # While the cover runs, all that the estimate gains is the quarter's. Afterwards it is past service.
    gained = (
        recoverable[ESTIMATE] - float(opening["unpaid"].sum()) - float(opening["unpaid_in_advance"].sum())
    )
    discount = float(business.interest.discount(max(last, 0)))
    amounts = actuals(
        row,
        premiums=max(was.premium_due - treaty.premium_due, 0) if was else 0,
        units=months,
        claims=recovered,
        claims_accrued=((gained + recovered) * discount if months else 0) - recovered,
    )
    message = (
        f"No premium is known for the treaty {name}, so it costs nothing under IFRS 17. Give what is paid in "
        "actual_cash_flows, or what was prepaid at transition as unearned under [ifrs17.transition.balances]."
    )
    unearned = business.before(IFRS17_BALANCES).filter(group=row["group"][0])["unearned"].sum()
    if months and not (quarter.is_transition or unearned or treaty.premium_due or (was and was.premium_due)):
        business.warn_unless_given(row["portfolio"][0], "premiums", message)
    by_design = row.select("treaty", by_design=recoverable[ESTIMATE] * discount)
    return Feed(groups=row.select(LABELS), flows=stacked(*flows), actuals=amounts, by_design=by_design)


def _recoverable(business: Business, basis: str, name: str, treaty: Layer) -> float:
    """On the events so far; or of what a stop loss is expected to pay, the share of its period that has run."""
    scope, end = business.on(basis), business.quarter.end
    record = scope.valued_by(REINSURANCE).records.filter(
        pl.col("component").is_in(COMPONENTS.values()), record_id=name
    )
    month = months_to_recovery(treaty, end)  # type: ignore[arg-type]
    discount = float(scope.interest.discount(month)) if month else 1.0
    expected = (treaty.premium_due - float(record["amount"].sum())) / discount + treaty.recovered
    if isinstance(treaty, Catastrophe):
        return expected - expected_catastrophes(treaty, end) - treaty.recovered
    return expected * (1 - unexpired_share(treaty, end)) - treaty.recovered
