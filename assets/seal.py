"""The last step: the manifest, which turns a run's folder into a result."""

from assets.close import Close
from assets.steps import Output, step
from data_contracts.results import all_results


@step("seal", writes=["manifest"], after=[*all_results(), "report", "workbook"])
def seal_run(close: Close) -> Output:
    """The hash of every input and output, the resolved bases, and the versions that made them."""
    path = close.store.seal({"bases": close.bases.describe()})
    return Output(metadata={"manifest": {"path": str(path), "run_id": close.store.run_id}})
