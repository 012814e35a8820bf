"""The report and the workbook as assets."""

from closebook_assets.close import Close
from closebook_assets.disclosures.lineage.description import describe_lineage
from closebook_assets.disclosures.lineage.graph import draw_lineage
from closebook_assets.disclosures.report.commentary import read_commentary
from closebook_assets.disclosures.report.page import REPORT_READS, render_report
from closebook_assets.disclosures.workbook.disclosures import WORKBOOK_READS, write_workbook
from closebook_assets.step import Output, step


@step(writes=["report"], after=REPORT_READS)
def make_report(close: Close) -> Output:
    """report.html: one file, which opens offline."""
    path = close.store.document("report.html")
    store, lineage = close.store, draw_lineage(describe_lineage(close))
    commentary = read_commentary(store.inputs, store.close, close.bases.settings.reading.encoding)
    page = render_report(close.data(REPORT_READS), store.close, store.run_id, lineage, commentary)
    path.write_text(page, encoding="utf-8", newline="\n")
    return Output(metadata={"report": {"path": str(path)}})


@step(writes=["workbook"], after=WORKBOOK_READS)
def make_workbook(close: Close) -> Output:
    """disclosures.xlsx: one sheet for each disclosure table."""
    path = close.store.document("disclosures.xlsx")
    write_workbook(path, close.data(WORKBOOK_READS), close.store.close, close.store.run_id)
    return Output(metadata={"workbook": {"path": str(path)}})
