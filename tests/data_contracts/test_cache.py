import weakref

import polars as pl

from closebook.engine.valuation import Valuation
from closebook_contracts.cache import Cache


def test_work_is_done_again_only_for_another_owner_name_or_input():
    cache, owner, other, turns = Cache(), Valuation(), Valuation(), iter(range(9))

    def turn(whose, name, rate, share):
        return cache.get(whose, name, (rate, pl.DataFrame({"share": [share]})), lambda: next(turns))

    calls = [(owner, "a", 1, 1), (owner, "b", 1, 1), (other, "a", 1, 1), (owner, "a", 1, 1)]
    calls += [(owner, "a", 2, 1), (owner, "a", 2, 2)]
    assert [turn(*call) for call in calls] == [0, 1, 2, 0, 3, 4]


def test_a_result_goes_with_its_owner():
    cache, owner = Cache(), Valuation()
    result = weakref.ref(cache.get(owner, "a", (), Valuation))
    assert result()
    del owner
    assert result() is None


def test_an_offered_result_is_found_once_and_only_while_it_is_in_use():
    cache, first, second = Cache(), Valuation(), Valuation()
    for result in (first, second, first):
        cache.offer("a", result)
    assert list(map(id, cache.offered("a"))) == [id(first), id(second)]
    assert cache.offered("b") == []
    del first, result
    assert list(map(id, cache.offered("a"))) == [id(second)]
