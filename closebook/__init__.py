"""The actuarial library: pure functions from frames and typed assumptions to frames.

The names here are its public interface. They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "notebook.valuations": [
        *("value_ltd", "value_std", "value_waiver", "value_annuities"),
        *("value_paid_up", "value_creditor", "value_policies", "value_statutory", "value_ibnr"),
    ],
    "refunds.liability": ["RefundAssumptions"],
    "refunds.margins": ["FutureMargins"],
    "accounting.dac.amortisation": ["amortise"],
    "errors": ["InputError"],
    "engine.valuation": ["Valuation"],
    "rates.interest": ["Interest"],
    "rates": ["Mortality", "Termination"],
    "disability.assumptions": ["LtdAssumptions"],
    "disability.waiver": ["WaiverAssumptions"],
    "claims.annuities": ["AnnuityAssumptions"],
    "future_claims.paid_up": ["PaidUpAssumptions"],
    "future_claims.creditor": ["CreditorAssumptions"],
    "life.product": ["Product"],
    "ibnr.methods": ["ChainLadder", "BornhuetterFerguson", "CapeCod"],
    "ifrs17.terms": ["ContractGroup", "ReportingPeriod"],
    "ifrs17.balances": ["open_group"],
    "ifrs17.roll": ["roll_group"],
}
_HOME = {name: f"closebook.{module}" for module, names in _MODULES.items() for name in names}
# The two names that need the contracts of the extracts, or a book. Nothing in the library uses them.
_HOME["value_refunds"] = "closebook_assets.refunds.notebook"
_HOME["open_book"] = "closebook_pipelines.trials.notebook"

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'closebook' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return __all__
