"""What a release promises: its public names stay, and its books open.

To promise new names, run `python -m tests.test_promises`. It only ever adds lines.
"""

import inspect
from pathlib import Path
from typing import Literal, get_args, get_origin
from zipfile import ZipFile

import typer
from pydantic import BaseModel

import closebook
from closebook_assets.plan import COMPONENTS
from closebook_contracts.basis.messages import models_in
from closebook_contracts.basis.model import Basis, Segment
from closebook_contracts.basis.profit_cases import ProfitCase
from closebook_contracts.checks import all_checks
from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import READING_CHECKS
from closebook_contracts.results import all_results
from closebook_pipelines.cli import app
from tests.lean_close import run_lean
from tests.small_book import ifrs17_book, small_book

PROMISED = Path(__file__).with_name("public_names.txt")


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for argument in get_args(annotation) for choice in choices(argument)]


def keys(model, place):
    model.model_rebuild()
    for name, field in model.model_fields.items():
        key = f"{place}.{field.alias or name}"
        yield key
        yield from (f"{key} = {choice}" for choice in choices(field.annotation))
        for inner in models_in(field.annotation):
            yield from keys(inner, key)


def public_names():
    for name in closebook.__all__:
        yield f"library {name}"
        found = getattr(closebook, name)
        if inspect.isfunction(found):
            for position, parameter in enumerate(inspect.signature(found).parameters.values()):
                place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else position
                yield f"library {name} {place} {parameter.name}"
        elif issubclass(found, BaseModel):
            yield from (f"library {name}.{field}" for field in found.model_fields)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for position, parameter in enumerate(command.params):
            if parameter.param_type_name == "argument":
                yield f"command {name} {position} {parameter.name}"
            else:
                yield from (f"command {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for model, place in ((Basis, "basis"), (Segment, "basis.segments"), (ProfitCase, "profit-test")):
        yield from keys(model, place)
    for kind, contracts in (("extract", all_extracts()), ("result", all_results())):
        yield from (
            f"{kind} {name}.{column}" for name, table in contracts.items() for column in table.columns
        )
    for name, extract in all_extracts().items():
        for column, declared in extract.columns.items():
            yield from (f"extract {name}.{column} = {code}" for code in declared.codes)
    yield from (f"check {name}" for name in (*READING_CHECKS, *(check.name for check in all_checks())))
    yield from (f"component {component.name}" for component in COMPONENTS)


def promised():
    return set(PROMISED.read_text(encoding="utf-8").splitlines())


def test_no_public_name_has_gone():
    assert promised() - set(public_names()) == set()


def test_no_name_is_offered_without_being_promised():
    assert set(public_names()) - promised() == set(), __doc__


def test_a_signed_book_of_format_1_replays_and_closes_again(tmp_path, closebook):
    """The fixture is tests/small_book.py as the first release closed and signed it. Never make it again."""
    with ZipFile(Path(__file__).with_name("format_1_book.zip")) as archive:
        archive.extractall(tmp_path)
    replayed = closebook("verify", tmp_path, "2026Q3", "--replay")
    assert replayed.status == 0, replayed.out
    assert "The checks have changed since the run." in replayed.out
    assert "signed" in closebook("runs", tmp_path).out
    assert closebook("show", tmp_path, "2026Q3", "--format", "csv").table["statement"].sum() == 3465
    assert closebook("check", tmp_path, "2026Q3").status == 0
    assert closebook("explain", tmp_path, "2026Q3", "D1").status == 0
    movements = small_book(tmp_path, "2026Q4").run("2026Q4").table("movements")
    assert movements.filter(step="opening")["amount"].sum() == 3465


def test_a_signed_book_under_ifrs_17_replays_and_closes_again(tmp_path, closebook):
    """The fixture is `ifrs17_book` as 0.2.0 closed and signed it. Never make it again."""

    def margin(groups):
        return groups.filter(group="term/2026/remaining").select("csm_release", "csm").row(0)

    with ZipFile(Path(__file__).with_name("ifrs17_book.zip")) as archive:
        archive.extractall(tmp_path)
    replayed = closebook("verify", tmp_path, "2026Q4", "--replay")
    assert replayed.status == 0, replayed.out
    assert closebook("runs", tmp_path).out.split().count("signed") == 2
    shown = closebook("show", tmp_path, "2026Q4", "ifrs17_groups", "--format", "csv")
    assert margin(shown.table) == (300, 900)
    assert closebook("explain", tmp_path, "2026Q4", "ifrs17:term").status == 0
    assert margin(run_lean(ifrs17_book(tmp_path, "2027Q1"), "2027Q1").table("ifrs17_groups")) == (300, 600)


if __name__ == "__main__":
    PROMISED.write_bytes("".join(f"{name}\n" for name in sorted({*promised(), *public_names()})).encode())
