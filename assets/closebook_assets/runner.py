"""The steps that plan.py lists, ready to be run."""

from functools import cache
from pkgutil import resolve_name

from closebook_assets.calculation import Calculation, ValuationInputs
from closebook_assets.close import Close
from closebook_assets.plan import STEPS, valued_before
from closebook_assets.step import GATE, Output, Step, step


@cache
def all_steps() -> list[Step]:
    return [
        resolve_name(f"closebook_assets.{each}") if isinstance(each, str) else _valuation_step(each)
        for each in STEPS
    ]


def run_steps(close: Close) -> None:
    """A whole close that leaves no record in Dagster, as a replay must not."""
    for each in all_steps():
        each.run(close).stop_on_errors()


def _valuation_step(calculation: Calculation) -> Step:
    earlier = [other.writes[0] for other in valued_before(calculation)]

    def has_business(close: Close) -> bool:
        data = close.valuer.data
        return any(calculation.has_business(ValuationInputs(data, *place)) for place in data.bases.resolved)

    @step(
        writes=calculation.writes,
        after=[GATE, "basis", *calculation.reads, *earlier],
        name=f"value_{calculation.name}",
        module=calculation.value.__module__,
        has_business=has_business,
    )
    def value(close: Close) -> Output:
        valuations = close.valuer.value_all(calculation)
        for result in calculation.writes:
            close.assumptions_read[result.name] = close.valuer.assumptions_read(calculation)
        return Output({result: calculation.table(result, valuations) for result in calculation.writes})

    return value
