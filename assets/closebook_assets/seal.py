"""The last step: the manifest, which turns a run's folder into a result."""

from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.description import describe_lineage
from closebook_assets.step import Output, step
from closebook_contracts.results import all_results


@step(writes=["manifest"], after=[*all_results(), "report", "workbook"])
def seal_run(close: Close) -> Output:
    """The hash of every input and output, the resolved bases, the lineage, and the versions that made them."""
    lineage = describe_lineage(close)
    close.store.record_steps(close.steps, lineage)
    path = close.store.seal({"bases": close.bases.describe(), "lineage": lineage})
    return Output(metadata={"manifest": {"path": str(path), "run_id": close.store.run_id}})
