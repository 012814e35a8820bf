"""A scale or a sign that is given beside the numbers: in a title, a header, a cell's format or another column."""

import openpyxl
import pytest

from closebook.errors import InputError
from closebook.tables.headings import in_our_words
from closebook_contracts.reading.grids import Caution
from closebook_contracts.reading.tables import read_table
from tests.data_contracts.reading.test_meaning import CLAIM, OWN, csv, found


def formatted(rows, code, first_row=2):
    """A workbook whose last column has this number format."""
    book = openpyxl.Workbook()
    for n, row in enumerate(rows, 1):
        book.active.append(row)
        if n >= first_row:
            book.active.cell(n, len(row)).number_format = code
    return book


@pytest.mark.parametrize(
    ("code", "toml", "stored", "rates"),
    [
        ("0%", "", [1.5, 1.2], [1.5, 1.2]),
        ("0.0%", "", [0.03, 0.04], [0.03, 0.04]),
        ("0.00%", 'percent_columns = ["rate"]', [0.03, 0.04], [0.03, 0.04]),
        ('0.0"%"', "", [3, 4], [0.03, 0.04]),
    ],
)
def test_a_rate_that_excel_shows_as_a_percentage_is_not_divided_again(
    saved, settings, code, toml, stored, rates
):
    file = saved(formatted([["Year", "Rate (%)"], *enumerate(stored, 1)], code), "t.xlsx")
    table, _ = read_table(file, settings(f'[reading.tables."t.xlsx"]\n{toml}'))
    assert in_our_words(table, ["year"])["rate"].cast(float).to_list() == rates


@pytest.mark.parametrize(("stored", "first_row"), [([0.03, 0.02], 2), ([3, 2], 3)])
def test_percent_columns_leaves_a_column_of_excel_s_percentages_alone(read, stored, first_row):
    claim = ["G", "M", "F", "1980-01-01", "2026-01-05", "open", 6, 65, 600]
    rows = [[*CLAIM.split(","), "monthly_benefit", "cola_rate"], *([f"D{r}", *claim, r] for r in stored)]
    toml = 'extracts.disability_claims.percent_columns = ["cola_rate"]'
    reading = read(formatted(rows, "0%", first_row), "disability_claims", toml)
    assert reading.rows["cola_rate"].to_list() == [0.03, 0.02]


def test_a_percent_header_over_cells_with_and_without_the_sign_is_refused(saved):
    with pytest.raises(InputError, match=r"row 3.*has none"):
        read_table(saved("Year,Rate (%)\n1,10%\n2,8\n"))


@pytest.mark.parametrize(
    ("title", "header", "warned"),
    [
        ("Rates per 1,000", "rate", True),
        ("Rates per 1,000", "1000 qx", False),
        ("90% of CIA 2000", "qx", False),
    ],
)
def test_a_scale_in_a_table_s_title_is_a_warning(saved, title, header, warned):
    _, notes = read_table(saved(f'"{title}"\nAge,{header}\n20,0.5\n21,0.6\n'))
    assert any(isinstance(note, Caution) for note in notes) == warned


@pytest.mark.parametrize(
    ("title", "header", "unit"),
    [
        ("", "Paid ($000)", "thousands"),
        ("", "PAID_CENTS", "cents"),
        ("Paid claims in $ millions\n", "Paid", "millions"),
        ("Claims over $25 000 of group 10-000\n", "Paid", None),
    ],
)
def test_money_in_another_unit_is_a_warning_until_it_is_set(read, title, header, unit):
    text, toml = title + csv("5").replace("amount", header), f'{OWN}columns.amount = "{header}"\n'
    messages = read(text, toml=toml).findings["message"]
    assert [f'units.amount = "{unit}"' in message for message in messages] == [True] * bool(unit)
    assert found(read(text, toml=toml + 'units.amount = "cents"')) == []


@pytest.mark.parametrize(("debit", "credit"), [("Payment", "Reversal"), ("DR", "CR")])
def test_a_reversal_with_a_positive_amount_is_a_warning(read, debit, credit):
    toml = OWN + 'ignore_columns = "*"'
    findings = read(csv(f"5,{debit}", f"5,{credit}", more=",Type"), toml=toml).findings
    assert findings["check"].to_list() == ["unread_status"] and "from row 3" in findings["message"][0]
    assert found(read(csv(f"5,{debit}", f"-5,{credit}", more=",Type"), toml=toml)) == []


def test_dollars_of_two_countries_are_not_added(read):
    assert found(read(csv("US$5", "C$5"))) == [("ambiguous_format", "error")]
    assert found(read(csv("CA$5", "C$5", "CAD 5", "$5"))) == []


@pytest.mark.parametrize(("label", "warned"), [("Manual adjustment:", True), ("Row count:", False)])
def test_an_amount_below_the_last_record_is_not_passed_over_as_a_note(read, label, warned):
    assert found(read(f"{csv('5')}\n{label},,,,,500")) == [("totals_row", "warning")] * warned


@pytest.mark.parametrize(("other", "refused"), [("2025.09", True), ("2025.11", True), ("2025.2", False)])
def test_october_as_a_decimal_is_not_taken_for_january(read, other, refused):
    reading = read(f"group_id,benefit,month,amount\nG,life,{other},5\nG,life,2025.1,5", "premiums")
    assert found(reading) == [("ambiguous_format", "error")] * refused
