import re
import tomllib
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import closebook
from closebook.profit.emergence import profit_test
from closebook_contracts.basis.bases import load_bases
from closebook_contracts.basis.profit_cases import load_group_risk, load_profit_cases

DOCS = Path(__file__).parents[3] / "docs"
PAGES = ["individual-life.md", "statutory-reserves.md", "profit.md"]


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("page", PAGES)
def test_the_settings_shown_are_valid(page):
    for text in blocks(page, "toml"):
        if "[products." in text:
            assert load_bases(f"format = 1\n{text}".encode(), page).settings.products


@pytest.mark.parametrize("page", PAGES)
def test_each_example_has_the_result_that_is_printed_after_it(page):
    text = (DOCS / page).read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n([^`]*)```\s+```csv\n([^`]*)```\s+(.*?)\n\n", text, re.DOTALL)
    assert examples
    for toml, csv, said in examples:
        basis = tomllib.loads(toml)
        products = {name: closebook.Product(**keys) for name, keys in basis["products"].items()}
        interest = closebook.Interest(**basis.get("interest", {"rate": 0.04}))
        valued = closebook.value_policies(pl.read_csv(csv.encode()), products, interest, date(2026, 9, 30))
        in_bold = set(re.findall(r"\*\*-?([\d,.]+)\*\*", said))
        assert {f"{abs(amount):,.2f}" for amount in valued.records["amount"]} == in_bold


def test_the_profit_tests_shown_run():
    for text in blocks("profit.md", "toml"):
        if "[products." in text:
            continue
        if "[group_risk]" in text:
            assert load_group_risk(text.encode(), "case.toml") is not None
            continue
        opening = profit_test(load_profit_cases(text.encode(), "case.toml")).filter(step=0)
        assert opening["liability"][0] < opening["liability"][1]
