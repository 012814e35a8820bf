"""Puts the valuations of a file's shards together again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closebook.engine.kernel import assign_cells
from closebook.engine.valuation import CASH_FLOWS, Valuation

_AMOUNTS = ("amount", "present_value")


def joined(parts: Sequence[Valuation]) -> Valuation:
    """Like `Valuation.combine`, with the flows of each kind and month added up, in the order of the parts."""
    if len(parts) == 1:
        return parts[0]
    whole = Valuation.combine(parts)
    rows, flows = assign_cells(whole.cash_flows, [name for name in CASH_FLOWS if name not in _AMOUNTS])
    totals = {name: np.bincount(rows["cell"].to_numpy(), rows[name].to_numpy()) for name in _AMOUNTS}
    return replace(whole, cash_flows=flows.with_columns(**totals))
