"""The actuarial library: pure functions from Polars frames and typed assumptions to frames.

The names here are its public interface. They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "errors": ["InputError"],
    "valuation": ["Valuation"],
    "interest": ["Interest"],
    "rates": ["Mortality", "Termination"],
    "disability.ltd": ["LtdAssumptions", "value_ltd", "value_std"],
    "disability.waiver": ["WaiverAssumptions", "value_waiver"],
    "claims.annuities": ["AnnuityAssumptions", "value_annuities"],
    "future_claims.paid_up": ["PaidUpAssumptions", "value_paid_up"],
    "future_claims.creditor": ["CreditorAssumptions", "value_creditor"],
    "life.product": ["Product"],
    "life.valuation": ["value_policies"],
    "ibnr.triangle": ["Triangle"],
    "ibnr.methods": ["ChainLadder", "BornhuetterFerguson", "CapeCod"],
    "ibnr.projection": ["project"],
    "dac": ["amortise"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'closebook' has no attribute {name!r}")
    found = getattr(import_module(f"closebook.{_HOME[name]}"), name)
    return import_module("closebook.frames").taking_any_frame(found) if name.startswith("value_") else found


def __dir__() -> list[str]:
    return __all__
