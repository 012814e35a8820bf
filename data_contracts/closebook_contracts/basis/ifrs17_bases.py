"""The bases on which IFRS 17 projects. They are made from the book's own, and appear in no other table."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from closebook.errors import InputError
from closebook.life.fund_terms import Fund
from closebook.life.product import Product
from closebook_contracts.basis.bases import BEST_ESTIMATE, Bases
from closebook_contracts.basis.changes import Change, applied, changes, with_fields
from closebook_contracts.basis.ifrs17 import Ifrs17
from closebook_contracts.basis.model import Basis

ESTIMATE, MARGINS, SHOCK = "ifrs17:estimate", "ifrs17:margins", "ifrs17:shock"

_FINANCIAL = {"interest", "inflation", "calm", "stochastic", "credited_rate"}
_FULFILMENT = {"method": "gross_premium", "floor": "none", "floor_by": "policy"}


def source_bases(bases: Bases) -> dict[str, str]:
    """For each that the section needs, the book's basis that it is made from."""
    section = bases.settings.ifrs17 or Ifrs17()
    risk = section.risk_adjustment
    sources = {
        ESTIMATE: section.basis or ("ifrs17" if "ifrs17" in bases.names else BEST_ESTIMATE),
        MARGINS: risk.margins if risk.method == "margins" else None,
        SHOCK: risk.shock,
    }
    return {name: source for name, source in sources.items() if source}


def with_ifrs17_bases(bases: Bases, sources: dict[str, str]) -> Bases:
    """A risk basis is the estimate's, with what its source changes of the non-financial assumptions."""
    resolved, estimate = dict(bases.resolved), sources[ESTIMATE]
    premium = (bases.settings.ifrs17 or Ifrs17()).illiquidity_premium
    for name, source in sources.items():
        made = _as_fulfilment(bases, estimate, name)
        if name != ESTIMATE:
            start = estimate if estimate in bases.ancestry(source) else BEST_ESTIMATE
            unloaded = made if start == estimate else _as_fulfilment(bases, start, name)
            loaded = _as_fulfilment(bases, source, name)
            keys = [key for change in changes(unloaded, loaded) for key in change.keys]
            margins = tuple((place, key) for place, key in keys if not {key[0], key[-1]} & _FINANCIAL)
            try:
                made = applied(made, Change(name, margins), loaded)
            except ValueError:
                raise InputError(
                    f"The keys of the basis {source} do not fit on top of the basis {estimate}, as the risk "
                    f'adjustment needs. Name a basis with extends = "{estimate}" under [ifrs17.risk_adjustment].'
                ) from None
        resolved |= {place: _less_liquid(basis, premium) for place, basis in made.resolved.items()}
    return replace(bases, resolved=resolved, extends={**bases.extends, **sources})


def _less_liquid(basis: Basis, premium: float) -> Basis:
    if not premium:
        return basis
    if basis.interest is None:
        raise InputError(
            "basis.toml: ifrs17.illiquidity_premium has no rate to be added to. Set interest.rate."
        )
    interest = basis.interest.model_copy(update={"spread": basis.interest.spread + premium})
    return basis.model_copy(update={"interest": interest})


def _as_fulfilment(bases: Bases, source: str, name: str) -> Bases:
    """One basis under another name: cash flows alone, with no floor, and units that grow at the forward rates."""

    def fulfilment(section: BaseModel, key: str, value: Any) -> Any:
        if isinstance(section, Product):
            return _FULFILMENT.get(key, value)
        if isinstance(section, Fund) and key == "growth_rate":
            return None
        return key == "allow_negative" or value

    places = ((segment, basis) for (own, segment), basis in bases.resolved.items() if own == source)
    return replace(bases, resolved={(name, seg): with_fields(basis, fulfilment) for seg, basis in places})
