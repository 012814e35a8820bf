import weakref

import polars as pl

from closebook.engine.valuation import Valuation
from closebook_contracts.remembering import remembered


def test_work_is_done_again_only_for_another_owner_name_or_input():
    owner, other, turns = Valuation(), Valuation(), iter(range(9))

    def turn(whose, name, rate, share):
        return remembered(whose, name, (rate, pl.DataFrame({"share": [share]})), lambda: next(turns))

    calls = [(owner, "a", 1, 1), (owner, "b", 1, 1), (other, "a", 1, 1), (owner, "a", 1, 1)]
    calls += [(owner, "a", 2, 1), (owner, "a", 2, 2)]
    assert [turn(*call) for call in calls] == [0, 1, 2, 0, 3, 4]


def test_a_result_goes_with_its_owner():
    owner = Valuation()
    result = weakref.ref(remembered(owner, "a", (), Valuation))
    assert result()
    del owner
    assert result() is None
