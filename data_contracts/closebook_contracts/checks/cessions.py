"""A cession that is given with a policy belongs to one treaty."""

from collections.abc import Iterator

import polars as pl

from closebook.reinsurance.at_issue import could_take, covers_policy
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import check
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import error, warning


@check(POLICIES)
def cession_without_treaty(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each policy's own `ceded_share` has one treaty to take it."""
    share, named = pl.col("ceded_share"), pl.col("ceded_treaty")
    given = data[POLICIES].filter(share.is_not_null() | named.is_not_null())
    for segment in (None, *data.bases.segments) if given.height else ():
        treaties = data.bases.resolved[STATEMENT, segment].reinsurance.in_order(segment)
        covering = pl.sum_horizontal(pl.lit(0), *map(covers_policy, treaties.values()))
        fits = pl.any_horizontal(
            False, *((named == key) & could_take(each) for key, each in treaties.items())
        )
        for rule in (
            error(
                "ceded_treaty",
                named.is_not_null() & ~fits,
                "No proportional treaty of this name has the policy's product. Correct the name, or its benefits.",
            ),
            error(
                "ceded_treaty",
                named.is_null() & (covering > 1),
                "Several treaties cover the policy. Name the one that takes its ceded_share.",
            ),
            warning(
                "ceded_share",
                named.is_null() & (covering == 0) & (share > 0),
                "No treaty covers the policy, so none of it is ceded. Add one, or name one in ceded_treaty.",
            ),
            warning(
                "ceded_share",
                share.is_null(),
                "ceded_treaty has no effect without ceded_share. Fill that in, or clear the name.",
            ),
        ):
            yield data.apply(rule, POLICIES, data.in_segment(given, segment))
