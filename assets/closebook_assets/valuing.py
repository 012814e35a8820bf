"""Each declared benefit as a step."""

from closebook_assets.calculation import Calculation, all_calculations
from closebook_assets.close import Close
from closebook_assets.steps import GATE, Output, Step, step


def _benefit_step(benefit: Calculation) -> Step:
    earlier = [other.writes[0] for other in benefit.follows]

    @step(
        benefit.tier.group,
        writes=benefit.writes,
        after=[GATE, "basis", *benefit.reads, *earlier],
        name=f"value_{benefit.name}",
    )
    def value(close: Close) -> Output:
        valuations = close.valuations[benefit.name] = close.valuer.value_all(benefit)
        for result in benefit.writes:
            close.assumptions_read[result.name] = close.valuer.assumptions_read(benefit)
        return Output({result: benefit.table(result, valuations) for result in benefit.writes})

    return value


benefit_steps = [_benefit_step(benefit) for benefit in all_calculations()]
