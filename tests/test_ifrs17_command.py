"""`closebook ifrs17 FILE`: what it prints, the files that it reads, and what it refuses."""

import subprocess
import sys

import pytest

from closebook.ifrs17.movements import FIGURES

TOP = "period_months = 12\n"
GMM, PAA, VFA = (f'{TOP}[groups.a]\nmodel = "{model}"\nrate = 0\n' for model in ("gmm", "paa", "vfa"))
TREATY = '[groups.b]\nmodel = "gmm"\nrate = 0\nheld = true\n'
FROM_CSV = GMM + 'periods = [{ new = "flows.csv" }, {}, {}]'


@pytest.fixture
def ifrs17(closebook, tmp_path):
    def call(text, *flags, csv=None):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        if csv:
            (tmp_path / "flows.csv").write_text(csv, encoding="utf-8")
        return closebook("ifrs17", tmp_path / "case.toml", *flags)

    return call


def test_groups_are_printed_in_the_order_of_the_file_with_their_own_periods(ifrs17):
    new = "{ new = { premiums = [100], claims = [30, 30], units = [1, 2] } }"
    text = f"{TOP}{TREATY}covers = {{ a = 0.5 }}\nperiods = [{{}}]\n{GMM[len(TOP) :]}start = 2\nperiods = [{new}, {{}}]"
    table = ifrs17(text, "--format", "csv").table
    assert table.columns == ["group", "period", *FIGURES]
    assert table.select("group", "period", "csm_release").rows() == [
        ("b", 1, 0),
        ("a", 2, 13.33),
        ("a", 3, 26.67),
    ]
    assert ["csm_release", "13.33", "26.67"] in [line.split() for line in ifrs17(text).out.splitlines()]


@pytest.mark.parametrize(
    ("csv", "claims"),
    [
        ('\ufeffPremiums,Claims,Units\r\n"1,000.00",,1\r\n,200,1\r\n,300\r\n', [0, 200, 300]),
        ("claims,units\n,\n200,1\n300,1\n", [0, 200, 300]),
        ("claims\n100\n\n300\n", [100, 0, 300]),
        ("claims,units\n", [0, 0, 0]),
        ("claims;units\n100,5;1\n", [100.5, 0, 0]),
    ],
)
def test_every_row_of_an_estimates_file_is_a_step(ifrs17, csv, claims):
    table = ifrs17(FROM_CSV, "--format", "csv", csv=csv).table
    assert (table["service_expense"] - table["losses"] + table["loss_allocated"]).to_list() == pytest.approx(
        claims, abs=0.011
    )


@pytest.mark.parametrize(
    ("csv", "words"),
    [
        (None, "groups.a.periods.1.new: There is no file"),
        ("premium,claims\n1,2\n", 'flows.csv, row 1, column "premium": No such list. Did you mean premiums?'),
        ('claims\n"1,000"\n', "a thousands mark. Write plain numbers."),
        ("claims,claims\n1,2\n", "It appears twice"),
        ("premiums,claims\n1,2\n3,lots\n", 'flows.csv, row 3, column "claims"'),
        ("units\n1\n-2\n", "groups.a.periods.1.new.units: Entry 2 is -2"),
    ],
)
def test_a_fault_in_an_estimates_file_is_placed(ifrs17, csv, words):
    printed = ifrs17(FROM_CSV, csv=csv)
    assert (printed.status, printed.out) == (1, "")
    assert words in printed.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GMM.replace("12", "5"), "period_months: It must divide a year"),
        ("step_months = 5\n" + GMM, "step_months: It must divide period_months"),
        ("year_to_dat = true\n" + GMM, "year_to_dat: There is no such key here. Did you mean year_to_date?"),
        (TOP, "groups: This key is needed"),
        (TOP + "groups = {}", "groups: There are none"),
        (TOP + "groups = { a = 1 }", "groups.a: This is a table of keys"),
        (GMM.replace("gmm", "bba"), "groups.a.model: bba is not known"),
        (GMM.replace("= 0", "= 5"), "groups.a.rate: "),
        (
            GMM + "periods = [{ new = { claim = [1] } }]",
            "periods.1.new.claim: There is no such key here. Did you",
        ),
        (GMM + "periods = [{ new = { claims = 1 } }]", "periods.1.new.claims: This is a list"),
        (GMM + "periods = [{ new = { claims = [1, nan] } }]", "periods.1.new.claims.2: "),
        (GMM + "periods = [{ new = { claims = [1e300] } }]", "periods.1.new.claims"),
        (
            GMM + "periods = [{ new = { unpaid = [1] } }]",
            "periods.1.new: New contracts have no incurred claims",
        ),
        (
            GMM + "periods = [{}, { actual = { units = -1 } }]",
            "periods.2.actual.units: Coverage units cannot",
        ),
        (
            GMM + "periods = [{ underlying_return = 1 }]",
            'periods.1.underlying_return: It is for model = "vfa"',
        ),
        (GMM + "periods = [{ default_rate = 0 }]", "periods.1.default_rate: It is for reinsurance"),
        (VFA + "periods = [{}]", "periods.1.underlying_return: The variable fee approach needs it"),
        (VFA + "oci = true", "groups.a: oci does not apply"),
        (VFA + "held = true", "held does not apply"),
        (PAA + 'premium_experience = "future"', "premium_experience does not apply"),
        (PAA + "opening = {}\nfair_value = 1", "fair_value does not apply"),
        (PAA + "opening = {}\nopening_deferred = 1\nexpense_acquisition = true", "cannot go with"),
        (GMM + "expense_acquisition = true", 'expense_acquisition is for model = "paa"'),
        (GMM + "opening = {}\nopening_unearned = 0", 'opening_unearned is for model = "paa"'),
        (GMM + "opening = {}\nopening_csm = 0\nfair_value = 1", "both set the margin"),
        (GMM + "opening_csm = 1", "opening_csm is for contracts in force"),
        (GMM + "opening = {}\nstart = 2", "groups.a.opening: It is for start = 1"),
        (GMM + "default_rate = 0.1", "default_rate is for reinsurance"),
        (GMM + TREATY + "covers = { a = 30 }", "groups.b.covers.a: 30 is outside 0 to 1. For 30%, write 0.3"),
        (GMM + TREATY + "covers = { b = 0.3 }", "groups.b.covers.b: No group of contracts issued"),
        (GMM + TREATY + "start = 2\ncovers = { a = 0.3 }", "groups.b.covers.a: It starts before the treaty"),
    ],
)
def test_a_refusal_names_the_file_the_key_and_the_remedy(ifrs17, text, words):
    printed = ifrs17(text)
    assert (printed.status, printed.out) == (1, "")
    assert "case.toml cannot be used" in printed.err
    assert words in printed.err


def test_it_needs_no_dagster(tmp_path):
    (tmp_path / "case.toml").write_text(GMM + "periods = [{}]", encoding="utf-8")
    program = "import sys; sys.modules['dagster'] = None; from closebook_pipelines.cli import main; main()"
    command = [sys.executable, "-c", program, "ifrs17", tmp_path / "case.toml", "--format", "csv"]
    assert "a,1,0.00" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
