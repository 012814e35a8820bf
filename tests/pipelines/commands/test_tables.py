import json
import re

import pytest

from closebook.tables import soa_path


def test_words_find_tables(closebook):
    found = closebook("tables", "gltd", "basic", "--format", "csv")
    assert found.table["id"].to_list() == [1478, 1481]


@pytest.mark.parametrize("name", ["1478", "soa:1478", soa_path(1478)], ids=["id", "soa", "file"])
def test_a_table_is_printed_with_its_uses(closebook, name):
    out = closebook("tables", name).out
    assert re.search("claim termination +understood", out)
    assert re.search("mortality +refused. Its content is Claim Termination", out)
    assert re.search(r"\n +4 +0.1289 +0.1168 ", out)


def test_json_holds_only_the_cells(closebook):
    printed = closebook("tables", "soa:1505:part2", "--format", "json")
    assert json.loads(printed.out)[0] == {"part": 2, "duration": 1, "value": 0.081}
    assert re.search("rates by year +understood", printed.err)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("zzz", "fewer words"),
        ("soa:99999", "no SOA table"),
        ("soa:42:part2", "no part 2"),
        ("no.xml", "path"),
    ],
)
def test_nothing_found_is_a_refusal(closebook, text, message):
    printed = closebook("tables", text)
    assert (printed.status, printed.out) == (1, "")
    assert message in printed.err
