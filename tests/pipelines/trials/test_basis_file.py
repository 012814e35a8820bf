import codecs
import tomllib

import pytest

from closebook_pipelines.trials.triangles.basis_file import rewritten

MEDICAL = ("ibnr", "medical")
CELLS = [{"origin": "2026-03", "lag": 1}, {"origin": "2026-04"}]
CHOICES = {
    "periods": None,
    "tail": 1.02,
    "selected_factors": {"0": 2.5},
    "exclude": CELLS,
    "reason": 'A "#1" claim',
}


def edits(place=MEDICAL, **choices):
    return {(*place, name): value for name, value in choices.items()}


def test_keys_go_in_their_section_and_comments_stay_where_they_were():
    before = """# Reviewed in June
[ibnr.medical]   # the big one
method = "chain_ladder"
periods = 12  # a year
exclude = [
    # The strike
    { origin = 2026-03-01, lag = 1 },
]

# Dental is small
[ibnr.dental]
method = "none"
"""
    cells = [{"origin": "2026-03-01", "lag": 1}, {"origin": "2026-04", "lag": 0}]
    after = rewritten(before.encode(), edits(periods=6, exclude=cells, tail=1.02)).decode()
    assert after == before.replace("12  #", "6  #").replace(
        "},\n]\n", '},\n    { origin = "2026-04", lag = 0 },\n]\ntail = 1.02\n'
    )


@pytest.mark.parametrize(
    "text",
    [
        '[ibnr.medical]\nmethod = "cape_cod"\nperiods = 3 # one\n# two',
        'ibnr.medical.method = "cape_cod" # one\nibnr.life.method = "none"\nibnr.medical.periods = 3 # two\n[x]\n',
        '[ibnr]\nmedical = { method = "cape_cod", periods = 3 } # one\n# two\n',
        '[ibnr.medical]\nmethod = "cape_cod"\nperiods = 3\n[x]\n[ibnr.medical.selected_factors] # one\n1 = 2 # two\n',
        '[ibnr.life]\n[x]\n[ibnr.medical]\nmethod = "cape_cod"\nperiods = 3\nselected_factors.0 = 3 # one\n# two\n',
        '[ibnr.medical]\nmethod = "cape_cod"\nperiods = 3\n[[ibnr.medical.exclude]] # one\norigin = "2026-04" # two\n',
    ],
)
def test_any_way_of_writing_a_section_can_be_changed(text):
    after = rewritten(text.encode(), edits(**CHOICES)).decode()
    section = tomllib.loads(after)["ibnr"]["medical"]
    section["exclude"].sort(key=lambda cell: cell["origin"])
    assert section == {"method": "cape_cod"} | {name: value for name, value in CHOICES.items() if value}
    assert after.count("# one") == after.count("# two") == 1


@pytest.mark.parametrize(
    "segment",
    [
        "[segments.uk]\nexchange_rate = 2\n[x]\n",
        "[segments.uk]\nibnr.life.factor = 0.2\nexchange_rate = 2\n[x]\n",
        "[segments.uk]\nibnr.medical.periods = 2\nexchange_rate = 2\nibnr.life.factor = 0.2\n[x]\n",
        "[segments.uk]\nexchange_rate = 2\n[x]\n[segments.uk.tax]\nrate = 0\n",
        "[segments]\nuk = { exchange_rate = 2 }\n",
    ],
)
def test_a_segment_gains_a_section(segment):
    after = rewritten(segment.encode(), edits(("segments", "uk", *MEDICAL), periods=6, exclude=CELLS))
    written = tomllib.loads(after.decode())["segments"]["uk"]
    assert (written["exchange_rate"], written["ibnr"]["medical"]) == (2, {"periods": 6, "exclude": CELLS})


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_a_windows_file_stays_one(mark, encoding):
    text = "[ibnr.medical]\r\n# Révisé\r\nperiods = 3\r\n"
    after = rewritten(mark + text.encode(encoding), edits(tail=1.1))
    assert after == mark + f"{text}tail = 1.1\r\n".encode(encoding)
