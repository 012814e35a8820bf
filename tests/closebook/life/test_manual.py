import re
from pathlib import Path

import pytest

from closebook.profit.emergence import profit_test
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.basis.profit_cases import load_group_risk, load_profit_cases

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize(
    "page",
    [
        "individual-life.md",
        "statutory-reserves.md",
        "unit-linked.md",
        "individual-disability.md",
        "profit-release.md",
    ],
)
def test_the_settings_shown_are_valid(page):
    for text in blocks(page, "toml"):
        assert load_bases(f"format = 1\n{text}".encode(), page).settings.products


def test_the_profit_tests_shown_run():
    for text in blocks("profit-test.md", "toml"):
        if "[group_risk]" in text:
            assert load_group_risk(text.encode(), "case.toml") is not None
            continue
        opening = profit_test(load_profit_cases(text.encode(), "case.toml")).filter(step=0)
        assert opening["liability"][0] < opening["liability"][1]
