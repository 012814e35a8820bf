"""The previous close as it would have stood with this close's code, product names and arrangements.

Restating it first keeps what has moved out of the quarter's interest, payments and decrements.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, Protocol, TypeGuard, runtime_checkable

import polars as pl
from pydantic import BaseModel

from closebook.analysis.events import renamed_products
from closebook.analysis.movement import LINE
from closebook.rates.interest import Interest
from closebook.refunds.arrangements import with_account
from closebook_assets import ahead
from closebook_assets.analysis.liabilities import as_stored
from closebook_assets.analysis.lines import earlier
from closebook_assets.analysis.revaluation import revalue, rise, with_tables
from closebook_assets.disclosures.lineage.description import code_version
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT, Bases
from closebook_contracts.basis.changes import with_fields
from closebook_contracts.close_data import CloseData, PreviousClose
from closebook_contracts.exclusions import IS_ASO, set_aside, without
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.extracts.refund_accounts import REFUND_ACCOUNTS
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.ibnr import PAID_BY_GROUP, TRIANGLES
from closebook_contracts.results.liabilities import CASH_FLOWS, RECORD_VALUES
from closebook_contracts.sealed_data import sealed_data

_OF_BEST_ESTIMATE = [
    *LINE,
    "valued_as",
    "record_id",
    "amount",
    "lives",
    "expected_deaths",
    "expected_terminations",
]
_NAMING_PRODUCTS = ("products", "policy_products", "benefits")
"""The keys of basis.toml, at any depth, that list products."""
_TERMS_OF_ARRANGEMENT = ("claims_fund", "retrospective_limit_rate", "repayable_deficit")


Values = tuple[pl.DataFrame, pl.DataFrame]
"""Records and cash flows, on one basis."""


class Opening(NamedTuple):
    data: CloseData
    records: pl.DataFrame
    flows: pl.DataFrame
    """Like the records, on the statement basis."""
    best_estimate: Callable[[], Values]
    """Only the source of earnings asks for it, and only of the last restatement."""
    old_names: Mapping[str, str] = {}
    """Of the products that this restatement renamed."""


@runtime_checkable
class _Sealed(Protocol):
    manifest: dict[str, Any]
    run_id: str


def as_booked(opening: CloseData, now: CloseData) -> Opening:
    def on(basis: str, columns: list[str] | None = None) -> Values:
        records = now.before(RECORD_VALUES, columns, basis=basis)
        flows = earlier(now, CASH_FLOWS, basis=basis)
        return RECORD_VALUES.dtypes.to_frame() if records is None else records, flows

    return Opening(opening, *on(STATEMENT), partial(on, BEST_ESTIMATE, _OF_BEST_ESTIMATE))


def revalued(data: CloseData) -> Opening:
    valuer = revalue(data, [])
    return Opening(valuer.data, *_values(valuer, STATEMENT), partial(_values, valuer, BEST_ESTIMATE))


def _values(valuer: Valuer, basis: str) -> Values:
    return valuer.records(basis), valuer.cash_flows(basis)


def interest_on(bases: Bases, basis: str, segment: str) -> Interest | None:
    return bases.resolved[basis, segment if segment in bases.segments else None].interest


def restatements(opening: Opening, now: CloseData) -> Iterator[tuple[str, Opening]]:
    """Each that applies, under the name of its step, on top of those before it."""
    for name, restate in (
        ("release_corrections", _by_this_release),
        ("reclassification", _under_new_names),
        ("transfers", _under_new_arrangements),
    ):
        try:
            restated = restate(opening, now)
        except ValueError:  # last quarter's data cannot be valued so, which must not stop this close
            continue
        if restated:
            yield name, (opening := restated)


def _by_this_release(opening: Opening, now: CloseData) -> Opening | None:
    if not _is_by_other_code(run := now.previous):
        return None
    here = cache(partial(revalued, opening.data))
    triangles, records, flows = ahead.result((run.run_id, STATEMENT), lambda: _to_send(here()))
    best = opening.best_estimate
    if _is_corrected(opening.records, records):
        best = partial(ahead.result, (run.run_id, BEST_ESTIMATE), lambda: here().best_estimate())
    return Opening(with_tables(opening.data, triangles), records, flows, best)


def _is_corrected(booked: pl.DataFrame, restated: pl.DataFrame) -> bool:
    return bool((rise(booked, restated.select(*LINE, "amount"))["amount"] != 0).any())


def _is_by_other_code(run: PreviousClose | None) -> TypeGuard[_Sealed]:
    return isinstance(run, _Sealed) and run.manifest["lineage"]["code_version"] != code_version()


def _to_send(restated: Opening) -> tuple[dict[str, pl.DataFrame], pl.DataFrame, pl.DataFrame]:
    triangles = {table.name: restated.data[table] for table in (TRIANGLES, PAID_BY_GROUP)}
    # Interest is rounded row by row, so other rows than the stored ones would make a replay differ by cents.
    return triangles, restated.records, as_stored(restated.flows.with_columns(basis=pl.lit(STATEMENT)))


def begin_restatement(previous: PreviousClose) -> None:
    work = partial(_restated_ahead, previous)
    if _is_by_other_code(previous):
        tables = (previous.manifest["outputs"].get(f"tables/{name}.parquet", {}) for name in all_extracts())
        ahead.begin(work, [table.get("rows", 0) for table in tables])


def _restated_ahead(previous: PreviousClose) -> Iterator[tuple[tuple[str, str], Any]]:
    restated = revalued(sealed_data(previous))
    yield (previous.run_id, STATEMENT), _to_send(restated)
    if _is_corrected(restated.data[RECORD_VALUES].filter(basis=STATEMENT), restated.records):
        yield (previous.run_id, BEST_ESTIMATE), restated.best_estimate()


def _under_new_names(opening: Opening, now: CloseData) -> Opening | None:
    """A new name takes the assumptions that most of its policies had. No value changes, so none is found again."""
    data = opening.data
    if not (data.has(POLICIES) and now.has(POLICIES)):
        return None
    origins: dict[str, str] = {}
    names: dict[str, str] = {}
    for old, new, _ in renamed_products(data[POLICIES], now[POLICIES]).rows():
        kinds = {_kind(data.bases, old), _kind(now.bases, new)}
        if len(kinds) == 1 and origins.setdefault(new, old) == old:
            names.setdefault(old, new)
    if not names:
        return None
    tables = {
        name: data[extract].with_columns(pl.col("product").replace(names))
        for name, extract in all_extracts().items()
        if "product" in extract.columns
    }

    def renamed(records: pl.DataFrame, flows: pl.DataFrame) -> Values:
        return with_names(records, names, data.bases), with_names(flows, names, data.bases)

    return Opening(
        with_tables(replace(data, bases=_bases_renamed(data.bases, origins)), tables),
        *renamed(opening.records, opening.flows),
        lambda: renamed(*opening.best_estimate()),
        {new: old for old, new in names.items()},
    )


def with_names(rows: pl.DataFrame, names: Mapping[str, str], bases: Bases) -> pl.DataFrame:
    """Other names for products, which are also their segments unless they are in a named one."""
    segments = {name: other for name, other in names.items() if name not in bases.segments}
    return rows.with_columns(pl.col("benefit").replace(names), pl.col("segment").replace(segments))


def _kind(bases: Bases, product: str) -> str | None:
    return next((b.products[product].kind for b in bases.resolved.values() if product in b.products), None)


def _bases_renamed(bases: Bases, origins: Mapping[str, str]) -> Bases:
    def heirs(name: str) -> list[str]:
        return [new for new, old in origins.items() if old == normalise_name(name)]

    def renamed(_: BaseModel, key: str, value: Any) -> Any:
        if key in _NAMING_PRODUCTS and isinstance(value, dict):
            kept = {name: terms for name, terms in value.items() if not heirs(name)}
            return kept | {new: terms for name, terms in value.items() for new in heirs(name)}
        if key in _NAMING_PRODUCTS and isinstance(value, tuple):
            return tuple(new for name in value for new in heirs(name) or [name])
        return value

    resolved, segments = (with_fields(dict(part), renamed) for part in (bases.resolved, bases.segments))
    return replace(bases, resolved=resolved, segments=segments)


def _under_new_arrangements(opening: Opening, now: CloseData) -> Opening | None:
    data = opening.data
    if not (data.has(COVERAGES) and now.has(COVERAGES)):
        return None
    was = data[COVERAGES]
    coverages = was.update(now[COVERAGES].select(*COVERAGES.key, "arrangement"), on=COVERAGES.key)
    if coverages["arrangement"].equals(was["arrangement"]):
        return None
    tables = {COVERAGES.name: coverages, REFUND_ACCOUNTS.name: _accounts_left(data, coverages, now)}
    if not (coverages["arrangement"] == "aso").equals(was["arrangement"] == "aso"):
        tables |= _insured_claims(data, coverages, now)
        tables[COVERAGE_TERMS.name] = _fees_left(data[COVERAGE_TERMS], coverages)
    return revalued(with_tables(data, tables))


def _accounts_left(opening: CloseData, coverages: pl.DataFrame, now: CloseData) -> pl.DataFrame:
    """Less those that have lost their last coverage. One of another kind takes the terms that this kind needs."""
    accounts = opening[REFUND_ACCOUNTS].with_row_index("account")
    before, after = (with_account(rows, accounts) for rows in (opening[COVERAGES], coverages))
    closed = before.join(after, on="account", how="anti")
    changed = after.join(before, on=[*COVERAGES.key, "arrangement"], how="anti")
    terms = (
        accounts.join(changed, on="account", how="semi")
        .select("account", *COVERAGES.key)
        .join(now[REFUND_ACCOUNTS], on=COVERAGES.key, nulls_equal=True)
        .select("account", *_TERMS_OF_ARRANGEMENT)
    )
    left = accounts.join(closed, on="account", how="anti", maintain_order="left")
    return left.update(terms, on="account", include_nulls=True).drop("account")


def _fees_left(terms: pl.DataFrame, coverages: pl.DataFrame) -> pl.DataFrame:
    """Only an ASO coverage has a fee."""
    insured = coverages.remove(arrangement="aso").select(COVERAGES.key)
    no_fee = insured.with_columns(
        pl.lit(None, pl.Float64).alias(name) for name in ("annual_fee", "annual_expense")
    )
    return terms.update(no_fee, on=COVERAGES.key, include_nulls=True)


def _insured_claims(opening: CloseData, coverages: pl.DataFrame, now: CloseData) -> dict[str, pl.DataFrame]:
    """The previous close's claims and payments, had these been its ASO coverages."""
    others = opening[EXCLUSIONS].remove(IS_ASO)
    read = {
        name: without(rows, name, others)
        for name, extract in all_extracts().items()
        if extract.claims_under is not None and (rows := now.before(extract)) is not None
    }
    uninsured = set_aside(with_tables(opening, read | {COVERAGES.name: coverages})).filter(IS_ASO)
    return {name: without(rows, name, uninsured) for name, rows in read.items()}
