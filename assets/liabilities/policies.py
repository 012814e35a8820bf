"""Individual life policies and annuities."""

import weakref
from datetime import date

from assets.benefit import Benefit, Component, Scope
from closebook.life.ageing import aged_policies
from closebook.life.outline import COMPONENTS, DEFERRED_PREMIUM, FLOOR
from closebook.life.valuation import StatutoryMemo, value_policies
from closebook.valuation import Valuation
from data_contracts.extracts.policies import POLICIES
from data_contracts.results.policies import (
    POLICY_LIABILITIES,
    POLICY_SUMMARY,
    STATUTORY_RESERVES,
    STATUTORY_SUMMARY,
)

_MEMOS: dict[int, dict[tuple[str | None, date], StatutoryMemo]] = {}


def _statutory_memo(scope: Scope) -> StatutoryMemo:
    """Bases share their statutory reserves, for as long as the extract is in memory."""
    extract = scope.data[POLICIES]
    if id(extract) not in _MEMOS:
        weakref.finalize(extract, _MEMOS.pop, id(extract), None)
    return _MEMOS.setdefault(id(extract), {}).setdefault((scope.segment, scope.valuation_date), {})


def _value(scope: Scope) -> Valuation:
    policies = scope[POLICIES]
    if policies.is_empty():
        return Valuation()
    return value_policies(
        policies,
        scope.basis.products,
        scope.interest,
        scope.valuation_date,
        statutory_memo=_statutory_memo(scope),
    )


INDIVIDUAL_LIFE = Benefit(
    "policies",
    _value,
    reads=[POLICIES],
    writes=[POLICY_LIABILITIES, POLICY_SUMMARY, STATUTORY_RESERVES, STATUTORY_SUMMARY],
    components=[
        Component(COMPONENTS["gross_premium"], "Gross premium liability"),
        Component(COMPONENTS["net_premium"], "Net premium liability"),
        Component(COMPONENTS["retrospective"], "Retrospective liability"),
        Component(COMPONENTS["statutory"], "Statutory reserve"),
        Component(FLOOR, "Effect of policy floors"),
        Component(DEFERRED_PREMIUM, "Deferred premium asset", side="asset"),
    ],
    age=lambda scope, now: aged_policies(scope[POLICIES], scope.basis.products, scope.valuation_date, now),
)
