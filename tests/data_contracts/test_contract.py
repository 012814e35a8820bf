import numpy as np
import polars as pl
import pytest

from closebook_contracts import contract


@pytest.mark.parametrize("seed", range(4))
def test_sorting_by_runs_is_a_stable_sort(seed, monkeypatch):
    monkeypatch.setattr(contract, "_ROWS_WORTH_RUNS", 5)
    monkeypatch.setattr(contract, "_MOST_RUNS", 12)
    rng, names = np.random.default_rng(seed), pl.Series(["b", None, "a"])
    runs = {f"every_{n}": names.gather(np.repeat(rng.integers(0, 3, 400 // n), n)) for n in (50, 20, 1)}
    rows = pl.DataFrame(runs).with_row_index()
    for key in (list(runs), ["every_50", "index"], ["every_1"]):
        assert contract.stable_sort(rows, key).equals(rows.sort(key, maintain_order=True))
