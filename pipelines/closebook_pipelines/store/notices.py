"""What a reader should know about the previous close of a run. It depends on run history, so no table holds it."""

from closebook.errors import InputError
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import quarter_before
from closebook_pipelines.store.sealed import SealedRun


def previous_close_notice(book: Book, run: SealedRun) -> str | None:
    """Says so if the quarter before was passed over, or has been run again or signed anew since this run."""
    quarter, used = quarter_before(run.close), run.opened_from
    try:
        standing, runs = book.result(quarter), book.runs(quarter)
    except InputError as error:
        return f"closebook cannot tell whether {quarter} has been run again: {error}"
    if standing is None:
        if used:
            return f"Run {used} of {quarter}, which {run.close} opened from, is missing. Restore it from a backup."
        if not any(close < run.close for close in book.closes()):
            return None
        return (
            f"{quarter} has no complete run, so {run.close} is valued as a first close: it has no movements, and its "
            f"journal holds the whole balance. Close {quarter} first, and then run {run.close} again."
        )
    if standing.run_id != used:
        start = f"run {used} of {quarter}" if used else "no previous close"
        return (
            f"Run {run.run_id} of {run.close} opened from {start}, but run {standing.run_id} is now the current "
            f"run of {quarter}. To take the opening figures from that one: closebook run {book.root} {run.close}"
        )
    if runs and runs[-1].run_id != used:
        return f"{quarter} has a later run, {runs[-1].run_id}, than the signed one that {run.close} opens from, {used}."
    return None


def opening_change_notice(book: Book, run: SealedRun) -> str | None:
    """Says so if this run opens from another run than the one before it, of the same close, did."""
    others = [other for other in book.runs(run.close) if other.run_id != run.run_id]
    if not others or (was := others[-1].opened_from) == (now := run.opened_from):
        return None
    quarter = quarter_before(run.close)
    starts = [f"run {used} of {quarter}" if used else "no previous close" for used in (now, was)]
    return f"This run opens from {starts[0]}; the last run of {run.close} opened from {starts[1]}."
