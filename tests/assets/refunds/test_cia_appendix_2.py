"""Canadian Institute of Actuaries, educational note 20067 (2000), Appendix 2: five examples, in one close.

Two printed cells are misprints, and are corrected here as the note's own text and totals require:
the expected recovery of 1b totals 542,000 (printed 442,000), and the ERR of 1c's second column is 24,000 (21,000).
"""

import polars as pl

from tests.lazy_book import LazyBook

BASIS = """
    [refunds]
    refund_share_in_surplus = 0.75
    refund_share_in_deficit = 0.60
    shortfall_recovery = 0.60
    deficit_recovery = 0.50
    deficit_recovery_margin = 0.20
"""
ACCOUNTS = """
    group_id,accounting_date,opening_balance,opening_cfr,opening_liability,policyholder_liability,statement_liability
    1a,2026-09-30,100000,400000,600000,600000,500000
    1b,2026-09-30,-584000,400000,600000,600000,500000
    1c,2026-09-30,-460000,400000,600000,600000,500000
    2a,2026-09-30,100000,400000,500000,500000,600000
    2b,2026-09-30,-584000,400000,500000,500000,600000
"""
LINES = ("cfr", "given_claims_liability", "err", "recoverable_deficit", "net")
BALANCE_SHEETS = {
    "1a": (400_000, 500_000, 175_000, 0, 1_075_000),
    "1b": (400_000, 500_000, -400_000, -33_600, 466_400),
    "1c": (400_000, 500_000, -376_000, 0, 524_000),
    "2a": (400_000, 600_000, 40_000, 0, 1_040_000),
    "2b": (400_000, 600_000, -400_000, -73_600, 526_400),
}
_ = None  # a cell that the note leaves blank
COLUMNS = ("cfr", "liability_difference", "unsecured", "total")
BREAKDOWNS = {
    "1b": {
        "deficit": (400_000, 100_000, 84_000, 584_000),
        "likelihood": (1, 1, 0.5, _),
        "expected_recovery": (400_000, 100_000, 42_000, 542_000),
        "margin": (0, 0, 0.2, _),
        "provision": (_, _, 8_400, 8_400),
        "liability_difference": (_, 100_000, _, _),
        "funded_difference": (_, 0, _, _),
        "err": (-400_000, 0, _, -400_000),
        "recoverable_deficit": (_, _, 33_600, 33_600),
    },
    "1c": {
        "deficit": (400_000, 60_000, 0, 460_000),
        "likelihood": (1, 1, _, _),
        "expected_recovery": (400_000, 60_000, _, 460_000),
        "liability_difference": (_, 100_000, _, _),
        "funded_difference": (_, 40_000, _, _),
        "refund_share": (_, 0.6, _, _),
        "err": (-400_000, 24_000, _, -376_000),
        "recoverable_deficit": (_, _, 0, 0),
    },
    "2b": {
        "deficit": (400_000, _, 184_000, 584_000),
        "likelihood": (1, _, 0.5, _),
        "expected_recovery": (400_000, _, 92_000, 492_000),
        "margin": (0, _, 0.2, _),
        "provision": (0, _, 18_400, 18_400),
        "err": (-400_000, _, _, -400_000),
        "recoverable_deficit": (0, _, 73_600, 73_600),
    },
}


def test_the_five_examples_come_out_exactly(tmp_path):
    run = LazyBook(tmp_path).write(basis=BASIS, refund_accounts=ACCOUNTS).run().make("footing")

    booked = run.table("liabilities").filter(basis="statement")
    for group, printed in BALANCE_SHEETS.items():
        lines = dict(booked.filter(group_id=group).select("component", "amount").rows())
        lines["net"] = sum(lines.values())
        assert tuple(lines.get(line, 0) for line in LINES) == printed, group
    assert run.table("balance_sheet")["statement"].sum() == sum(row[-1] for row in BALANCE_SHEETS.values())

    breakdowns = run.table("deficit_recovery")
    assert set(breakdowns["group_id"]) == set(BREAKDOWNS)
    for group, table in BREAKDOWNS.items():
        parts = breakdowns.filter(pl.col("group_id") == group)
        for line, printed in table.items():
            cells = {**dict(parts.select("security", line).rows()), "total": parts[line].sum()}
            for column, expected in zip(COLUMNS, printed, strict=True):
                assert expected is None or cells[column] == expected, (group, line, column)
