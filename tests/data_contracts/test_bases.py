import pytest

from closebook.errors import InputError
from closebook_contracts.basis.bases import load_bases

LTD = """
[interest]
rate = 0.04
[ltd]
termination = { M = 0.1, F = 0.2 }
expense_rate = 0.03
[ibnr.medical]
method = "chain_ladder"
grain = "quarter"
margin = 0.02
"""


def load(text):
    return load_bases(f"format = 1\n{text}".encode(), "2026Q3/basis.toml")


def refusal(text):
    with pytest.raises(InputError) as refused:
        load(text)
    return str(refused.value)


def test_statement_and_policyholder_equal_the_best_estimate_when_absent():
    bases = load(LTD)
    assert bases.names == ["best_estimate", "statement", "policyholder"]
    assert bases.resolved["statement", None] == bases.resolved["policyholder", None] == bases.settings


def test_a_basis_overrides_single_keys_and_each_on_its_own():
    overrides = """
        [bases.statement]
        interest.spread = -0.01
        ltd.termination.F = 0.15
        [bases.policyholder]
        ltd.expense_rate = 0.05
        [bases.stress]
        extends = "statement"
        interest.rate = 0.02
    """
    bases = load(LTD + overrides).describe()
    found = {
        n: (b["interest"]["rate"], b["interest"]["spread"], b["ltd"]["expense_rate"])
        for n, b in bases.items()
    }
    assert found == {
        "best_estimate": (0.04, 0, 0.03),
        "statement": (0.04, -0.01, 0.03),
        "policyholder": (0.04, 0, 0.05),
        "stress": (0.02, -0.01, 0.03),
    }
    assert bases["stress"]["ltd"]["termination"] == {"M": 0.1, "F": 0.15}


def test_a_basis_may_change_a_method_and_keeps_the_keys_that_still_apply():
    bases = load(LTD + '[bases.statement]\nibnr.medical = { method = "factor", factor = 0.1 }')
    method = bases.resolved["statement", None].ibnr["medical"]
    assert (method.method, method.factor, method.margin) == ("factor", 0.1, 0.02)


def test_a_benefit_may_be_spelt_as_the_company_spells_it():
    bases = load('[ibnr."Extended Health"]\nmethod = "chain_ladder"')
    assert list(bases.settings.ibnr) == ["extended_health"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            LTD.replace("expense_", "expence_"),
            "ltd.expence_rate: There is no such key here. Did you mean expense_rate?",
        ),
        (LTD.replace("grain", "grian"), "ibnr.medical.grian: There is no such key here. Did you mean grain?"),
        (
            LTD.replace("[interest]", "[intrest]"),
            "intrest: There is no such key here. Did you mean interest?",
        ),
        (LTD.replace("0.03", "3"), "write 0.03."),
        (LTD.replace("0.02", '"2%"'), 'ibnr.medical.margin: "2%" is text.'),
        (LTD.replace("0.03", "nan"), "ltd.expense_rate:"),
        (LTD.replace("chain_ladder", "chainladder"), "Did you mean chain_ladder?"),
        (
            LTD.replace('"quarter"', '"quarterly"'),
            "ibnr.medical.grain: quarterly is not known. Did you mean quarter?",
        ),
        ("[ibnr.life]\nfactor = 0.1", 'ibnr.life: Add method = "..."'),
        ('[ibnr.life]\nmethod = "factor"', "ibnr.life.factor: This key is needed."),
        (
            '[ibnr.life]\nmethod = "factor"\nfactor = 8',
            "ibnr.life.factor: 8 is outside 0 to 3. For 8%, write 0.08.",
        ),
        ("interest = 0.04", "interest: This is a table of keys"),
        (LTD + "[bases.statement]\nltd.expens = 0.1", "bases.statement.ltd.expens: There is no such key"),
        (LTD + "[bases.statement]\nibnr.medicl.margin = 0.1", "bases.statement.ibnr.medicl: Add method"),
        (LTD + "[bases.statment]\nltd.expense_rate = 0.1", "bases.statment: Did you mean statement?"),
        (LTD + "[bases.Statement]\nltd.expense_rate = 0.1", "bases.Statement: Did you mean statement?"),
        ('[bases.a]\nextends = "b"\n[bases.b]\nextends = "a"', "It extends itself."),
        ('[bases.a]\nextends = "statment"', "bases.a.extends: No such basis. Did you mean statement?"),
        ('[bases.a]\ncurrency = "USD"', "bases.a.currency: This applies to the whole close."),
        ("[bases.best_estimate]", "The top level is the best estimate."),
        ("[interest]\nrate = 4%", "line 3"),
        ('[segments.uk]\ngroups = ["A"]\ncurrency = "GBP"', "exchange_rate, or neither"),
        ('[segments.a]\ngroups = ["A"]\n[segments.b]\ngroups = ["A"]', "A is already in the segment a"),
        (
            '[segments.a]\npolicy_products = ["Term 10"]\n[segments.b]\npolicy_products = ["term_10"]',
            "term_10 is already in the segment a",
        ),
        (
            'required_capital.basis = "solvancy"\n[bases.solvency]',
            "required_capital.basis: No such basis. Did you mean solvency?",
        ),
        (
            LTD + "[bases.statement.segments.uk]\ninterest.rate = 0.1",
            "bases.statement.segments.uk: No such segment",
        ),
    ],
)
def test_a_fault_is_named_by_its_key_with_the_likely_fix(text, said):
    assert said in refusal(text)


def test_a_percentage_for_an_interest_rate():
    message = refusal(LTD.replace("rate = 0.04", "rate = 4"))
    assert "interest.rate" in message
    assert "0.04" in message


def test_every_fault_is_listed_once_though_every_basis_inherits_it():
    message = refusal(LTD.replace("0.03", "3").replace("grain", "grian"))
    assert len(message.splitlines()) == 3


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(InputError, match="Upgrade"):
        load_bases(b"format = 2", "basis.toml")


def test_a_missing_table_is_named_with_the_file_that_was_meant(book):
    book.write(basis='[interest]\nrate = "tables/spot_curv.csv"')
    (book.root / "tables").mkdir()
    (book.root / "tables" / "spot_curve.csv").write_text("term_years,rate\n1,0.03\n")
    with pytest.raises(InputError, match=r"interest\.rate: .*Did you mean tables/spot_curve\.csv\?"):
        book.review()


def test_a_key_that_a_segment_and_a_basis_both_set_must_be_settled():
    text = (
        LTD
        + '[segments.uk]\ngroups = ["A"]\nltd.expense_rate = 0.1\n[bases.statement]\nltd.expense_rate = 0.05\n'
    )
    assert "bases.statement.segments.uk.ltd.expense_rate" in refusal(text)
    bases = load(text + "segments.uk.ltd.expense_rate = 0.12").describe()
    rates = {
        n: (b["ltd"]["expense_rate"], b["segments"]["uk"]["ltd"]["expense_rate"]) for n, b in bases.items()
    }
    assert rates == {"best_estimate": (0.03, 0.1), "statement": (0.05, 0.12), "policyholder": (0.03, 0.1)}


def test_a_curve_as_people_save_it_and_what_was_inferred(book):
    book.write(basis='[interest]\nrate = "tables/spot.csv"')
    (book.root / "tables").mkdir()
    (book.root / "tables" / "spot.csv").write_text("Term years;Rate;Remarks\n1;3,5%;from the bank\n2;4,5%;\n")
    bases = book.review().data.bases
    assert bases.settings.interest.discount([18])[0] == pytest.approx(1.04**-1.5)
    assert bases.table_notes["tables/spot.csv"]
    book.write(
        basis='[interest]\nrate = "tables/spot.csv"\n[reading.tables."tables/spit.csv"]\ndecimal = ","'
    )
    with pytest.raises(InputError, match=r"Did you mean tables/spot\.csv"):
        book.review()


def test_a_table_of_deaths_alone_is_no_termination_table():
    assert "ltd.termination: " in refusal('[ltd]\ntermination = "soa:2034"')


def test_a_section_that_a_basis_leaves_alone_is_validated_once():
    resolved = load(LTD + "[bases.statement]\nltd.expense_rate = 0.05").resolved
    best, statement = resolved["best_estimate", None], resolved["statement", None]
    assert statement.interest is best.interest and statement.ibnr["medical"] is best.ibnr["medical"]
    assert statement.ltd != best.ltd
    assert "bases.statement.ltd.expense_multiplier" in refusal(
        LTD.replace("[ltd]", "[ltd]\nexpense_multiplier = 1")
        + "[bases.statement]\nltd.expense_multiplier = true"
    )
