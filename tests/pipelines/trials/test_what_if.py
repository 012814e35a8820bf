import shutil
import subprocess
import sys
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from closebook import InputError, open_book
from closebook_assets.plan import CALCULATIONS
from closebook_pipelines.store.book import Book
from closebook_pipelines.trials.draft import Draft
from closebook_pipelines.trials.edits import parse_settings
from tests.conftest import ScratchBook
from tests.lean_close import ANALYSES, run_lean
from tests.small_book import BASIS, small_book
from tests.two_quarters import two_quarters


def files(root):
    return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}


def by_line(table, column):
    totals = table.group_by("segment", "component").agg(pl.col(column).sum())
    return {(segment, component): amount for segment, component, amount in totals.rows() if amount}


def test_it_prints_each_line_before_and_after_and_writes_nothing(tmp_path, closebook):
    before = files(small_book(tmp_path).root)
    settings = ["--set", "ibnr.Life.factor=.15", "--set", "bases.statement.ibnr.medical.margin="]
    printed = closebook("what-if", tmp_path, "2026Q3", *settings, "--format", "csv")
    assert printed.table.select("segment", "before", "after", "change").rows() == [
        ("life", 100, 150, 50),
        ("ltd", 3000, 3000, 0),
        ("medical", 165, 150, -15),
        ("uk", 200, 200, 0),
    ]
    assert "segments.uk.ibnr.life.factor overrides ibnr.life.factor" in printed.err
    best = closebook("what-if", tmp_path, "2026Q3", *settings, "--basis", "best_estimate")
    assert best.out.splitlines()[-1].split() == ["total", "3,450.00", "3,500.00", "50.00"]
    assert files(tmp_path) == before


def test_it_needs_no_dagster(tmp_path):
    small_book(tmp_path)
    program = "import sys; sys.modules['dagster'] = None; from closebook_pipelines.cli import main; main()"
    arguments = ["what-if", tmp_path, "2026Q3", "--set", "ibnr.life.factor=0.2"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert "3,565.00" in done.stdout, done.stderr


def test_it_equals_a_real_run_where_features_meet(tmp_path):
    """A previous close, a foreign segment, a treaty, a refund account, and bases that override."""
    book = ScratchBook(shutil.copytree(two_quarters().root, tmp_path / "book"))
    file, coverages = (book.root / "2026Q3" / name for name in ("basis.toml", "coverages.csv"))
    coverages.write_text(coverages.read_text().replace("G,medical,pooled", "G,medical,refund"))
    book.write(
        refund_accounts="""
        group_id,accounting_date,opening_balance,opening_cfr,opening_liability,retention_rate
        G,2026-06-30,20000,0,100,0.1
        """
    )
    overrides = (
        "[bases.statement]\ninterest.spread = -0.01\n[bases.policyholder]\nibnr.medical.margin = 0.1\n"
    )
    file.write_text(file.read_text() + overrides)
    changes = {
        "interest.rate": np.float64(0.035),
        "ibnr.medical.grain": "month",
        "ibnr.medical.selected_factors": {2: 1.1},
        "segments.uk.exchange_rate": 1.5,
        "segments.uk.ibnr.medical.tail": 1.2,
        "reinsurance.treaties.quarter.share": 0.4,
        "bases.policyholder.ibnr.medical.margin": 0.3,
    }
    opened = open_book(book.root)
    tried = {name: opened.what_if("2026Q3", changes, basis=name) for name in ("best_estimate", "statement")}
    moved = tried["statement"].filter(pl.col("change") != 0)["component"]
    assert {"disabled_life_reserve", "ibnr", "err", "manual_adjustment"} < set(moved)
    assert moved.str.contains("ceded").any()

    text = file.read_text()
    for old, new in (
        ("rate = 0.06", "rate = 0.035"),
        ('grain = "quarter"', 'grain = "month"\nselected_factors.2 = 1.1'),
        ("exchange_rate = 2", "exchange_rate = 1.5\nibnr.medical.tail = 1.2"),
        ("share = 0.25", "share = 0.4"),
        ("margin = 0.1", "margin = 0.3"),
    ):
        text = text.replace(old, new)
    file.write_text(text)
    run = run_lean(book, without=ANALYSES - {"analyse_movements"})
    for basis, lines in tried.items():
        assert by_line(lines, "after") == by_line(run.table("balance_sheet"), basis)
    assert "assumption: ibnr.medical.selected_factors.2" in run.table("movements")["step"]
    # It sees that the file has changed.
    assert opened.what_if("2026Q3", {})["before"].sum() == run.table("balance_sheet")["statement"].sum()
    assert opened.table("2026Q3", "balance_sheet").equals(run.table("balance_sheet"))


def test_a_notebook_reads_a_books_tables():
    closed = two_quarters()
    book = open_book(str(closed.root))
    assert book.closes() == ["2026Q2", "2026Q3"]
    assert {"ibnr", "claim_payments"} < set(book.tables("2026Q2"))
    assert book.table("2026Q2", "manual_adjustments", run=closed.first.run_id)["amount"].to_list() == [25]
    with pytest.raises(InputError, match="Did you mean liabilities"):
        book.table("2026Q3", "liabilites")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return small_book(tmp_path_factory.mktemp("small")).root


@pytest.fixture(scope="module")
def opened(small):
    return open_book(small)


def test_it_values_only_what_the_change_touches(small):
    draft = Draft.read(Book.open(small), "2026Q3")
    draft.lines("statement")
    changed = draft.with_basis(draft.content.replace(b"factor = 0.1", b"factor = 0.3"))
    ltd, ibnr = (next(each for each in CALCULATIONS if each.name == name) for name in ("ltd", "ibnr"))
    assert changed.valuer.value(ltd, "statement", None) is draft.valuer.value(ltd, "statement", None)
    assert changed.valuer.value(ibnr, "statement", None).records["amount"].sum() == 300 + 165


def test_a_change_to_segments_or_to_reading_reaches_the_triangles(opened):
    moved = opened.what_if("2026Q3", {"segments.new.groups": ("=1+1",)})
    assert by_line(moved, "after")["new", "ibnr"] == 165 + 100
    read = opened.what_if("2026Q3", {"extracts.claim_payments.skip_rows.claim_id": ["2"]})
    assert read["change"].sum() == Decimal(-165)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("interest.rate", "Write KEY=VALUE"),
        ("interest..rate=1", "is not a key"),
        ("interest.rat=0.03", "Did you mean rate?"),
        ("interest.rate=3.5%", "write 0.035 for 3.5%"),
        ("interest.rate=0,035", "with a point"),
        ("interest.rate=[0.03", "cannot be read"),
        ("ibnr.life.factor=10", "For 10%, write 0.1"),
        ("ibnr.medical.average=simpel", "Did you mean simple?"),
        ("ibnr.medcal.periods=6", "has no ibnr.medcal. Did you mean medical?"),
        ("ibnr.medical.periods=", "does not set it"),
        ("segments.uk.groups.1=X", "is a list"),
        ("ibnr.medical=", "cannot be used"),
        ("ibnr.medical.method=cape_cod", "With that change: The checks would stop the run"),
    ],
)
def test_a_bad_setting_is_refused_with_its_remedy(opened, setting, said):
    with pytest.raises(InputError) as refusal:
        opened.what_if("2026Q3", parse_settings([setting]))
    assert said in str(refusal.value)


def test_a_whole_table_is_said_to_be_overridden_only_in_the_keys_that_it_sets(opened, caplog):
    factor = {"method": "factor", "factor": 0.2}
    opened.what_if("2026Q3", {"ibnr.medical": {"method": "chain_ladder"}, "ibnr.life": factor})
    assert caplog.messages == [
        f"segments.uk.{key} overrides {key}, and has not been changed."
        for key in ("ibnr.medical.method", "ibnr.life.factor")
    ]


def test_what_else_is_refused(opened, book):
    with pytest.raises(InputError, match=r"ibnr\.life would undo ibnr\.life\.factor"):
        opened.what_if("2026Q3", {"ibnr.life.factor": 0.2, "ibnr.life": {"method": "factor", "factor": 0.1}})
    with pytest.raises(InputError, match="Did you mean statement"):
        opened.what_if("2026Q3", {}, basis="statment")
    with pytest.raises(InputError, match="set twice"):
        parse_settings(["a=1", "a = 2"])
    with pytest.raises(InputError, match="must be a number"):
        opened.what_if("2026Q3", {"interest.rate": object()})
    small_book(book.root).write(
        basis=BASIS.replace('[ibnr.ltd]\nmethod = "none"', "").replace("[ltd]\ntermination = 0", "")
    )
    with pytest.raises(InputError, match="cannot be valued until its errors are corrected"):
        open_book(book.root).what_if("2026Q3", {})
