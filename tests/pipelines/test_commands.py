import json
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from closebook_pipelines.output import Format, print_table
from closebook_pipelines.store.quarters import quarter_before, valuation_date

ROOT = Path(__file__).parents[2]


def test_a_new_book_checks_as_it_stands(book, closebook):
    assert closebook("init", book.root, "2026Q3").status == 0
    header = (book.root / "2026Q3" / "claim_payments.csv").read_text()
    assert header.startswith("claim_id,group_id,benefit,incurred_date,paid_date,amount")
    assert closebook("check", book.root, "2026Q3").status == 0


def test_the_commented_basis_is_valid_once_uncommented(book, closebook):
    closebook("init", book.root, "2026Q3")
    basis = book.root / "2026Q3" / "basis.toml"
    basis.write_text(re.sub(r"^# (\[|[\w.]+ = )", r"\1", basis.read_text(), flags=re.M))
    bases = book.review().data.bases
    assert bases.resolved["policyholder", None].ibnr["medical"].margin == 0.1
    assert bases.resolved["statement", None].products["term"].mortality_multiplier == 1.1
    assert bases.settings.materiality.threshold == 500_000


def test_init_carries_the_basis_on_and_overwrites_nothing(book, closebook):
    book.write("2026Q2", basis='company = "Ours"  # kept', deaths="member_id,death_date\nM1,2026-01-01")
    book.write("2026Q3", premiums="mine")
    (book.root / "2026Q3" / "basis.toml").unlink()
    assert closebook("init", book.root, "2026Q3", "--extract", "premiums").status == 0
    written = {path.name: path.read_text() for path in (book.root / "2026Q3").iterdir()}
    assert written.pop("deaths.csv").startswith("member_id,death_date")
    assert written == {"basis.toml": 'format = 1\ncompany = "Ours"  # kept\n', "premiums.csv": "mine\n"}


def test_check_prints_findings_exits_1_and_writes_nothing(book, closebook):
    header = "claim_id,group_id,benefit,incurred_date,paid_date,amount"
    book.write(claim_payments=f"{header}\n7,G,vision,2026-01-01,2026-02-01,5")
    checked = closebook("check", book.root, "2026Q3", "--format", "csv")
    assert checked.status == 1
    errors = checked.table.filter(severity="error")
    assert errors.select("extract", "row", "key").rows() == [("claim_payments", 2, 7)]
    assert "[ibnr.vision]" in errors["message"][0]
    assert not (book.root / "runs").exists()


def test_check_finds_an_account_for_no_component(book, closebook):
    checked = closebook("check", book.write(basis='[accounts.ibrn]\nincome = "1"').root, "2026Q3")
    assert (checked.status, "Did you mean ibnr?" in checked.err) == (1, True)


def test_json_has_no_infinity(capsys):
    print_table(pl.DataFrame({"ratio": [float("inf"), 0.5], "amount": [Decimal("1.10"), None]}), Format.JSON)
    assert json.loads(capsys.readouterr().out) == [
        {"ratio": "inf", "amount": 1.1},
        {"ratio": 0.5, "amount": None},
    ]


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["run", "{book}/nowhere", "2026Q3"], 1, "There is no book"),
        (["run", "{book}", "2025Q1"], 1, "has no folder 2025Q1; it has 2026Q3"),
        (["run", "{book}", "Q3"], 2, "as in 2026Q3"),
        (["show", "{book}", "2026Q3"], 1, "has no complete run"),
        (["show", "{book}", "2026Q3", "--format", "xml"], 2, "xml"),
        (["sql", "{book}", "select 1"], 1, "has no complete run"),
        (["demo", "{book}"], 1, "is not empty"),
    ],
)
def test_refusals_go_to_standard_error(book, closebook, arguments, status, said):
    book.write()
    printed = closebook(*(argument.format(book=book.root) for argument in arguments))
    assert (printed.status, printed.out) == (status, "")
    assert said in printed.err


def test_help_imports_none_of_the_heavy_libraries():
    heavy = {"dagster", "polars", "pandera", "numba"}
    code = f"import sys, closebook_pipelines.cli; print(sorted({heavy} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout
        == "[]\n"
    )


def test_help_gives_each_command_a_whole_sentence(closebook):
    listed = closebook("--help").out.split("Commands:")[1]
    assert "..." not in listed and "no complete run needs." in " ".join(listed.split())


def test_quarters():
    assert [str(valuation_date(f"2024Q{q}"))[5:] for q in "1234"] == ["03-31", "06-30", "09-30", "12-31"]
    assert [quarter_before(close) for close in ("2026Q1", "2026Q4")] == ["2025Q4", "2026Q3"]
