"""The manual says what the code does."""

import re
from pathlib import Path

from closebook_contracts.basis.checks import Thresholds
from closebook_contracts.checks import all_checks
from closebook_contracts.extracts.resolutions import ATTESTATION_ITEMS
from closebook_contracts.reading import READING_CHECKS
from closebook_contracts.review import RESOLVING_CHECKS

CHECKS = (Path(__file__).parents[3] / "docs" / "checks.md").read_text(encoding="utf-8")
NAMES = {*READING_CHECKS, *RESOLVING_CHECKS, *(check.name for check in all_checks())}


def quoted(text):
    return set(re.findall(r"`(\w+)`", text))


def test_all_29_items_map_to_checks_or_attestations_that_exist():
    items = dict(re.findall(r"^\| ([IS]\d+) \|.*\| (.*) \|$", CHECKS, re.MULTILINE))
    assert list(items) == [*(f"I{n}" for n in range(1, 8)), *(f"S{n}" for n in range(1, 23))]
    for item, cell in items.items():
        assert re.fullmatch(r"([`*]\w+[`*](, )?)+", cell) and quoted(cell) <= NAMES, item
    assert set(re.findall(r"\*(\w+)\*", " ".join(items.values()))) == set(ATTESTATION_ITEMS)


def test_every_check_and_threshold_is_listed():
    tables = CHECKS[CHECKS.index("## What each check") : CHECKS.index("## Figures")]
    rows = dict(re.findall(r"^\| `(\w+)` \|[^|]*\|(.*)$", tables, re.MULTILINE))
    assert rows.keys() == {check.name for check in all_checks()}
    assert quoted(" ".join(rows.values())) | {"attestation_months"} == set(Thresholds.model_fields)


def test_the_errors_that_can_be_accepted_are_listed():
    listed = quoted(re.search(r"errors that you can accept are ([^.]*)", CHECKS)[1])
    assert {check.name for check in all_checks() if check.acceptable} - listed == {"history_has_gap"}  # warns


def test_the_examples_are_read_without_a_fault(book):
    names = ("resolutions", "attestations", "control_totals", "ledger", "refunds_reported")
    files = dict(zip(names, re.findall(r"```csv\n(.*?)```", CHECKS, re.DOTALL), strict=True))
    basis = "".join(re.findall(r"```toml\n(.*?)```", CHECKS, re.DOTALL))
    reviewed = book.write(basis=basis, **files).review()
    assert not set(reviewed.findings["check"]) & set(READING_CHECKS)
    assert reviewed.resolutions.height == 4
