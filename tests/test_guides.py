"""Follows each guide word for word: its commands, its files, its edits and its notebook."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from hashlib import sha256
from pathlib import Path

import dagster as dg
import pytest

from closebook_pipelines.launch import book_instance
from closebook_pipelines.store.book import Book
from tests.served_ui import serving
from tests.two_quarters import assert_next_to_nothing_unexplained

ROOT = Path(__file__).parent.parent
POSTGRESQL = os.environ.get("CLOSEBOOK_TEST_POSTGRES")
STEP = re.compile(
    r"(?:Replace|Write) `(?P<path>[^`]+)`(?: with)?:\s+```\w+\n(?P<text>.*?)```"
    r"|In `(?P<edited>[^`]+)`, change `(?P<old>[^`]+)` to `(?P<new>[^`]+)`"
    r"|```sh\n(?P<commands>.*?)```"
    r"|```python\n(?P<code>.*?)```",
    re.DOTALL,
)


@pytest.fixture(scope="module")
def short_demo(tmp_path_factory):
    """Where the first guide that runs `closebook demo` leaves it for the next."""
    return tmp_path_factory.mktemp("guides") / "closebook-demo"


@pytest.fixture
def follow(tmp_path, monkeypatch, closebook, short_demo):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "workspace.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    printed, notebook, servers = {}, {}, ExitStack()

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "mkdir":
            Path(*arguments).mkdir()
        elif program == "cp" and arguments[0] == "-r":
            shutil.copytree(*arguments[1:])
        elif program == "cp":
            shutil.copy(*arguments)
        elif program == "rm":
            Path(*arguments).unlink()
        elif program == "export":
            monkeypatch.setenv(arguments[0].partition("=")[0], POSTGRESQL)
        elif program == "psql":
            subprocess.run([program, *map(os.path.expandvars, arguments)], check=True, capture_output=True)
        elif program == "dagster":
            subprocess.run([sys.executable, "-m", "dagster", *arguments], check=True, capture_output=True)
        elif program == "sha256sum":
            printed[program] = [sha256(path.read_bytes()).hexdigest() for path in Path().glob(*arguments)]
        elif "until Ctrl+C" in line:
            printed["ui"] = servers.enter_context(serving(*arguments))
        elif arguments == ["demo"] and short_demo.exists():
            shutil.copytree(short_demo, short_demo.name)
        else:
            assert program == "closebook", line
            result = printed[" ".join(arguments)] = closebook(*arguments)
            assert result.status == ("exits with 1" in line), f"{line}\n{result.out}\n{result.err}"
            if arguments == ["demo"]:
                shutil.copytree(short_demo.name, short_demo)

    def guide(name):
        text = (ROOT / "docs" / "guides" / f"{name}.md").read_text(encoding="utf-8")
        for step in STEP.finditer(text if POSTGRESQL else re.split("## .* from PostgreSQL", text)[0]):
            if step["path"]:
                Path(step["path"]).write_text(step["text"])
            elif step["edited"]:
                before = Path(step["edited"]).read_text()
                assert step["old"] in before, step[0]
                Path(step["edited"]).write_text(before.replace(step["old"], step["new"]))
            elif step["code"]:
                exec(step["code"], notebook)
            else:
                for line in step["commands"].splitlines():
                    run(line)
        return printed, notebook

    with servers:
        yield guide


def test_the_actuary_closes_and_signs_and_the_auditor_reproduces(follow):
    printed, notebook = follow("actuary")
    for step in ("new_business", "decrements", "assumption: interest.rate"):
        assert step in printed["show my-book 2026Q3 movements"].out
    guide = (ROOT / "docs" / "guides" / "actuary.md").read_text(encoding="utf-8")
    assert (
        re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1] in Path("my-book/2026Q2/basis.toml").read_text()
    )
    assert all(f"{amount:,.2f}" in guide for amount in notebook["valued"].records["amount"])
    signed = Book.open(Path("my-book")).result("2026Q3")
    reserves = signed.table("disability_reserves").filter(basis="best_estimate")
    assert notebook["valued"].records["amount"].to_list() == reserves["reserve"].head(2).to_list()
    moved = signed.table("movements")["amount"]
    manual = (ROOT / "docs" / "movements.md").read_text(encoding="utf-8")
    assert [amount for amount in moved if f"| {amount:,.2f} |" not in manual] == []
    tried = printed["what-if my-book 2026Q3 --set interest.rate=0.035"].out
    assert all(figure in tried and figure in guide for figure in ("31,435.70", "1,168,620.57"))
    sealed = Path("my-book/runs/2026Q3", signed.run_id, "report.html")
    assert "from 4% to <strong>3.5%</strong>" in sealed.read_text(encoding="utf-8")

    printed, _ = follow("auditor")
    assert printed["runs audit"].out.split().count("signed") == 2
    record_hash = printed["sign my-book 2026Q3 --by Valuation actuary"].out.splitlines()[-1]
    assert record_hash.startswith("Record SHA-256") and record_hash in printed["verify audit 2026Q3"].out
    report = Path("audit/runs/2026Q3", signed.run_id, "report.html")
    assert "<small>ltd/disabled_life_reserve</small>" in report.read_text(encoding="utf-8")
    stored = Path(
        "audit/runs/inputs", sha256(Path("examples/guide/ltd-september.xlsx").read_bytes()).hexdigest()
    )
    assert stored.exists() and stored.name in printed["explain audit 2026Q3 00101"].out
    assert "A test record" in printed["show audit 2026Q2 exclusions"].out
    assert Path("claim.xlsx").exists()

    (certificate,) = (
        path.read_text(encoding="utf-8") for path in Path("audit/runs/certificates").glob("2026Q3-*")
    )
    hashes = re.findall(r"SHA-256: (\w+)", printed["verify audit 2026Q3"].out)
    assert len(hashes) == 2 and all(fact in certificate for fact in (signed.run_id, *hashes))
    assert [digest for digest in printed["sha256sum"] if digest in certificate] == [
        sha256(report.read_bytes()).hexdigest()
    ]
    guide = (ROOT / "docs" / "guides" / "auditor.md").read_text(encoding="utf-8")
    line = printed["explain audit 2026Q3 ltd/disabled_life_reserve"].out
    assert all(amount in guide and amount in line for amount in ("1,168,620.57", "263,171.46"))

    assert "Net liability under IFRS 17" in printed["show closebook-demo 2026Q3 ifrs17_bridge"].out
    explained = printed["explain closebook-demo 2026Q3 ifrs17:ltd"].out
    assert "agree to the cent" in explained and "statement basis" not in explained
    booked = Book.open(Path("closebook-demo")).result("2026Q3").table("ifrs17_groups")
    redone = printed["ifrs17 groups.toml --format csv"].table
    for figure in ("lrc", "lic", "revenue"):
        assert dict(redone["group", figure].rows()) == pytest.approx(
            {group: float(amount) for group, amount in booked["group", figure].rows()}, abs=0.25
        )


def test_an_auditor_who_names_the_wrong_folder_is_told_which_to_name(closebook, tmp_path):
    assert "BOOK is the folder that holds runs/" in closebook("runs", tmp_path).err


def test_the_engineer_finds_the_cause_in_dagsters_records(follow):
    printed, _ = follow("engineer")
    assert printed["runs closebook-demo"].out.split().count("latest") == 3
    for close in ("2026Q2", "2026Q3"):
        assert_next_to_nothing_unexplained(Book.open(Path("closebook-demo")).result(close))
    shown = printed["ui"]("{runsOrError {... on Runs {results {status}}}}")["data"]["runsOrError"]["results"]
    assert {run["status"] for run in shown} == {"FAILURE", "SUCCESS"}
    book = Book.open(Path("ops-book"))
    with book_instance(book) as instance:
        (failed,) = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]))
        events = instance.all_logs(failed.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    checks = (event.dagster_event.event_specific_data for event in events)
    said = {(c.asset_key.to_user_string(), c.check_name): c.description for c in checks if not c.passed}
    assert "2026Q3/claim_payments.csv, row 4, column amount" in said["claim_payments", "contract"]
    assert ("data_findings", "wrong_type") in said
    assert float(book.result("2026Q3").table("balance_sheet")["statement"].sum()) == pytest.approx(
        95 * 80 / 120, abs=0.01
    )
    if not POSTGRESQL:
        pytest.skip("All but the guide's last section passed. That one needs CLOSEBOOK_TEST_POSTGRES.")
    # 80 was paid at the second lag, on 215 at the first
    assert float(book.result("2026Q4").table("balance_sheet")["statement"].sum()) == 43 * 80 / 215
