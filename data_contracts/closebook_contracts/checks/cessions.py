"""A cession that is given with a policy belongs to one treaty."""

from collections.abc import Iterator, Mapping

import polars as pl

from closebook.reinsurance.at_issue import could_take, covers_policy
from closebook.reinsurance.treaties import Treaty
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import Rule, error, warning

_SHARE, _NAMED = pl.col("ceded_share"), pl.col("ceded_treaty")


@check(POLICIES)
def cession_without_treaty(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each policy's own `ceded_share` has one treaty to take it."""
    given = data[POLICIES].filter(_SHARE.is_not_null() | _NAMED.is_not_null())
    for segment, basis in data.bases.on_statement.items() if given.height else ():
        rules = _rules(basis.reinsurance.in_order(segment))
        yield from (data.apply(rule, POLICIES, data.in_segment(given, segment)) for rule in rules)


def _rules(treaties: Mapping[str, Treaty]) -> Iterator[Rule]:
    covering = pl.sum_horizontal(pl.lit(0), *map(covers_policy, treaties.values()))
    fits = pl.any_horizontal(False, *(_NAMED.eq(key) & could_take(each) for key, each in treaties.items()))
    message = (
        "No proportional treaty of this name has the policy's product. Correct the name, or its benefits."
    )
    yield error("ceded_treaty", _NAMED.is_not_null() & ~fits, message)
    message = "Several treaties cover the policy. Name the one that takes its ceded_share."
    yield error("ceded_treaty", _NAMED.is_null() & (covering > 1), message)
    message = "No treaty covers the policy, so none of it is ceded. Add one, or name one in ceded_treaty."
    yield warning("ceded_share", _NAMED.is_null() & (covering == 0) & (_SHARE > 0), message)
    message = "ceded_treaty has no effect without ceded_share. Fill that in, or clear the name."
    yield warning("ceded_share", _SHARE.is_null(), message)
