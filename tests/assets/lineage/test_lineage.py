import copy
import hashlib
import json
import re

import pytest

from closebook_assets.disclosures.lineage.columns import query_sources
from closebook_assets.disclosures.lineage.graph import draw_lineage
from closebook_assets.queries import SQL
from closebook_assets.trace import Query
from tests.closed_book import closed_book


@pytest.fixture(scope="module")
def run():
    return closed_book().result("2026Q3")


@pytest.fixture(scope="module")
def lineage(run):
    return run.manifest["lineage"]


def test_every_table_is_linked_with_its_hash_and_rows(run, lineage):
    assets = lineage["assets"]
    for name in run.table_names:
        output = run.manifest["outputs"][assets[name]["file"]]
        assert (assets[name]["sha256"], assets[name]["rows"]) == (output["sha256"], output["rows"])
        assert assets[name]["tables"]
        assert set(assets[name]["tables"]) <= set(assets)
    assert assets["balance_sheet"]["tables"] == ["liabilities", "previous_close"]
    assert assets["claim_payments"]["files"] == ["2026Q3/claim_payments.csv"]
    assert lineage["files"] == run.manifest["inputs"]


def test_sql_is_what_ran(lineage):
    assert lineage["assets"]["balance_sheet"]["sql"] == ["sql/balance_sheet.sql"]
    text = (SQL / "balance_sheet.sql").read_text(encoding="utf-8")
    assert lineage["sql"]["sql/balance_sheet.sql"]["sha256"] == hashlib.sha256(text.encode()).hexdigest()


def test_assumptions_and_rate_tables_are_what_was_read(lineage):
    assets = lineage["assets"]
    assert {"interest", "ltd"} <= set(assets["disability_reserves"]["assumptions"])
    assert "ibnr" not in assets["disability_reserves"]["assumptions"]
    assert "ibnr" in assets["triangles"]["assumptions"]
    assert assets["balance_sheet"]["assumptions"] == []
    assert lineage["assumptions"]["ltd"]["files"] == ["soa:1482"]
    assert lineage["assumptions"]["ibnr"]["files"] == []


def test_a_disclosure_column_leads_back_to_the_extracts(lineage):
    provision = lineage["assets"]["balance_sheet"]["columns"]["provision"]
    assert provision["sources"] == ["liabilities.amount", "liabilities.basis"]
    assert lineage["assets"]["liabilities"]["columns"]["amount"]["sources"] == ["record_values.amount"]
    assert {"claim_payments.*", "disability_claims.*", "coverages.*"} <= set(provision["origins"])
    assert "claim_payments.amount" in lineage["assets"]["triangles"]["columns"]["cumulative"]["sources"]


def test_every_column_of_a_table_made_by_sql_is_followed(demo_run):
    for name, entry in demo_run.manifest["lineage"]["assets"].items():
        if f"sql/{name}.sql" in entry["sql"] and entry["rows"] and "benefit" not in entry:
            assert entry["columns"], name


def test_columns_are_followed_through_unions_aliases_and_joins():
    text = """
    with both_sides as (select id, x as value from a union all select id, -y from b)
    select id, sum(value) as total, total * rate as scaled, 1 as one from both_sides join c using (id) group by all
    """
    frames = {"a": ("id", "x", "unused"), "b": ("id", "y"), "c": ("id", "rate")}
    sources = query_sources(Query(text, "", frames))
    assert sources["total"] == [("a", "x"), ("b", "y")]
    assert sources["scaled"] == [("a", "x"), ("b", "y"), ("c", "rate")]
    assert sources["one"] == []
    assert query_sources(Query("select a.nonesuch from a", "", frames)) == {}


def test_the_graph_is_offline_and_a_files_name_stays_text(lineage):
    marked = json.loads(json.dumps(lineage).replace("coverages.csv", "</script><b>&.csv"))
    page = draw_lineage(copy.deepcopy(marked))
    assert "&lt;/script&gt;&lt;b&gt;&amp;" in page
    assert "<b>" not in page
    assert not re.search(r"https?:|src=|href=", page)
