import polars as pl
import pytest

from closebook.errors import InputError
from closebook.rates import Mortality, Termination
from closebook.tables import read_xtbml, search_soa, soa_path
from closebook.tables.xtbml import MAX_BYTES


def document(values='<Y t="60">0.01</Y><Y t="61">0.02</Y>', about="", meta="", root="<XTbML>"):
    return (
        f"{root}<ContentClassification>{about}</ContentClassification><Table><MetaData>{meta}"
        f"<AxisDef><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>{values}</Axis></Values>"
        "</Table></XTbML>"
    ).encode()


def soa(id):
    return read_xtbml(soa_path(id).read_bytes())


def rates(spec, issue_age, policy_year):
    grid = pl.DataFrame({"issue_age": [issue_age], "policy_year": [policy_year]})
    return Mortality.of(spec).annual_rates(grid).item()


def test_blank_cells_are_left_out():
    by_year = soa(1478).parts[3]
    assert by_year.axes == ("year", "age")
    assert by_year.cells[49, 22] == 0.0596
    assert (49, 27) not in by_year.cells


@pytest.mark.parametrize(
    ("id", "part", "axes"),
    [(1041, 0, ("age", "duration")), (1182, 1, ("year", "age")), (2360, 1, ("age",))],
    ids=["Duation", "Years", "two declared and one stored"],
)
def test_axes_are_those_stored(id, part, axes):
    assert soa(id).parts[part].axes == axes


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b'<!DOCTYPE XTbML [<!ENTITY rate "0.01">]>' + document(), "DTD"),
        (b"<!DOCTYPE XTbML>" + document(), "DTD"),
        (b"age,rate", "not well-formed"),
        (b'<?xml version="1.0" encoding="none"?><a/>', "not well-formed"),
        (b"<html/>", "not an XTbML"),
        (document(""), "no values"),
        (document('<Y t="60">n/a</Y>'), '"n/a" at 60'),
        (document('<Y t="60">NaN</Y>'), "not a number"),
        (document('<Y t="60-64">0.1</Y>'), "60-64"),
        (document('<Y t="999999999">0.1</Y>'), "0 to 9999"),
        (document('<Y t="60">0.1</Y><Y t="60">0.2</Y>'), "two cells at 60"),
        (document('<Axis t="1"><Y t="60">0.1</Y></Axis>'), "more than two axes"),
    ],
)
def test_bad_files_are_refused(content, reason):
    with pytest.raises(InputError, match=reason):
        read_xtbml(content)


def test_an_oversized_file_is_refused():
    with pytest.raises(InputError, match="too large"):
        read_xtbml(b" " * (MAX_BYTES + 1))


def test_a_users_file_may_have_a_namespace_and_no_content_type(tmp_path):
    file = tmp_path / "own.xml"
    file.write_bytes(document(root='<XTbML xmlns="urn:own">'))
    assert rates(file, 60, 2) == 0.02


def test_a_scaling_factor_is_not_ignored(tmp_path):
    file = tmp_path / "own.xml"
    file.write_bytes(document(meta="<ScalingFactor>3</ScalingFactor>"))
    with pytest.raises(InputError, match="scaling factor of 3"):
        Mortality.of(file)


def test_a_copy_of_an_soa_table_is_read_like_it(tmp_path):
    for kind, id in ((Mortality, 2360), (Termination, 1552)):
        file = tmp_path / f"{id}.xml"
        file.write_bytes(soa_path(id).read_bytes() + b"\n")
        assert kind.of(file) == kind.of(f"soa:{id}")


def test_a_users_own_number_is_not_an_soa_id():
    assert read_xtbml(document(about="<TableIdentity>2360</TableIdentity>")).soa_id is None


def test_search_needs_every_word_at_the_start_of_a_word():
    assert search_soa().height == 3012
    assert search_soa("gltd male")["id"].to_list() == [1478, 1482, 1492]
    assert search_soa("a(55) [")["id"].to_list() == []


def test_a_missing_id_says_how_to_search():
    with pytest.raises(InputError, match="closebook tables"):
        soa_path(99999)
