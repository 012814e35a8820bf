"""The book's risk adjustment, and the confidence level to which it corresponds (119)."""

from collections import defaultdict
from collections.abc import Mapping
from math import fsum

import polars as pl

from closebook.conventions.money import to_cents
from closebook.ifrs17.risk_adjustment import implied_confidence_level
from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.stored import Estimates
from closebook_contracts.basis.ifrs17_bases import SHOCK, source_bases
from closebook_contracts.results.ifrs17 import IFRS17_RISK

_EXPOSED = {"risk": ("claims", "claims_in_advance"), "unpaid_risk": ("unpaid", "unpaid_in_advance")}


def disclosed_risk(
    quarter: Quarter,
    groups: Mapping[str, Group],
    estimates: Estimates,
    excesses: Mapping[tuple[str, str], Mapping[str, float]],
) -> pl.DataFrame:
    """`IFRS17_RISK`. Coverage under the PAA carries no risk adjustment, and so is left out."""
    terms = quarter.settings.risk_adjustment
    risks: dict[bool, list[float]] = defaultdict(list)
    shocks: dict[bool, list[float]] = defaultdict(list)
    adverse: dict[str, list[float]] = defaultdict(list)
    for name, group in groups.items():
        rate, closing = quarter.exchange_rate(group.segment), estimates.get((name, "closing"))
        for part in ("unpaid_risk",) if group.model == "paa" else ("risk", "unpaid_risk"):
            risks[group.held].append(rate * closing[part][0] if closing else 0.0)
            shocks[group.held].append(rate * max(excesses.get((name, SHOCK), {}).get(part, 0.0), 0.0))
            if not group.held and closing and any(closing[each].any() for each in _EXPOSED[part]):
                adverse[group.portfolio].append(excesses.get((name, quarter.risk_basis), {}).get(part, 0.0))
    rows = []
    for held, parts in risks.items():
        risk, shock, percentile = fsum(parts), fsum(shocks[held]), terms.shock_percentile
        level = implied_confidence_level(risk, shock, percentile) if percentile and shock else None
        sign = -1 if held else 1
        booked = pl.DataFrame({"risk": parts}).select(to_cents(sign * pl.col("risk")).sum()).item()
        rows.append((held, terms.method, booked, sign * shock if percentile else None, percentile, level))
    source = source_bases(quarter.data.bases)[quarter.risk_basis]
    messages: dict[str, str] = {
        portfolio: f"Groups of {portfolio} have no risk adjustment, as the basis {source} lowers their liability. "
        "Turn its margins on them the other way."
        for portfolio, parts in adverse.items()
        if min(parts) < -1
    }
    if bare := sorted(portfolio for portfolio, parts in adverse.items() if max(map(abs, parts)) < 0.005):
        messages["margins"] = (
            f"There is no risk adjustment for {', '.join(bare)}, as the basis {source} has no margin on their "
            "non-financial assumptions. Add some, or name another basis under [ifrs17.risk_adjustment]."
        )
    if groups and terms.shock is None:
        messages["confidence_level"] = (
            "IFRS 17 requires the confidence level of the risk adjustment, which is left blank. Under "
            "[ifrs17.risk_adjustment], name a basis as shock and give its shock_percentile."
        )
    for key, message in messages.items():
        quarter.warn("ifrs17_risk_adjustment", message, key=key)
    return IFRS17_RISK.in_cents(pl.DataFrame(rows, list(IFRS17_RISK.columns), orient="row"))
