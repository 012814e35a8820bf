"""An extract's pandera model, by itself, refuses what the reader refuses."""

import warnings
from datetime import date
from importlib import import_module
from pkgutil import iter_modules

import polars as pl
import pytest
from pandera.errors import SchemaError, SchemaErrors, SchemaWarning

from closebook_contracts import checks, extracts, results
from closebook_contracts.columns import Kind
from closebook_contracts.contract import Extract, Result
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import InputFile, ReadingSettings, read_extract

DAY, DAY_BEFORE = date(2026, 9, 1), date(2026, 8, 31)
NEEDED_TOO = {
    "asset_cash_flows": {"payment_date": date(2027, 1, 1)},
    "control_totals": {"rows": 1},
    "policies": {"issue_age": 40},
    "resolutions": {"check": "large_amount"},
}
BROKEN_RULES = [
    ("annuity_claims", {"end_date": DAY_BEFORE}, "impossible_date"),
    ("claim_payments", {"paid_date": DAY_BEFORE}, "impossible_date"),
    ("claim_reports", {"reported_date": DAY_BEFORE}, "impossible_date"),
    ("control_totals", {"rows": None}, "missing_value"),
    ("coverage_terms", {"annual_fee": 1.0}, "missing_value"),
    ("coverages", {"effective_date": DAY, "termination_date": DAY_BEFORE}, "impossible_date"),
    ("creditor_loans", {"term_months": 2, "amortisation_months": 1}, "out_of_range"),
    ("deaths", {"birth_date": DAY, "death_date": DAY_BEFORE}, "impossible_date"),
    ("disability_claims", {"disability_date": DAY_BEFORE}, "impossible_date"),
    ("disability_claims", {"status": "suspended"}, "missing_value"),
    ("optional_cover", {"issue_date": DAY_BEFORE}, "impossible_date"),
    ("paid_up_lives", {"reduction_age": 65}, "missing_value"),
    ("policies", {"premiums_per_year": 5}, "out_of_range"),
    ("pooling_terms", {"benefit": "ltd", "pool_threshold": 1.0}, "out_of_range"),
    ("resolutions", {"action": "exclude"}, "missing_value"),
    ("std_claims", {"recurrence_date": DAY_BEFORE}, "impossible_date"),
    ("waiver_claims", {"status_date": DAY_BEFORE}, "impossible_date"),
]


def sound_value(column):
    if column.codes:
        return column.codes[0]
    if column.kind in (Kind.ID, Kind.NAME, Kind.TEXT):
        return "a"
    return (
        DAY
        if column.kind in (Kind.DATE, Kind.MONTH)
        else column.low or (0 if column.kind == Kind.RATE else 1)
    )


def records(name, *changes):
    """For each change, a sound row without the optional columns, and then changed."""
    extract = all_extracts()[name]
    row = {n: sound_value(column) for n, column in extract.columns.items() if not column.optional}
    rows = [row | NEEDED_TOO.get(name, {}) | change for change in changes]
    return pl.DataFrame(rows, {n: extract.dtypes[n] for row in rows for n in row})


def record(name, **changes):
    return records(name, changes)


def bad_values(column):
    values = [] if column.optional or column.blank else [None]
    values += ["X"] if column.codes else []
    values += [] if column.low is None else [column.low - 1]
    return values + ([] if column.high is None else [column.high + 1])


@pytest.mark.parametrize("name", all_extracts())
def test_a_model_takes_a_sound_record_and_refuses_it_twice_if_its_key_is_unique(name):
    extract, once = all_extracts()[name], record(name)
    assert extract.model.validate(once).equals(once)
    twice = pl.concat([once, once])
    if extract.unique:
        with pytest.raises(SchemaError, match="not unique"):
            extract.model.validate(twice)
    else:
        assert extract.model.validate(twice).height == 2


@pytest.mark.parametrize("name", all_extracts())
def test_a_model_refuses_each_blank_code_and_range(name):
    extract = all_extracts()[name]
    bad = [(n, value) for n, column in extract.columns.items() for value in bad_values(column)]
    rows = records(name, *({n: value} for n, value in bad))
    with pytest.raises(SchemaErrors) as refusal, warnings.catch_warnings(action="ignore"):
        extract.model.validate(rows, lazy=True)
    found = set(refusal.value.failure_cases.select("index", "column").rows())
    assert {(place, n) for place, (n, _) in enumerate(bad)} <= found


@pytest.mark.parametrize(
    "change",
    [
        {"sex": "X"},
        {"monthly_benefit": -1000.0},
        {"monthly_benefit": float("inf")},
        {"monthly_offset": float("nan")},
        {"birth_date": date(1899, 12, 30)},
    ],
)
def test_a_model_names_the_column_of_a_bad_value(change):
    with pytest.raises(SchemaError, match=next(iter(change))):
        all_extracts()["disability_claims"].model.validate(record("disability_claims", **change))


@pytest.mark.parametrize(("name", "change", "check"), BROKEN_RULES)
def test_the_model_and_the_reader_break_the_same_rule(name, change, check, tmp_path):
    extract, rows = all_extracts()[name], record(name, **change)
    with pytest.raises(SchemaError, match=check) as refusal:
        extract.model.validate(rows)
    rows.write_csv(path := tmp_path / "rows.csv")
    found = read_extract(
        extract, [InputFile("rows.csv", path)], ReadingSettings(), date(2026, 9, 30)
    ).findings
    assert found.select("check", "file", "row").unique().rows() == [(check, "rows.csv", 2)]
    assert any(message in str(refusal.value) for message in found["message"])


def test_what_the_reader_only_warns_of_the_model_only_warns_of():
    with pytest.warns(SchemaWarning, match="looks like days"):
        all_extracts()["waiver_claims"].model.validate(record("waiver_claims", elimination_months=90))


def test_no_extract_result_or_check_is_left_off_its_list():
    for package, kind, listed in (
        (extracts, Extract, all_extracts().values()),
        (results, Result, results.all_results().values()),
        (checks, checks.Check, checks.all_checks()),
    ):
        modules = [import_module(f"{package.__name__}.{m.name}") for m in iter_modules(package.__path__)]
        declared = {value for module in modules for value in vars(module).values() if isinstance(value, kind)}
        assert declared == set(listed)
        assert len(declared) == len(listed)
