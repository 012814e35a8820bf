"""A close says nothing of business that the book does not have, and still keeps its tables."""

import logging

from closebook_contracts.results import all_results
from tests.small_book import small_book


def test_only_the_books_own_business_is_announced_and_every_table_is_stored(tmp_path):
    lines, progress = [], logging.getLogger("closebook.progress")
    listener, level = logging.Handler(), progress.level
    listener.emit = lambda record: lines.append(record.getMessage())
    progress.addHandler(listener)
    progress.setLevel(logging.INFO)
    try:
        run = small_book(tmp_path).run()
    finally:
        progress.removeHandler(listener)
        progress.setLevel(level)
    assert [line for line in lines if ": value " in line or "analyse profit" in line] == [
        "liabilities: value ltd",
        "liabilities: value ibnr",
    ]
    assert set(all_results()) <= set(run.table_names)
    assert run.table("policy_summary").schema == all_results()["policy_summary"].dtypes
