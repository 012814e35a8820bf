import shutil

import pytest

from closebook.errors import InputError
from tests.closed_book import copy_of_closed_book, later_run


def test_a_run_keeps_its_inputs_and_its_exact_previous_close(tmp_path):
    book = copy_of_closed_book(tmp_path / "book")
    first, run = book.result("2026Q2"), book.result("2026Q3")
    assert later_run(first) == book.previous("2026Q3").folder
    shutil.rmtree(book.root / "2026Q2")

    assert run.previous.run_id == first.run_id
    assert run.previous.previous is None
    assert run.previous.inputs.names("2026Q2") == ["basis.toml", "claim_payments.csv"]
    assert 'method = "none"' in run.previous.inputs.fetch("2026Q2/basis.toml").path.read_text()

    first.inputs.path("2026Q2/basis.toml").write_text("format = 1")
    with pytest.raises(InputError, match=r"2026Q2/basis\.toml .* has changed"):
        first.inputs.fetch("2026Q2/basis.toml")
