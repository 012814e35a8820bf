import polars as pl
import pytest

from closebook_contracts.checks import NotRunError, all_checks
from closebook_contracts.checks.chance import poisson_tail
from closebook_contracts.checks.scoresheet import attestation_status
from closebook_contracts.extracts.resolutions import ATTESTATION_ITEMS
from closebook_contracts.findings import gather
from tests.data_contracts.checks import planted_book
from tests.data_contracts.checks.planted_book import (
    claim,
    health,
    loan,
    paid_up,
    payment,
    policy,
    review,
    two_closes,
    with_limits,
)

CHECKS = {check.name: check for check in all_checks()}
PLANTED = {
    "suspended_too_long": {"forgotten"},
    "pending_too_long": {"waiting"},
    "waiver_claim_missing": {"no_waiver"},
    "recurrence_misdated": {"again"},
    "claim_added_late": {"latecomer"},
    "offset_miscoded": {"fraction"},
    "cola_miscoded": {"hot", "stale"},
    "payments_differ": {"underpaid", "gross"},
    "temporary_payment_valued": {"endless", "reduced"},
    "paid_not_on_file": {"ghost"},
    "on_file_not_paid": {"unpaid"},
    "paid_after_closing": {"stopped"},
    "incurral_misdated": {"misdated"},
    "dead_life_valued": {"dead", "old7", "P3"},
    "too_few_deaths": {None},
    "unrealistic_age": {"child", "aged"},
    "over_maximum_age": {"ancient", "aged"},
    "large_amount": {"huge", "million", "dear"},
    "incurred_outside_coverage": {"early"},
    "loan_off_schedule": {"behind"},
    "premium_overdue": {"G1/medical/2026-07-01"},
    "paid_past_grace": {"G1/medical/2026-07-01"},
    "backlog_changed": {"vision", "drugs"},
    "arrangement_undocumented": {"G4/medical"},
    "control_total_missing": {"G5/medical"},
    "control_total_differs": {"policies"},
    "record_vanished": {"vanished", None},
    "record_changed": {"P0", "P1"},
    "coverage_changed": {"G6/life"},
    "history_changed": {"medical"},
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    now = planted_book.clean()
    return two_closes(tmp_path_factory.mktemp("clean"), now, planted_book.at_previous_close(now))


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return two_closes(tmp_path_factory.mktemp("planted"), *planted_book.planted())


def outcome(reviewed, name):
    return reviewed.outcomes.filter(check=name).select("status", "reason").row(0)


@pytest.mark.parametrize("name", PLANTED)
def test_a_check_fires_on_its_planted_rows_and_passes_clean_data(name, clean, planted):
    assert outcome(clean, name) == ("passed", None), clean.findings.filter(check=name).rows()
    assert set(planted.findings.filter(check=name)["key"]) == PLANTED[name]


def test_no_check_passes_without_its_data(tmp_path):
    outcomes = review(tmp_path, {}).outcomes.filter(pl.col("check").is_in(list(PLANTED)))
    assert set(outcomes["status"]) == {"not_run"}
    assert not outcomes["reason"].has_nulls()


@pytest.mark.parametrize(
    ("name", "amount"),
    [
        ("paid_not_on_file", 3 * 2000),
        ("paid_after_closing", 3 * 2000),
        ("paid_past_grace", 2 * 50 * 10),
        ("loan_off_schedule", 9000 - 6000),
        ("history_changed", -5000),
        ("control_total_differs", 100_000),
    ],
)
def test_a_finding_carries_the_amount_at_stake(planted, name, amount):
    assert planted.findings.filter(check=name)["amount"].drop_nulls().to_list() == [amount]


def test_a_finding_points_at_the_users_row_and_shows_no_date_of_birth(planted):
    found = planted.findings.filter(check="large_amount", key="huge").row(0, named=True)
    assert (found["file"], found["row"], found["column"]) == (
        "2026Q3/disability_claims.csv",
        27,
        "monthly_benefit",
    )
    assert found["message"].startswith("45,000.00 is above the threshold of 30,000.00.")
    assert not planted.findings["message"].str.contains("1975-05|1924-03|2012-05").any()


def test_thresholds_come_from_the_basis(tmp_path):
    basis = "[checks]\nsuspended_months = 3\nlarge_payment_by_benefit = { Dental = 5 }"
    findings = review(tmp_path, planted_book.clean(), basis=basis).findings
    assert findings.filter(check="suspended_too_long")["key"].to_list() == ["resting"]
    assert findings.filter(check="large_amount").height == 600


def test_a_group_without_waiver_cover_needs_no_waiver_claim(tmp_path):
    reviewed = review(tmp_path, planted_book.planted()[0], basis='[checks]\ngroups_without_waiver = ["G1"]')
    assert outcome(reviewed, "waiver_claim_missing") == ("passed", None)


def test_a_claim_closed_since_the_valuation_date_does_not_lose_its_reserve_unseen(tmp_path):
    claims = [claim(day, status="closed", status_date=day) for day in ("2026-09-30", "2026-10-01")]
    findings = review(tmp_path, {"disability_claims": claims}).findings
    assert findings.filter(check="after_valuation_date")["key"].to_list() == ["2026-10-01"]


@pytest.mark.parametrize(
    ("header", "wait", "codes", "checks"),
    [
        ("EP", 90, "", ["out_of_range"]),
        ("Wait (days)", 14, "", ["ambiguous_format"]),
        ("Wait (days)", 90, "codes.elimination_months = { 90 = 3 }", []),
        ("Wait (months)", 24, "", []),
    ],
)
def test_days_are_not_taken_for_months_in_silence(tmp_path, header, wait, codes, checks):
    row = claim("A") | {header: wait}
    del row["elimination_months"]
    basis = f'[extracts.disability_claims]\ncolumns.elimination_months = "{header}"\n{codes}'
    findings = review(tmp_path, {"disability_claims": [row]}, basis=basis).findings
    assert findings.filter(column=header)["check"].to_list() == checks


def test_checks_bear_cells_that_were_bad(tmp_path):
    now, before = planted_book.planted()
    for rows in now.values():
        rows += [rows[0] | {column: ""} for column in rows[0]]
    assert "missing_value" in two_closes(tmp_path, now, before).findings["check"]


def test_a_control_total_counts_excluded_rows_and_may_be_accepted(tmp_path):
    decided = {"reason": "Known", "resolved_by": "A"}
    extracts = {
        "disability_claims": [claim("A"), claim("B")],
        "control_totals": [
            {"extract": "disability_claims", "rows": 2, "total": 4100},
            {"extract": "polices", "rows": 1},
        ],
        "resolutions": [
            {"action": "exclude", "extract": "disability_claims", "key": "B", **decided},
            {"action": "accept", "check": "control_total_differs", "row": 2, **decided},
        ],
    }
    reviewed = review(tmp_path, extracts)
    assert reviewed.accepted.select("severity", "column", "amount").rows() == [("error", "total", 100)]
    assert (
        "Did you mean policies" in reviewed.findings.filter(check="control_total_differs")["message"].item()
    )


@pytest.mark.parametrize(
    ("deaths", "status"),
    [
        ([{"death_date": "2026-03-31"}] * 9, "warning"),
        ([{"death_date": "2026-08-15"}], "warning"),
        ([{"death_date": "2026-08-15", "birth_date": "1980-02-15"}] * 9, "warning"),
        ([{"death_date": "2026-08-15"}] * 9, "not_run"),
        ([{"death_date": "2026-04-01", "birth_date": "1940-02-15"}] * 9, "passed"),
        ([], "not_run"),
    ],
)
def test_500_lives_over_75_need_deaths_on_a_first_close(tmp_path, deaths, status):
    extracts = {"paid_up_lives": [paid_up(n) for n in range(500)]}
    if deaths:
        extracts["deaths"] = [{"member_id": f"x{n}", **death} for n, death in enumerate(deaths)]
    assert outcome(review(tmp_path, extracts), "too_few_deaths")[0] == status


@pytest.mark.parametrize(
    ("count", "mean", "chance"),
    # e^-2; e^-2 (1 + 2); 1 - e^-2 (1 + 2 + 2 + 4/3); and about half, where e^-mean is too small for a float.
    [(0, 2, 0.135335), (1, 2, 0.406006), (4, 2, 0.142877), (10_000, 10_000, 0.502660), (1, 0, 0)],
)
def test_poisson_tails(count, mean, chance):
    assert poisson_tail(count, mean) == pytest.approx(chance, abs=1e-6)


def fires(data, check, key, **limits):
    """Whether the check names this record, under these thresholds."""
    try:
        return key in gather(CHECKS[check].find(with_limits(data, **limits)))["key"].to_list()
    except NotRunError:
        return False


@pytest.mark.parametrize(
    ("threshold", "check", "key", "firing", "quiet"),
    [
        ("suspended_months", "suspended_too_long", "forgotten", 4, 5),
        ("pending_months", "pending_too_long", "waiting", 6, 7),
        ("added_late_months", "claim_added_late", "latecomer", 37, 38),
        ("waiver_lag_months", "waiver_claim_missing", "no_waiver", 42, 43),
        ("recurrence_months", "recurrence_misdated", "again", 6, 5),
        ("youngest_disability_age", "unrealistic_age", "child", 11, 10),
        ("oldest_disability_age", "unrealistic_age", "plain", 46, 47),
        ("oldest_issue_age", "unrealistic_age", "aged", 94, 95),
        ("maximum_age", "over_maximum_age", "ancient", 101, 102),
        ("large_payment", "large_amount", "million", 1_999_999, 2_000_000),
        ("large_monthly_benefit", "large_amount", "huge", 44_999, 45_000),
        ("large_sum_insured", "large_amount", "P2", 99_999, 100_000),
        ("large_premium_rate", "large_amount", "P2", 0.0039, 0.0041),
        ("small_offset", "offset_miscoded", "fraction", 0.61, 0.6),
        ("lowest_cola_rate", "cola_miscoded", "indexed", 0.031, 0.03),
        ("highest_cola_rate", "cola_miscoded", "hot", 0.14, 0.15),
        ("payment_tolerance", "payments_differ", "underpaid", 0.16, 0.17),
        ("payment_tolerance", "payments_differ", "gross", 0.53, 0.54),
        ("temporary_change", "temporary_payment_valued", "reduced", 0.54, 0.56),
        ("unpaid_months", "on_file_not_paid", "unpaid", 3, 4),
        ("final_payment_days", "paid_after_closing", "stopped", 119, 120),
        ("backlog_change", "backlog_changed", "drugs", 0.59, 0.61),
        ("backlog_days", "backlog_changed", "vision", 16, 17),
        ("backlog_payments", "backlog_changed", "vision", 150, 151),
        ("grace_days", "paid_past_grace", "G1/medical/2026-07-01", 85, 86),
        ("overdue_days", "premium_overdue", "G1/medical/2026-07-01", 90, 91),
        ("loan_tolerance", "loan_off_schedule", "behind", 0.24, 0.26),
        ("vanished_share", "record_vanished", None, 0.14, 0.15),
        ("size_jump", "record_changed", "P1", 10, 10.1),
        ("old_age", "too_few_deaths", None, 81, 82),
        ("old_age_death_rate", "too_few_deaths", None, 0.022, 0.021),
        ("significance", "too_few_deaths", None, 5e-5, 4e-5),
        ("small_difference", "history_changed", "medical", 4999, 5000),
    ],
)
def test_a_threshold_parts_what_fires_from_what_does_not(planted, threshold, check, key, firing, quiet):
    assert [fires(planted.data, check, key, **{threshold: limit}) for limit in (firing, quiet)] == [
        True,
        False,
    ]


def test_a_change_the_other_way_fires_too(tmp_path):
    def quarter(sum_insured, benefit, payments):
        return {
            "policies": [policy("P", sum_insured=sum_insured)],
            "disability_claims": [claim("raised", monthly_benefit=benefit)],
            "claim_payments": payments,
        }

    faster = [row | {"incurred_date": row["paid_date"][:8] + "05"} for row in health("vision")[:-150]]
    faster += health("vision")[-150:]
    earlier = payment("old", "2026-03-15", 700, "medical")
    now = quarter(
        10_000, 3000, [earlier, earlier | {"amount": 5000}, *faster, *health("drugs", last_month=80)]
    )
    now["creditor_loans"] = [loan("ahead", 3000)]
    now["control_totals"] = [
        {"extract": "policies", "total": 9900},
        {"extract": "disability_claims", "total": 3100},
    ]
    data = two_closes(tmp_path, now, quarter(100_000, 2000, [earlier])).data
    for threshold, check, key, firing, quiet in [
        ("size_jump", "record_changed", "P", 10, 10.1),
        ("temporary_change", "temporary_payment_valued", "raised", 0.49, 0.51),
        ("backlog_days", "backlog_changed", "vision", 16, 17),
        ("backlog_change", "backlog_changed", "drugs", 0.59, 0.61),
        ("loan_tolerance", "loan_off_schedule", "ahead", 0.24, 0.26),
        ("control_tolerance_amount", "control_total_differs", "policies", 99, 100),
        ("control_tolerance_amount", "control_total_differs", "disability_claims", 99, 100),
        ("small_difference", "history_changed", "medical", 4999, 5000),
    ]:
        assert [fires(data, check, key, **{threshold: n}) for n in (firing, quiet)] == [True, False], (
            threshold
        )


@pytest.mark.parametrize(("months", "status"), [(8, "attested"), (7, "open")])
def test_an_attestation_stands_for_the_months_that_are_set(tmp_path, months, status):
    item = next(iter(ATTESTATION_ITEMS))
    given = {"attestations": [{"item": item, "attested_by": "Actuary", "attested_date": "2026-02-15"}]}
    data = review(tmp_path, given, basis=f"checks.attestation_months = {months}").data
    assert attestation_status(data).filter(item=item)["status"].item() == status
