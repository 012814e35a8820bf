import pickle

import polars as pl
import pytest
from pydantic import ValidationError

from closebook.conventions.assumptions import Assumptions
from closebook.rates import ByAge, Mortality, ProbabilityByYear, Termination
from closebook.tables import FileLoader


class Basis(Assumptions):
    mortality: Mortality
    termination: Termination | None = None
    lapse: ProbabilityByYear = ProbabilityByYear.of(0)


def test_keys_nest_in_any_order_and_to_any_depth():
    lapse = ProbabilityByYear.of({"gold": {"NS": {"M": 0.1, "F": 0.2}, "S": 0.3}, "S": {"F": 0.4}})
    grid = pl.DataFrame(
        [
            ("gold", "NS", "F", 0.2),
            ("S", None, "F", 0.4),
            ("gold", "S", "M", 0.3),
            ("S", "S", "M", None),
            ("tin", "S", "M", None),
            ("gold", None, "M", None),
            ("gold", "NS", "M", 0.1),
        ],
        schema={"rate_class": pl.String, "smoker": pl.String, "sex": pl.Enum(["F", "M"]), "rate": pl.Float64},
        orient="row",
    ).with_columns(year=1)
    assert lapse.keys == ("sex", "smoker", "rate_class")
    assert lapse.at(grid).to_list() == grid["rate"].to_list()
    assert lapse.at(grid.clear()).to_list() == []


def test_a_missing_key_column_is_named():
    with pytest.raises(ValueError, match="vary by sex"):
        ProbabilityByYear.of({"M": 0.1}).at(pl.DataFrame({"year": [1]}))


def test_sources_name_each_rows_tables():
    sources = Termination.of({"M": "soa:1552"}).sources(pl.DataFrame({"sex": ["F", "M"]}))
    assert sources.to_list() == [None, "soa:1552 then soa:1583"]


def test_equal_content_is_equal_however_it_is_written(tmp_path):
    wide = pl.DataFrame({"Age": [40, 41], "Male": [1.0, 2.0], "Female": [3.0, 4.0]})
    long = pl.DataFrame({"sex": list("FFMM"), "age": [41, 40, 40, 41], "rate": [4, 3, 1, 2]})
    wide.write_excel(tmp_path / "wide.xlsx")
    men = ByAge.of(long.filter(sex="M").drop("sex"))
    forms = [wide, long, tmp_path / "wide.xlsx", {"F": wide, "M": men}]
    assert len({ByAge.of(form) for form in forms}) == 1
    assert ByAge.of(wide) != ByAge.of(wide.with_columns(Male=1.0))


@pytest.mark.parametrize(
    "spec", [0.01, [0.01, 0.02], "soa:2360:ultimate", {"M": {"S": "soa:42"}}, [{"age": 40, "rate": 0.1}]]
)
def test_a_model_gives_back_what_was_written(spec):
    basis = Basis(mortality=spec)
    assert basis.model_dump(mode="json") == {"mortality": spec, "termination": None, "lapse": 0}
    assert Basis(**basis.model_dump()) == basis
    assert pickle.loads(pickle.dumps(basis)) == basis


def test_a_frame_survives_json():
    basis = Basis(mortality=pl.DataFrame({"age": [40], "rate": [0.1]}))
    assert Basis.model_validate_json(basis.model_dump_json()) == basis


def test_every_load_goes_through_the_loader_and_sees_changes(tmp_path):
    read = []

    class Recording(FileLoader):
        def read_bytes(self, reference):
            read.append(reference)
            return super().read_bytes(reference)

    def load(rate):
        (tmp_path / "own.csv").write_text(f"age,rate\n40,{rate}", encoding="utf-8")
        spec = {"mortality": {"M": "soa:2360:ultimate", "F": "own.csv"}, "termination": "soa:1552"}
        return Basis.model_validate(spec, context={"tables": Recording(tmp_path)})

    assert load(0.1) == load(0.1) != load(0.2)
    assert read == ["soa:2360", "own.csv", "soa:1552", "soa:1583"] * 3


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        (4, "For 4%, write 0.04"),
        (2360, "soa:2360"),
        (True, "not a number"),
        (float("nan"), "not a number"),
        (None, "Write a number"),
        ([], "empty"),
        ([0.1, "x"], "year 2"),
        ({}, "no keys"),
        ("4%", "Write 0.04"),
        ("2360", "soa:2360"),
        ("AM92", "names no table"),
        ("soa:99999", "no SOA table 99999"),
        ("absent.csv", "absent.csv cannot be read"),
        ({"male": 0.1, "female": 0.1}, "write M and F"),
        ({"Smoker": 0.1, "Non-smoker": 0.1}, "write S and NS"),
        ({"M": 0.1, "F": 0.1, "S": 0.1}, "Nest"),
        ({"M": {"F": 0.1}}, "by sex twice"),
        ({"M": 0.1, "F": "soa:750"}, "For F: soa:750"),
    ],
)
def test_mistakes_get_a_remedy(spec, reason):
    with pytest.raises(ValidationError, match=reason):
        Basis(mortality=spec)
