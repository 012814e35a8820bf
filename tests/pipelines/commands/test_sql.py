import csv
import io

import pytest

from tests.closed_book import closed_book, copy_of_closed_book


@pytest.fixture(scope="module")
def damaged(tmp_path_factory):
    """One table is cut short, one is gone, and one is another quarter's."""
    book = copy_of_closed_book(tmp_path_factory.mktemp("sql") / "book")
    earlier, tables = (book.result(close).folder / "tables" for close in book.closes())
    (tables / "ibnr.parquet").write_bytes(b"PAR1")
    (tables / "journal.parquet").unlink()
    (tables / "liabilities.parquet").write_bytes((earlier / "liabilities.parquet").read_bytes())
    return book


@pytest.mark.parametrize(
    "query",
    [
        "copy (select 1) to '{file}'",
        "select 'été'; COPY (select 1) to '{file}' (use_tmp_file false)",
        "with saved as (copy (select 1) to '{file}') select 1",
        "from query('with saved as (copy (select 1) to ''{file}'') select 1')",
        "explain analyze copy (select 1) to '{file}'",
        "export database '{folder}/all'",
        "attach '{folder}/mine.duckdb'",
        "set log_query_path = '{file}'; select 1",
    ],
)
def test_it_writes_nothing(damaged, closebook, query):
    table = damaged.result("2026Q3").folder / "tables" / "balance_sheet.parquet"
    before = table.read_bytes(), set(table.parent.iterdir())
    assert closebook("sql", damaged.root, query.format(file=table, folder=table.parent)).status == 1
    assert (table.read_bytes(), set(table.parent.iterdir())) == before


@pytest.mark.parametrize(
    ("query", "table"),
    [
        ("select count(*) from query_table('liabil' || 'ities')", "liabilities"),
        ("from Liabilities where amount > 1e12", "liabilities"),
        ("from query_table('ib' || 'nr')", "ibnr"),
        ("from journal", "journal"),
    ],
)
def test_a_damaged_table_is_refused_however_it_is_reached(damaged, closebook, query, table):
    refused = closebook("sql", damaged.root, query)
    assert (refused.status, refused.out) == (1, "")
    assert f"{table}.parquet is missing or has changed" in refused.err


def test_a_sound_table_joins_the_users_own_file(damaged, closebook, tmp_path):
    (mine := tmp_path / "copy of mine.csv").write_text("close,export\n2026Q3,2\n")
    query = (
        f"create table mine as from '{mine}'; "
        'select sum(statement * "export") as liabilities from balance_sheet join mine using (close)'
    )
    booked = damaged.result("2026Q3").table("balance_sheet")["statement"].sum()
    assert closebook("sql", damaged.root, query, "--format", "csv").table.item() == float(2 * booked)


def test_in_csv_text_is_no_formula_and_numbers_are_numbers(closebook):
    query = """select '=HYPERLINK("x")' as "@name", '-5' as text, -5 as n, -1.5 as money, '+a'::enum('+a') as code"""
    printed = closebook("sql", closed_book().root, query, "--format", "csv").out
    assert list(csv.reader(io.StringIO(printed))) == [
        ["'@name", "text", "n", "money", "code"],
        ['\'=HYPERLINK("x")', "'-5", "-5", "-1.5", "'+a"],
    ]
    shown = closebook("show", closed_book().root, "2026Q3", "coverages", "--format", "csv").table
    assert "'=1+1" in shown["group_id"]
