def test_the_demo_shows_each_kind_of_decision(demo_run):
    sheet = demo_run.table("scoresheet")
    assert set(sheet["action"]) == {"accept", "exclude", "approximate"}
    reserve = demo_run.table("disability_reserves").filter(basis="statement", claim_id="D900001")["reserve"]
    accepted = demo_run.table("accepted_findings").filter(check="suspended_too_long")
    assert accepted["amount"].item() >= reserve.item() > 0
    assert "TEST" not in demo_run.table("record_values")["record_id"]
    assert set(demo_run.table("attestation_status")["status"]) == {"open", "attested"}


def test_the_demo_has_few_warnings_and_agrees_with_its_controls(demo_run):
    assert demo_run.table("findings").height <= 10
    status = dict(demo_run.table("check_outcomes")["check", "status"].rows())
    assert {status[name] for name in ("control_total_differs", "ledger_differs", "unused_resolution")} == {
        "passed"
    }
