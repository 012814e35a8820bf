"""The checks that need results, and actual against expected."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from closebook_assets.analysis.actual_expected import exits_against_expected
from closebook_contracts.checks import NotRunError, exits, ibnr, reasonableness
from closebook_contracts.checks.scoresheet import against_materiality
from closebook_contracts.extracts.disability_claims import DISABILITY_CLAIMS
from closebook_contracts.extracts.policies import POLICIES
from closebook_contracts.findings import gather
from closebook_contracts.results.actual_expected import ACTUAL_EXPECTED, RECORD_EXITS
from closebook_contracts.results.checking import EXCLUSIONS
from closebook_contracts.results.liabilities import LIABILITIES, RECORD_VALUES
from tests.data_contracts.checks.planted_book import (
    Previous,
    claim,
    coverage,
    payment,
    policy,
    review,
    two_closes,
    with_limits,
)
from tests.lazy_book import LazyBook


def table(result, rows):
    return result.conform(result.in_cents(pl.DataFrame(rows, infer_schema_length=None)))


def line(benefit, amount, component="ibnr", basis="statement", **more):
    names = {"basis": basis, "segment": benefit, "benefit": benefit, "component": component}
    return {**names, "valued_as": benefit, "amount": float(amount), **more}


def with_results(data, now, before):
    previous = Previous({**(data.previous.tables if data.previous else {}), **before})
    return replace(data, tables={**data.tables, **now}, previous=previous)


def found(check, data):
    return dict(gather(check.find(data))["key", "amount"].rows())


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    account = {
        "accounting_date": "2025-09-30",
        "opening_balance": 0,
        "opening_cfr": 0,
        "opening_liability": 0,
    }
    before = {
        "coverages": [coverage("G1", "medical"), coverage("G1", "life", face_amount=1e6)],
        "refund_accounts": [{"group_id": "G2", **account, "accounting_date": "2025-06-30"}],
    }
    now = {
        "coverages": [
            coverage("G1", "medical", annual_premium=13_200),
            coverage("G1", "life", face_amount=1e6),
        ],
        "claim_payments": [payment("C", day, 200_000, "medical") for day in ("2026-06-30", "2026-07-01")],
        "premiums": [{"group_id": "G1", "benefit": "medical", "month": "2026-09", "amount": 300_000}],
        "policies": [policy("P", annual_premium=80_000)],
        "ledger": [
            {"item": "claims_paid", "benefit": "medical", "amount": 201_000},
            {"item": "premiums_earned", "benefit": "medical", "amount": 300_000},
            {"item": "premiums_earned", "benefit": "term", "amount": 21_500},
            {"item": "opening_liability", "amount": 100_000},
        ],
        "refund_accounts": [
            {"group_id": "G1", **account},
            {"group_id": "G2", **account, "accounting_date": "2026-06-30"},
        ],
        "refunds_reported": [
            {"group_id": "G1", "accounting_date": "2026-09-30", "refund": 50_000},
            {"group_id": "G2", "accounting_date": "2026-06-30", "refund": 20_000},
        ],
    }
    return two_closes(root, now, before).data


def moved(data, medical, life=100):
    now, before = ([line("medical", m), line("life", n)] for m, n in ((medical, life), (99_900, 100)))
    results = [{r.name: table(r, rows) for r in (LIABILITIES, RECORD_VALUES)} for rows in (now, before)]
    return with_results(data, *results)


def edited(data, extract, **columns):
    return replace(data, tables={**data.tables, extract: data.tables[extract].with_columns(**columns)})


def test_a_sharp_move_in_a_liability_fires_unless_it_is_tiny(data):
    assert found(reasonableness.liability_trend, moved(data, 120_000, life=300)) == {}
    assert found(reasonableness.liability_trend, moved(data, 129_900)) == {"medical/ibnr": 30_000}


def test_an_ibnr_is_negative_only_by_its_total(data):
    rows = [("life", -5, "statement"), ("life", 6, "statement"), ("dental", -5, "statement")]
    rows += [("dental", 4, "statement"), ("dental", 9, "best_estimate")]
    results = pl.DataFrame(rows, ["benefit", "ibnr", "basis"], orient="row")
    results = results.with_columns(segment=pl.lit(None, pl.String))
    assert list(found(ibnr.ibnr_total_negative, with_results(data, {"ibnr": results}, {}))) == ["dental"]


def test_premium_grows_in_step_with_ibnr_and_sums_insured(data):
    assert found(reasonableness.premium_growth, moved(data, 129_900)) == {}
    assert found(reasonableness.premium_growth, moved(data, 139_900)) == {"medical/ibnr": 40_000}
    halved = edited(moved(data, 110_000), "coverages", face_amount=pl.col("face_amount") / 2)
    assert found(reasonableness.premium_growth, halved) == {"life/sums_insured": None}


def test_the_quarters_figures_agree_with_the_ledger(data):
    assert found(reasonableness.ledger_differs, moved(data, 1)) == {}
    assert found(
        reasonableness.ledger_differs, edited(moved(data, 1), "ledger", amount=pl.col("amount") * 2)
    ) == {
        "claims_paid/medical": 200_000 - 402_000,
        "premiums_earned/medical": -300_000,
        "premiums_earned/term": 20_000 - 43_000,
        "opening_liability": -100_000,
    }


def test_a_reported_refund_meets_the_estimate_from_before_it_was_settled(data):
    def estimated(now, before):
        results = [
            {
                "refund_liabilities": pl.DataFrame(
                    {"group_id": list(surplus), "accrued_surplus": list(surplus.values())}
                ),
                "refund_positions": accounts,
            }
            for surplus, accounts in (
                (now, data.tables["refund_accounts"]),
                (before, data.previous.tables["refund_accounts"]),
            )
        ]
        return found(reasonableness.refund_reported_differs, with_results(data, *results))

    assert estimated({"G1": 47_000.0, "G2": 5.0}, {"G2": 21_000.0}) == {}
    assert estimated({"G1": -9.0, "G2": 20_000.0}, {"G2": 26_000.0}) == {"G1": 50_000, "G2": -6000}


@pytest.mark.parametrize(
    "check", [reasonableness.liability_trend, reasonableness.premium_growth, exits.actual_against_expected]
)
def test_a_first_close_has_nothing_to_compare_with(data, check):
    with pytest.raises(NotRunError, match="No previous close"):
        found(check, replace(moved(data, 1), previous=None))


@pytest.fixture(scope="module")
def experience(tmp_path_factory):
    root = tmp_path_factory.mktemp("lives")
    stays = [policy("stays"), policy("block", policy_count=96)]
    left = [policy("died"), policy("lapsed"), policy("excluded"), policy("matured", issue_date="2006-10-15")]
    claims = [claim(name) for name in ("ill", "recovered", "dead")] + [claim("declined", status="pending")]
    before = review(root, {"policies": stays + left, "disability_claims": claims}, close="2026Q2").data.tables
    now = {
        "policies": [*stays, policy("excluded")],
        "disability_claims": [claims[0], *(row | {"status": "closed"} for row in claims[1:])],
        "deaths": [{"member_id": f"m_{name}", "death_date": "2026-08-15"} for name in ("died", "dead")],
        "resolutions": [
            {"action": "exclude", "extract": "policies", "key": "excluded", "reason": "x", "resolved_by": "A"}
        ],
    }
    reviewed = review(root, now, Previous(before))

    def values(policies, claims, block):
        def record(benefit, name, lives=1.0, **expected):
            ids = {"record_id": name, "member_id": f"m_{name}"}
            return line(benefit, 100 * lives, benefit, "best_estimate", lives=lives, **ids, **expected)

        rows = [record("term", name, expected_deaths=0.01, expected_terminations=0.02) for name in policies]
        rows.append(record("term", "block", block, expected_deaths=0.96, expected_terminations=1.92))
        rows += [record("ltd", name, expected_terminations=0.5) for name in claims]
        return {RECORD_VALUES.name: table(RECORD_VALUES, rows)}

    then = values(["stays", *(p["policy_id"] for p in left)], [c["claim_id"] for c in claims], 96.0)
    data = with_results(
        reviewed.data, values(["stays"], ["ill"], 94.0) | {EXCLUSIONS.name: reviewed.exclusions}, then
    )
    tables = exits_against_expected(data, {POLICIES: ["term"], DISABILITY_CLAIMS: ["ltd"]})
    return with_results(data, {result.name: result.conform(rows) for result, rows in tables.items()}, {})


def test_an_excluded_record_is_scored_at_its_last_value(tmp_path):
    values = table(RECORD_VALUES, [line("ltd", 7500, record_id=name) for name in ("A", "C")])
    decided = {"action": "exclude", "reason": "x", "resolved_by": "A"}
    extracts = {
        "disability_claims": [claim("A"), claim("B")],
        "claim_payments": [payment("C", "2026-07-15", 40)],
        "resolutions": [
            {"extract": "disability_claims", "key": "A", **decided},
            {"extract": "disability_claims", "key": "B", **decided},
            {"extract": "claim_payments", "key": "C", **decided},
        ],
    }
    sheet = review(tmp_path, extracts, Previous({RECORD_VALUES.name: values})).scoresheet
    assert sheet["amount"].to_list() == [7500, None, 40]
    assert against_materiality(sheet, 7540)["key"].to_list() == ["unknown"]
    assert against_materiality(sheet, 7539)["key"].to_list() == ["total", "unknown"]


def test_each_exit_has_its_cause(experience):
    assert experience[RECORD_EXITS].select("record_id", "cause", "lives", "amount").rows() == [
        ("dead", "death", 1, 100),
        ("declined", "other", 1, 100),
        ("recovered", "termination", 1, 100),
        ("block", "termination", 2, 200),
        ("died", "death", 1, 100),
        ("excluded", "excluded", 1, 100),
        ("lapsed", "termination", 1, 100),
        ("matured", "expiry", 1, 100),
    ]


def test_deaths_stand_apart_only_where_a_rate_expects_them(experience):
    figures = experience[ACTUAL_EXPECTED].select(
        "benefit", "lives", pl.col("^(expected|actual)_.*$"), "other_exits"
    )
    assert figures.rows() == [("ltd", 3, None, None, 1.5, 2, 0), ("term", 100, 1, 1, 2, 3, 1)]


def test_experience_fires_only_beyond_chance(experience):
    assert found(exits.actual_against_expected, experience) == {}
    few = edited(experience, "actual_expected", expected_deaths=pl.col("expected_deaths") * 10)
    assert list(found(exits.actual_against_expected, few)) == ["term/deaths"]


def test_two_closes_give_exits_and_the_reserve_at_stake(tmp_path):
    book = LazyBook(tmp_path)
    basis = "[interest]\nrate = 0\n[ltd]\ntermination = 0"
    # Each turns 65 in January 2027: six payments were to come in June, and three are in September.
    claims = [claim(name, birth_date="1962-01-15") for name in ("kept", "lost", "dead")]
    review(book.root, {"disability_claims": claims}, basis=basis, close="2026Q2")
    book.run("2026Q2")
    deaths = [{"member_id": "m_dead", "death_date": date(2026, 8, 15)}]
    review(book.root, {"disability_claims": [claims[0], claims[2]], "deaths": deaths}, basis=basis)
    run = book.run()
    at_stake = dict(run.table("findings")["check", "amount"].rows())
    assert (at_stake["record_vanished"], at_stake["dead_life_valued"]) == (12_000, 6000)
    assert run.table("record_exits").select("record_id", "cause").rows() == [("lost", "termination")]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_move_either_way_is_held_to_its_threshold(data, sign):
    def keys(check, data, threshold, *limits):
        return [set(found(check, with_limits(data, **{threshold: limit}))) for limit in limits]

    def parted(check, data, threshold, firing, quiet):
        named, unnamed = keys(check, data, threshold, firing, quiet)
        return named - unnamed

    by_two_fifths = moved(data, 99_900 * (1 + sign * 0.4))
    trend, growth = reasonableness.liability_trend, reasonableness.premium_growth
    assert parted(trend, by_two_fifths, "liability_change", 0.39, 0.41) == {"medical/ibnr"}
    tiny = moved(data, 99_900, life=100 + sign * 50)
    assert parted(trend, tiny, "small_liability_change", 0.00049, 0.00051) == {"life/ibnr"}
    beside_premium = moved(data, 99_900 * (1.1 + sign * 0.4))
    assert parted(growth, beside_premium, "growth_gap", 0.39, 0.41) == {"medical/ibnr"}

    ledger = edited(
        moved(data, 1), "ledger", amount=pl.Series([200_000, 300_000, 20_000, 100_000]) / (1 + sign * 0.2)
    )
    differs = reasonableness.ledger_differs
    assert "claims_paid/medical" in parted(differs, ledger, "ledger_tolerance", 0.19, 0.21)
    assert parted(differs, ledger, "ledger_estimate_tolerance", 0.19, 0.21) == {"premiums_earned/term"}
    gap = abs(200_000 - 200_000 / (1 + sign * 0.2))
    assert parted(differs, ledger, "small_difference", gap - 1, gap + 1) == {"claims_paid/medical"}

    estimates = {
        "refund_liabilities": pl.DataFrame({"group_id": "G1", "accrued_surplus": 50_000 + sign * 10_000.0}),
        "refund_positions": data.tables["refund_accounts"],
    }
    told = replace(
        data, tables={**data.tables, **estimates, "refunds_reported": data.tables["refunds_reported"][:1]}
    )
    assert parted(reasonableness.refund_reported_differs, told, "refund_tolerance", 0.19, 0.21) == {"G1"}


@pytest.mark.parametrize("actual", [700, 1300])
def test_too_few_or_too_many_exits_are_held_to_the_tolerance_and_to_chance(experience, actual):
    large = edited(
        experience, "actual_expected", expected_terminations=1000.0, actual_terminations=float(actual)
    )
    limits = [{"experience_tolerance": 0.29}, {"experience_tolerance": 0.31}]
    named = [
        "term/terminations" in found(exits.actual_against_expected, with_limits(large, **own))
        for own in limits
    ]
    assert named == [True, False]
    small = edited(
        experience, "actual_expected", expected_terminations=10.0, actual_terminations=actual / 100
    )
    # The chance of 7 or fewer is 22.0%, and of 13 or more 20.8%.
    by_chance = [
        found(exits.actual_against_expected, with_limits(small, significance=n)) for n in (0.23, 0.2)
    ]
    assert ["term/terminations" in keys for keys in by_chance] == [True, False]
