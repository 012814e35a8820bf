"""The roots of a close: its basis, its extracts and the close before it."""

from closebook_assets.close import Close
from closebook_assets.step import CheckOn, Output, step
from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import read_bases
from closebook_contracts.review import open_on_reading, read_extracts

# These do not block, so that every extract is read and checked before the close stops.
_CONTRACTS = [
    CheckOn(name, "contract", "Its columns, types, ids and dates are valid.", blocking=False)
    for name in all_extracts()
]


@step(writes=["basis"])
def read_basis(close: Close) -> Output:
    """The assumptions of basis.toml, resolved for every basis, with the rate tables that they name."""
    close.bases = read_bases(close.store.inputs, close.store.close)
    return Output(metadata={"basis": {"bases": ", ".join(close.bases.names)}})


@step(writes=["previous_close"])
def open_previous_close(close: Close) -> Output:
    """The previous quarter's run, if there is one, verified against its manifest."""
    close.previous = close.store.open_previous()
    as_at = str(close.previous.valuation_date) if close.previous else "none"
    return Output(metadata={"previous_close": {"valuation_date": as_at}})


@step(writes=list(all_extracts().values()), after=["basis"], checks=_CONTRACTS)
def read_files(close: Close) -> Output:
    store = close.store
    close.supplied = read_extracts(store.inputs, store.close, close.bases, store.valuation_date)
    readings = close.supplied.readings
    still_open = open_on_reading(close.supplied, close.bases, store.valuation_date)
    return Output(
        {extract: readings[name].rows for name, extract in all_extracts().items()},
        checks={
            check: still_open[check.asset]
            for check in _CONTRACTS
            if (reading := readings[check.asset]).rows.height or reading.findings.height
        },
    )
