"""The quarter's deaths and terminations against those expected."""

from collections.abc import Iterator

import polars as pl

from closebook_contracts.checks.chance import poisson_tail
from closebook_contracts.checks.common import NotRunError, check, previous_date
from closebook_contracts.close_data import CloseData
from closebook_contracts.findings import report
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED
from closebook_contracts.results.liabilities import RECORD_VALUES


@check(RECORD_VALUES)
def actual_against_expected(data: CloseData) -> Iterator[pl.DataFrame]:
    """The quarter's deaths and terminations are within chance of those that the previous close expected."""
    previous_date(data)
    if not data.has(ACTUAL_EXPECTED):
        raise NotRunError("The previous close valued no lives.")
    most = data.limits
    for line in data[ACTUAL_EXPECTED].iter_rows(named=True):
        for kind in ("deaths", "terminations"):
            actual, expected = line[f"actual_{kind}"], line[f"expected_{kind}"]
            if expected is None or abs(actual - expected) <= most.experience_tolerance * expected:
                continue
            if poisson_tail(actual, expected) < most.significance:
                message = (
                    f"{line['lives']:,.0f} {line['benefit']} lives had {actual:,.0f} {kind} in the quarter, against "
                    f"{expected:,.1f} expected. Check that the data is complete, and then the assumption."
                )
                key = "/".join(dict.fromkeys([line["segment"], line["benefit"], line["component"], kind]))
                yield report(message, "warning", key=key)
