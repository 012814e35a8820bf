"""Loads the refund accounts, to say what each line of them was expected to accrue, and what it paid."""

from collections.abc import Sequence

import polars as pl

from closebook.analysis.expected_refunds import ACCOUNT, expected_refunds
from closebook.analysis.line_earnings import Line, Part, claims_outlook, ratio, times
from closebook.conventions.money import to_cents
from closebook.refunds.guarantees import BENEFIT
from closebook_assets.analysis.lines import earlier
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import total
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Contract
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.results.refunds import EXPERIENCE_ACCOUNTS, EXPERIENCE_BY_BENEFIT, REFUND_POSITIONS

REFUND_READS: list[Contract] = [REFUND_ACCOUNTS, EXPERIENCE_ACCOUNTS, EXPERIENCE_BY_BENEFIT, REFUND_POSITIONS]
_FIGURES = ("expected_accrual", "paid_refunds")
_TERMS = ("retention_rate", "pool_charge_rate", "cfr_target_rate", "surplus_share", "deficit_recovery")
_KEY = COVERAGES.key


def add_refund_figures(lines: dict[tuple[str, str], Line], data: CloseData) -> None:
    """The reinsurers have the same share of each figure as of the accounts' liability."""
    if not data.has(EXPERIENCE_ACCOUNTS):
        return
    rate = data.exchange_rate(pl.col("segment"))
    in_cents = to_cents(pl.col(_FIGURES) * (1 if rate is None else rate))
    accounts = expected_refunds(_accounts(data), _coverages(data, list(lines.values()))).with_columns(
        in_cents
    )
    for (segment,), rows in accounts.group_by(pl.col("segment").fill_null(BENEFIT)):
        line = lines.setdefault((str(segment), BENEFIT), Line(str(segment), BENEFIT))
        figures = {name: rows[name].drop_nulls().to_list() for name in _FIGURES}
        gross = {name: sum(amounts) for name, amounts in figures.items() if amounts}
        held = "closing" if line.total("closing", "refunds") else "opening"
        share = ratio(line.total(held, "refunds", ceded=True), line.total(held, "refunds"))
        ceded = {name: times(amount, share) for name, amount in gross.items()}
        line.parts += [Part("err", "refunds", False, gross), Part("err", "refunds", True, ceded)]


def _accounts(data: CloseData) -> pl.DataFrame:
    def entries(accounts: pl.DataFrame, positions: pl.DataFrame) -> pl.DataFrame:
        both = accounts.join(positions.drop("segment"), on=_KEY, nulls_equal=True)
        return both.with_columns(pl.selectors.decimal().cast(pl.Float64))

    now = entries(data[EXPERIENCE_ACCOUNTS], data[REFUND_POSITIONS])
    then = entries(earlier(data, EXPERIENCE_ACCOUNTS), earlier(data, REFUND_POSITIONS))
    terms = data.bases.resolved[STATEMENT, None].refunds
    by_margins = pl.col("deficit_recovery").fill_null(terms.deficit_recovery) * (
        1 - terms.deficit_recovery_margin
    )
    is_owed = pl.col("arrangement").is_in(["no_risk", "retrospective"])
    return (
        now.join(then, on=_KEY, how="left", nulls_equal=True, suffix="_then")
        .join(data[REFUND_ACCOUNTS].select(*_KEY, *_TERMS), on=_KEY, nulls_equal=True)
        .with_columns(
            pl.col("accounting_date_then").fill_null(pl.col("accounting_date")),
            pl.col("balance_then").fill_null(pl.col("opening_balance")),
            pl.col("interest_then", "cfr_interest_then").fill_null(0),
            recoverable=pl.when(is_owed).then(1.0).otherwise(by_margins),
        )
        .rename({"benefit": ACCOUNT[1]})
    )


def _coverages(data: CloseData, lines: Sequence[Line]) -> pl.DataFrame:
    held = pl.col("policyholder_liability")
    opening = earlier(data, EXPERIENCE_BY_BENEFIT).select(*_KEY, liability=held.cast(pl.Float64))
    earned = (
        data[PREMIUMS].filter(data.in_last_months("month", 3)).group_by(_KEY).agg(premiums=total("amount"))
    )
    rates = [{"segment": line.segment, "benefit": line.benefit, **claims_outlook(line)} for line in lines]
    return (
        data[EXPERIENCE_BY_BENEFIT]
        .select(
            *ACCOUNT,
            "benefit",
            segment=pl.coalesce("segment", "benefit"),
            bears_pfad=held >= pl.col("statement_liability"),
        )
        .join(data[COVERAGES].select(*_KEY, "annual_premium"), on=_KEY)
        .join(opening, on=_KEY, how="left")
        .join(earned, on=_KEY, how="left")
        .join(
            pl.DataFrame(rates, schema_overrides={"loss_ratio": pl.Float64}), ["segment", "benefit"], "left"
        )
        .with_columns(pl.col("liability", "premiums", "interest", "pfad_release", "new_pfad").fill_null(0))
    )
