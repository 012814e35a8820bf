"""What a quarter opens with, when a segment has gone or a treaty is new."""

import json
import re
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import polars as pl
import pytest

from closebook.ifrs17.case import Case, roll_case
from closebook_assets.ifrs17.feed import Group, Quarter
from closebook_assets.ifrs17.periods import as_file
from closebook_assets.ifrs17.stored import Previous
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.ifrs17 import Ifrs17
from closebook_contracts.results.ifrs17 import IFRS17_ACTUALS
from closebook_pipelines.explain.explanation import Books
from closebook_pipelines.explain.ifrs17 import explain_ifrs17
from closebook_pipelines.explain.printing import print_explanation
from closebook_pipelines.output import Format
from closebook_pipelines.store.book import Book
from tests.small_book import BASIS, TERM, ifrs17_book


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Closed to 2026Q4. The segment uk has an IBNR of 100 pounds, at 2 dollars each."""
    root = tmp_path_factory.mktemp("book")
    with ZipFile(Path(__file__).parents[2] / "ifrs17_book.zip") as archive:
        archive.extractall(root)
    return root


def test_a_foreign_segment_cannot_go_while_it_has_balances(root):
    basis = re.sub(r"\[segments.uk\][^\[]*\[.UK.\][^\[]*", "", BASIS + TERM)
    review = ifrs17_book(root, "2027Q1").write("2027Q1", basis).review("2027Q1")
    [(key, message)] = review.findings.filter(severity="error")["key", "message"].rows()
    assert key == "uk/currency"
    assert "in GBP. Keep [segments.uk]" in message
    assert Quarter(review.data, Valuer(review.data)).exchange_rate("uk") == 2


def test_nor_can_it_change_its_currency(root):
    review = ifrs17_book(root, "2027Q1").write("2027Q1", BASIS.replace("GBP", "EUR") + TERM).review("2027Q1")
    assert review.findings.filter(severity="error")["key"].to_list() == ["uk/currency"]


def test_an_explanation_as_json_is_not_on_the_statement_basis(root, capsys):
    books = Books(Book.open(root).result("2026Q4"), "statement")
    print_explanation(books, explain_ifrs17(books, "term"), Format.JSON)
    assert json.loads(capsys.readouterr().out)["basis"] == "ifrs17"


def test_a_treaty_that_is_added_to_an_onerous_group_opens_with_no_loss_recovery():
    """A claim of 1,200 is to come, of which 200 is a loss. The treaty takes half from this quarter's end."""

    def claim(amount, month):
        return {"claims": amount * np.eye(month)[-1], "units": np.ones(month)}

    was = {"csm": 0.0, "loss_component": 200.0, "deferred": 0.0, "age_months": 3}
    flat = dict.fromkeys([(None, None), (None, "gross"), (None, "treaty")], (0.0,))
    case = as_file(
        Ifrs17(),
        date(2026, 12, 31),
        [Group("gross", "gross", "gmm"), Group("treaty", "treaty", "gmm", held=True)],
        Previous({"gross": was}, {("gross", "closing"): claim(1200, 9)}, flat),
        {("gross", "closing"): claim(1200, 6), ("treaty", "closing"): claim(600, 6)},
        flat,
        IFRS17_ACTUALS.dtypes.to_frame(),
        pl.DataFrame({"group": "treaty", "covered_group": "gross", "share": 0.5}),
    )
    treaty = roll_case(Case(**case)).filter(group="treaty")
    assert treaty["loss_component", "loss_allocated"].row(0) == (-100, 100)  # all 100 arose in the quarter
