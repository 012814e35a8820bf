"""Actuaries Institute, Life Insurance and Retirement Valuation, Module 5 (2019), through the command line."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"

# Year, premiums, claims, expenses, net cash flow; then interest, and net cash flow with it.
TABLE_5_3A = """
     1   840  -428  -238   174
     2   738  -409  -209   120
     3   649  -394  -185    70
     4   583  -390  -167    27
     5   524  -388  -151   -15
     6   471  -387  -137   -53
     7   423  -387  -124   -88
     8   380  -388  -112  -119
     9   341  -390  -101  -149
    10   307  -391   -91  -176
"""
TABLE_5_4A = """
     1   584  -428  -187   -31    12   -19
     2   558  -409  -173   -24    12   -12
     3   537  -394  -163   -20    11    -9
     4   531  -390  -157   -15    11    -4
     5   529  -388  -152   -11    11     0
     6   528  -387  -148    -7    11     4
     7   528  -387  -145    -4    11     7
     8   529  -388  -141    -1    12    11
     9   531  -390  -139     3    12    15
    10   533  -391  -137     5    12    17
"""
# Year; then liability, interest and profit on the best estimate and on two conservative bases.
TABLE_5_3B = """
     0     0     0     0   338     0  -338   354     0  -354
     1   192    18     0   497    28    43   495    29    61
     2   333    22     0   606    31    41   592    31    54
     3   427    24     0   669    32    39   645    32    48
     4   479    25     0   689    33    39   659    32    44
     5   489    26     0   667    32    39   634    31    41
     6   461    25     0   605    30    39   573    29    37
     7   397    23     0   506    27    39   478    26    34
     8   297    20     0   372    23    39   350    22    31
     9   164    16     0   202    18    39   190    18    29
    10     0    11     0     0    13    39     0    12    26
"""
TABLE_5_4B = """
     0     0     0     0   338     0  -338   354     0  -354
     1   -19    12     0   286    22    43   284    23    61
     2   -33    11     0   240    20    41   226    20    54
     3   -42    10     0   200    18    39   176    18    48
     4   -47    10     0   163    17    39   133    17    44
     5   -49    10     0   129    16    39    96    15    41
     6   -46    10     0    98    15    39    66    14    37
     7   -40    10     0    70    14    39    41    13    34
     8   -30    10     0    44    14    39    22    13    31
     9   -17    11     0    21    13    39     9    12    29
    10     0    11     0     0    13    39     0    12    26
"""
TABLE_5_5B = """
     0     0     0     0   278     0  -278   330     0  -330
     1   802    24     0  1077    32    11  1073    34    68
     2  1427    45     0  1693    53    18  1664    53    41
     3  2015    62     0  2266    70    23  2222    69    38
     4  2555    78     0  2785    86    29  2731    84    37
     5  3048    93     0  3252   100    33  3195    99    35
     6  3497   107     0  3669   113    38  3613   112    34
     7  3901   120     0  4036   125    42  3988   123    33
     8  4262   131     0  4356   135    45  4320   134    32
     9  4581   141     0  4630   144    48  4609   143    31
    10     0   150     0     0   151    50     0   151    30
"""


def printed(text):
    return np.loadtxt(text.splitlines())


@pytest.fixture
def run(closebook):
    def profit_test(file, *options):
        done = closebook("profit-test", file, "--format", "csv", *options)
        assert done.status == 0, done.err
        return done

    return profit_test


@pytest.mark.parametrize(
    ("name", "premium", "text"),
    [("level_term", "840.08", TABLE_5_3A), ("stepped_term", "583.96", TABLE_5_4A)],
)
def test_cash_flows_at_the_break_even_premium(run, name, premium, text):
    done, expected = run(EXAMPLES / f"{name}.toml"), printed(text)
    assert premium in done.err
    net = pl.col("premiums") - pl.col("claims") - pl.col("expenses")
    found = done.table[1:11].select(
        "year",
        "premiums",
        -pl.col("claims", "expenses"),
        net=net,
        interest="interest",
        total=net + pl.col("interest"),
    )
    np.testing.assert_allclose(found[:, :5], expected[:, :5], atol=1, rtol=0)
    if expected.shape[1] > 5:
        # This table's interest leaves out what the liability earns.
        earned = found["interest"] - 0.03 * done.table["liability"][:10]
        np.testing.assert_allclose(np.c_[earned, found["net"] + earned], expected[:, 5:], atol=1, rtol=0)


@pytest.mark.parametrize(
    ("name", "text", "tolerances"),
    [
        ("level_term", TABLE_5_3B, (1, 2, 1)),
        ("stepped_term", TABLE_5_4B, (1, 2, 1)),
        ("endowment_cash_flows", TABLE_5_5B, (3, 3, 3)),
    ],
)
def test_liability_and_profit_on_each_basis(run, name, text, tolerances):
    """The tables run survivors off on the conservative mortality, and Table 5.5 starts from rounded flows."""
    bases = run(EXAMPLES / f"{name}.toml").table.partition_by("basis", maintain_order=True)
    for found, expected, tolerance in zip(bases, np.hsplit(printed(text)[:, 1:], 3), tolerances, strict=True):
        np.testing.assert_allclose(
            found.select("liability", "interest", "profit"), expected, atol=tolerance, rtol=0
        )


@pytest.mark.parametrize("method", ["gross_premium", "retrospective"])
def test_table_5_1(run, tmp_path, method):
    """It starts from rounded flows."""
    file = tmp_path / "case.toml"
    file.write_text(
        "interest.rate = 0\n[cash_flows]\npremiums = [781, 659, 589, 526, 469]\n"
        f'claims = [620, 591, 598, 605, 611]\nmethod = "{method}"',
        encoding="utf-8",
    )
    np.testing.assert_allclose(run(file).table["liability"], [0, 161, 229, 220, 142, 0], atol=2, rtol=0)


def test_exercise_5_20(run, tmp_path):
    text = (EXAMPLES / "stepped_term.toml").read_text(encoding="utf-8")
    text = text.replace("[solve]\nmargin = 0\n", "annual_premium = 583.96\n")
    file = tmp_path / "case.toml"
    file.write_text(
        text + '[bases.past]\nproduct.method = "retrospective"\nproduct.retrospective.rate = 0.03',
        encoding="utf-8",
    )
    found = run(file).table.filter(pl.col("year").is_between(1, 4))
    expected = {
        "premiums": [583.96, 558.15, 537.15, 531.10],
        "expenses": [116.79 + 70, 111.63 + 61.53, 107.43 + 55.17, 106.22 + 50.58],
        "claims": [428.40, 409.46, 394.06, 389.62],
        "liability": [-19.32, -32.83, -42.08, -47.44],
    }
    np.testing.assert_allclose(
        found.filter(basis="past").select(*expected).to_numpy().T,
        list(expected.values()),
        atol=0.0101,
        rtol=0,
    )
    # The exercise's prospective reserves are at the unrounded premium.
    prospective = run(EXAMPLES / "stepped_term.toml").table["liability"][1:5]
    np.testing.assert_allclose(prospective, [-19.31, -32.82, -42.08, -47.44], atol=0.0101, rtol=0)


def test_monthly_steps_print_by_year_or_by_step(run):
    years, steps = (
        run(EXAMPLES / "participating_endowment.toml", *flag).table for flag in ((), ("--by-step",))
    )
    assert (years.height, steps.height) == (3 * 16, 3 * 181)
    assert years["liability"].equals(steps.filter(pl.col("step") % 12 == 0)["liability"])
    assert years["profit"].sum() == pytest.approx(steps["profit"].sum(), abs=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lapse =", "lapses =", "product.lapses: There is no such key here. Did you mean lapse?"),
        (
            "product.expense_multiplier = 1.85",
            "policy.issue_age = 3",
            "bases.higher_expenses.policy: This is the same",
        ),
        ("[solve]\nmargin = 0", "", "Give policy.annual_premium or [solve]"),
        ("margin = 0", "margin = 0.85", "No premium can earn this margin"),
        ('"soa:60065"', '"rates.csv"', "no file rates.csv"),
        ('"soa:60065"', "{ S = 0.01, NS = 0.02 }", "no rate for this life (smoker"),
    ],
)
def test_a_faulty_file_is_explained(closebook, tmp_path, old, new, message):
    file = tmp_path / "case.toml"
    file.write_text(
        (EXAMPLES / "level_term.toml").read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    done = closebook("profit-test", file)
    assert done.status == 1
    assert message in done.err


def test_the_summary_and_the_detail(run):
    """Module 6, Table 6.12: profit is worth 482 at the earned rate."""
    file = EXAMPLES / "margin_on_services.toml"
    summary, detail = run(file, "--summary").table, run(file, "--detail").table
    np.testing.assert_allclose(summary["pv_profit_earned"], [482] * 4, atol=1)
    assert summary.filter(basis="solvency")["cost_of_capital"].item() == 0
    row = detail.filter(basis="with_deferral", year=1).row(0, named=True)
    assert (row["profit_margin"], row["deferred_costs"]) == pytest.approx((1038, 603), abs=1)
    assert run(file).table.columns == [
        "basis",
        "year",
        "premiums",
        "claims",
        "expenses",
        "liability",
        "interest",
        "profit",
    ]


def test_the_chart_has_a_bar_for_each_basis_and_year(run, closebook, tmp_path):
    """Module 6, Table 6.17: the account balance loses 170 in its first year."""
    file = tmp_path / "a & b.toml"
    file.write_bytes((EXAMPLES / "unit_linked.toml").read_bytes())
    run(file, "--chart", tmp_path / "chart.svg")
    bars = [
        bar
        for bar in ElementTree.parse(tmp_path / "chart.svg").getroot()
        if bar.get("class") in ("profit", "loss")
    ]
    assert len(bars) == 40
    assert [bar[0].text[:12] for bar in bars if bar.get("class") == "loss"] == ["Year 1: -169"]
    assert float(bars[0].get("height")) / float(bars[20].get("height")) == pytest.approx(299 / 170, rel=0.01)
    assert closebook("profit-test", file, "--chart", tmp_path / "chart.png").status == 2
    assert closebook("profit-test", file, "--chart", tmp_path / "none" / "chart.html").status == 1
