"""What stands in the way of valuing a claim. Stated once, for a notebook and for a close's checks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from closebook.conventions.dates import age_at_disability
from closebook.engine.problems import Problem, refuse_first
from closebook.errors import InputError
from closebook.rates import Rates, rate_keys


def refuse(problems: Iterable[Problem]) -> None:
    refuse_first(problems, lambda claims: f"Claim {claims['claim_id'][0]}: ")


def require(claims: pl.DataFrame, columns: Sequence[str]) -> None:
    """Raises InputError unless each column is there and has no blank."""
    present = claims.columns
    if missing := [name for name in columns if name not in present]:
        raise InputError(f"The claims lack {', '.join(missing)}. Add what is missing.")
    refuse(
        Problem(claims.filter(pl.col(name).is_null()), name, f"{name} is blank. Fill it in.")
        for name in columns
        if claims[name].has_nulls()
    )


def lacking_rates(
    claims: pl.DataFrame, section: str, rates: Mapping[str, Rates[Any]], by_attained_age: bool = False
) -> Iterator[Problem]:
    """Claims for which one of the rates, given by its key in the section, has no table.

    `by_attained_age` says that the caller looks for the gaps in tables that are keyed so.
    """
    disabled = "disability_date" in claims.columns
    if disabled and "age_at_disability" in rate_keys(*rates.values()):
        claims = claims.with_columns(age_at_disability())
    followed = {"year", *["claim_month"] * disabled, *["attained_age"] * by_attained_age}
    for name, table in rates.items():
        if unfollowed := sorted(table.moving_keys - followed):
            message = f"{section}.{name} cannot be keyed by {unfollowed[0]}. Key it by year or by a column."
            yield Problem(claims.head(1), None, message)
        elif absent := [key for key in table.keys if key not in claims.columns]:
            message = f"{section}.{name} varies by {absent[0]}, which claims lack. Key it by a column that they have."
            yield Problem(claims.head(1), None, message)
        elif table.keys and (unserved := table.unserved(claims)).any():
            keys = " and ".join(table.keys)
            message = (
                f"{section}.{name} has no rates for this claim's {keys}. Add them, or correct the claim."
            )
            yield Problem(claims.filter(unserved), table.keys[-1], message)
