"""A close says nothing of business that the book does not have, and still keeps its tables."""

import logging

import dagster as dg

from closebook_contracts.results import all_results
from closebook_pipelines.demo.world import NO_SENSITIVITIES
from closebook_pipelines.launch import book_instance, run_close
from closebook_pipelines.store.book import Book
from tests.lazy_book import LazyRun
from tests.small_book import BASIS, small_book


def test_only_the_books_own_business_is_announced(tmp_path):
    lines, progress = [], logging.getLogger("closebook.progress")
    listener, level = logging.Handler(), progress.level
    listener.emit = lambda record: lines.append(record.getMessage())
    progress.addHandler(listener)
    progress.setLevel(logging.INFO)
    try:
        LazyRun(small_book(tmp_path)).make("policy_profit", "liabilities")
    finally:
        progress.removeHandler(listener)
        progress.setLevel(level)
    assert [line for line in lines if ": value " in line or "analyse profit" in line] == [
        "liabilities: value ltd",
        "liabilities: value ibnr",
    ]


def test_dagster_runs_no_op_for_it_and_still_publishes_its_tables(tmp_path):
    book = Book.open(small_book(tmp_path).write(basis=BASIS + NO_SENSITIVITIES).root)
    with book_instance(book) as instance:
        run = run_close(book, "2026Q3", instance)
        started = instance.all_logs(run.manifest["dagster_run_id"], dg.DagsterEventType.STEP_START)
        assert instance.get_latest_materialization_event(dg.AssetKey("policy_summary"))
    ops = sorted(event.step_key.removeprefix("valuation.") for event in started)
    assert [op for op in ops if op.startswith("value_") or op == "analyse_profit"] == [
        "value_ibnr",
        "value_ltd",
    ]
    assert set(all_results()) <= set(run.table_names)
    assert run.table("policy_summary").schema == all_results()["policy_summary"].dtypes
    assert not {"roll_groups", "draw_up_statements"} & set(ops)
