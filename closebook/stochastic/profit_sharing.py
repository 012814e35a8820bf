"""Group profit sharing: the policyholder has the good years, and bears only part of the bad."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from closebook.conventions.cover import COVER_DATES, months_covered
from closebook.engine.frames import with_defaults
from closebook.engine.kernel import Floats
from closebook.refunds.amounts import months_since, positive
from closebook.refunds.guarantees import BENEFIT
from closebook.refunds.liability import RefundAssumptions
from closebook.stochastic.claims import claim_level, total_claims
from closebook.stochastic.economy import Paths
from closebook.stochastic.settings import RandomClaims
from closebook.stochastic.simulation import Draws, Line

COMPONENT = "profit_sharing_cost"


@dataclass(frozen=True)
class ProfitSharing:
    """What an account owes at its next accounting with random claims, less what it owes with expected claims."""

    terms: Mapping[str, Floats]
    """Each is [account, 1]; see `of`."""
    expected: Mapping[str, Floats]
    """By benefit, [account, 1]: the claims to be charged until then."""
    models: Mapping[str, RandomClaims]

    @property
    def months(self) -> int:
        return int(self.terms["months"].max())

    @property
    def lines(self) -> list[Line]:
        return [Line(BENEFIT, COMPONENT, "profit_sharing", 0.0)]

    def costs(self, paths: Paths, draws: Draws) -> Floats:
        last = self.terms["months"][:, 0].astype(np.int64) - 1
        claims = np.zeros((len(last), paths.count))
        for benefit, expected in self.expected.items():
            model = self.models[benefit]
            level = claim_level(benefit, model, draws, paths.count)
            claims += total_claims(expected * level, model, draws.random(f"accounts {benefit}"))
        claims *= paths.price_level(self.months)[last]
        extra = self._owed(claims) - self._owed(sum(self.expected.values(), np.zeros((len(last), 1))))
        return np.asarray((extra * paths.discount(self.months)[last]).sum(axis=0)[None])

    def _owed(self, claims: Floats) -> Floats:
        """The policyholder's part of a surplus, or less the part of a deficit that the insurer recovers."""
        terms = self.terms
        balance = terms["before_claims"] - np.minimum(claims, terms["most_charged"])
        surplus, deficit = np.maximum(balance, 0), np.maximum(-balance, 0)
        to_cfr, secured = np.minimum(surplus, terms["cfr_room"]), np.minimum(deficit, terms["security"])
        recovered = np.minimum((deficit - secured) * terms["recovery"], terms["most_recovered"])
        return np.asarray(to_cfr + (surplus - to_cfr) * terms["surplus_share"] - secured - recovered)


def profit_sharing(
    accounts: pl.DataFrame,
    coverages: pl.DataFrame,
    models: Mapping[str, RandomClaims],
    refunds: RefundAssumptions,
    valuation_date: date,
) -> ProfitSharing | None:
    """`accounts` come from `refund_liabilities`. `coverages` has `account, benefit, annual_premium, pooled_share`.

    Accountings are taken to be yearly. A benefit with no model is taken to break even.
    """
    modelled = with_defaults(coverages, COVER_DATES).filter(
        pl.col("benefit").is_in(list(models)), pl.col("annual_premium") > 0
    )
    accounts = accounts.filter(~pl.col("terminated"), ~pl.col("no_risk")).join(
        modelled, on="account", how="semi", maintain_order="left"
    )
    if accounts.is_empty():
        return None
    since = months_since("accounting_date", valuation_date)
    accounts = _settled(accounts, (since > 0) & (since % 12 == 0)).with_columns(months=12 - since % 12)
    modelled = modelled.join(
        accounts.select("account", "months", place=pl.int_range(pl.len())),
        on="account",
        maintain_order="left",
    )
    to_come = pl.col("annual_premium") * months_covered(0, pl.col("months"), valuation_date) / 12
    place, premium = modelled["place"].to_numpy(), modelled.select(to_come).to_series().to_numpy()
    charged = premium * (1 - modelled["pooled_share"].to_numpy())
    expected: dict[str, Any] = {
        name: np.bincount(place, charged * (modelled["benefit"] == name).to_numpy(), accounts.height)[:, None]
        * models[name].loss_ratio
        for name in sorted(set(modelled["benefit"]))
    }
    accounts = accounts.with_columns(to_come=pl.Series(np.bincount(place, premium, accounts.height)))
    terms = accounts.select(**_terms(refunds))
    return ProfitSharing(
        {name: terms[name].cast(pl.Float64).to_numpy()[:, None] for name in terms.columns}, expected, models
    )


def _settled(accounts: pl.DataFrame, is_due: pl.Expr) -> pl.DataFrame:
    """An accounting that is due today pays out the surplus, and starts a new year with the CFR and any deficit."""
    entries = ("premiums", "claims", "to_cfr", "aggregate_pooled", "retrospective_premium")
    after = dict.fromkeys(entries, pl.lit(0.0)) | {
        "balance": pl.col("balance").clip(upper_bound=0),
        "opening_liability": pl.col("policyholder_liability"),
    }
    return accounts.with_columns(
        pl.when(is_due).then(value).otherwise(name).alias(name) for name, value in after.items()
    )


def _terms(refunds: RefundAssumptions) -> dict[str, pl.Expr]:
    to_come, cfr, unlimited = pl.col("to_come"), pl.col("cfr") - pl.col("to_cfr"), pl.lit(np.inf)
    premiums = pl.col("premiums") + to_come
    incurred = pl.col("claims") + pl.col("policyholder_liability") - pl.col("opening_liability")
    called = pl.col("retrospective_premium").fill_null(0)
    callable_ = (pl.col("retrospective_limit_rate") * premiums - called).fill_null(unlimited)
    by_contract = pl.max_horizontal(
        "letter_of_credit", pl.col("repayable_deficit") * pl.col("collection_rate")
    )
    cap = refunds.deficit_recovery_cap
    return {
        "months": pl.col("months"),
        "before_claims": pl.col("balance")
        + to_come * (1 - pl.col("retention_rate") - pl.col("pool_charge_rate")),
        "most_charged": (
            pl.col("aggregate_pool_rate") * premiums - incurred + pl.col("aggregate_pooled").fill_null(0)
        ).fill_null(unlimited),
        "cfr_room": positive(pl.col("cfr_target_rate") * pl.col("annual_premium") - cfr),
        "surplus_share": pl.col("surplus_share"),
        "security": cfr
        + pl.col("offset_deposit")
        + pl.col("excess")
        + by_contract
        + pl.when("retrospective").then(callable_).otherwise(0),
        "recovery": pl.col("deficit_recovery") * (1 - refunds.deficit_recovery_margin),
        "most_recovered": pl.min_horizontal(
            "future_margins", unlimited if cap is None else cap * pl.col("annual_premium")
        ),
    }
