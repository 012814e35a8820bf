import shutil

import pytest

from closebook.errors import InputError


def test_a_run_keeps_its_inputs_and_its_exact_previous_close(book):
    first = book.write("2026Q2", basis="[interest]\nrate = 0.03").run("2026Q2")
    run = book.write().run()
    book.write("2026Q2", basis="[interest]\nrate = 0.05").run("2026Q2")
    shutil.rmtree(book.root / "2026Q2")

    assert run.previous.run_id == first.run_id
    assert run.previous.previous is None
    assert run.previous.inputs.names("2026Q2") == ["basis.toml"]
    assert "rate = 0.03" in run.previous.inputs.fetch("2026Q2/basis.toml").path.read_text()

    first.inputs.path("2026Q2/basis.toml").write_text("format = 1")
    with pytest.raises(InputError, match=r"2026Q2/basis\.toml .* has changed"):
        first.inputs.fetch("2026Q2/basis.toml")
