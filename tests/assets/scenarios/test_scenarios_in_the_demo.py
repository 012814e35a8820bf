def test_the_report_shows_calm_and_the_stochastic_costs(demo_run):
    report = (demo_run.folder / "report.html").read_text(encoding="utf-8")
    assert "Provision for interest rate risk" in report and "Stochastic valuation" in report
