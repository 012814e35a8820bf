"""Two linked quarters of a clean book, and the same with a fault planted for each check on the data."""

from dataclasses import dataclass, replace
from datetime import date

from closebook_contracts.basis.checks import Thresholds
from closebook_contracts.inputs import read_bases
from closebook_contracts.review import read_extracts, review_data
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs
from closebook_pipelines.store.quarters import valuation_date
from tests.conftest import ScratchBook

MONTHS = [f"{year}-{month:02}" for year in (2025, 2026) for month in range(1, 13)][9:21]
"""October 2025 to September 2026."""


@dataclass
class Previous:
    tables: dict
    valuation_date: date = date(2026, 6, 30)

    def scan(self, name):
        return self.tables[name].lazy() if name in self.tables else None


def _read(root, extracts, basis, close):
    """`extracts` holds a list of dicts for each; a row leaves blank the columns that it lacks."""
    texts = {}
    for name, rows in extracts.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = (",".join(str(row.get(column, "")) for column in columns) for row in rows)
        texts[name] = "\n".join([",".join(columns), *lines])
    ScratchBook(root).write(close, basis=basis, **texts)
    inputs, as_at = BookInputs(Book.open(root)), valuation_date(close)
    bases = read_bases(inputs, close)
    return read_extracts(inputs, close, bases, as_at), bases, as_at


def review(root, extracts, previous=None, basis="", close="2026Q3"):
    return review_data(*_read(root, extracts, basis, close), previous)


def two_closes(root, now, before):
    """The earlier one is only read, as a run stores its extracts."""
    supplied, *_ = _read(root, before, "", "2026Q2")
    return review(root, now, Previous({name: reading.rows for name, reading in supplied.readings.items()}))


def with_limits(data, **thresholds):
    """The same data under other settings of [checks]."""
    checks = Thresholds(**thresholds)
    resolved = {
        place: basis.model_copy(update={"checks": checks}) for place, basis in data.bases.resolved.items()
    }
    return replace(data, bases=replace(data.bases, resolved=resolved))


def life(name, **changes):
    return {"group_id": "G1", "member_id": f"m_{name}", "sex": "F", "birth_date": "1975-05-20", **changes}


def claim(name, **changes):
    terms = {
        "disability_date": "2023-02-10",
        "status": "open",
        "elimination_months": 6,
        "benefit_end_age": 65,
    }
    return {"claim_id": name, **life(name), **terms, "monthly_benefit": 2000, **changes}


def waiver(name, **changes):
    row = claim(name, face_amount=50_000, **changes)
    del row["monthly_benefit"]
    return row


def payment(name, day, amount=2000, benefit="ltd", incurred="2023-02-10", group="G1"):
    row = {"claim_id": name, "group_id": group, "benefit": benefit, "incurred_date": incurred}
    return {**row, "paid_date": day, "amount": amount}


def monthly(name, months=MONTHS, **terms):
    return [payment(name, f"{month}-28", **terms) for month in months]


def paid_up(name, **changes):
    return {"certificate_id": name, **life(name, birth_date="1945-03-15"), "face_amount": 5000, **changes}


def policy(name, **changes):
    terms = {"product": "term", "sex": "M", "issue_age": 40, "issue_date": "2020-03-15", "term_years": 20}
    money = {"sum_insured": 100_000, "annual_premium": 400, "premiums_per_year": 1}
    return {"policy_id": name, "member_id": f"m_{name}", **terms, **money, **changes}


def loan(name, balance):
    """Twelve of 24 level payments are made, at no interest, so 6,000 is left."""
    terms = {"issue_date": "2025-10-15", "original_amount": 12_000, "loan_rate": 0, "term_months": 24}
    return {"loan_id": name, **life(name), "benefit": "loans", **terms, "balance": balance}


def coverage(group, benefit, **changes):
    terms = {"arrangement": "pooled", "annual_premium": 12_000, "effective_date": "2015-01-01"}
    return {"group_id": group, "benefit": benefit, **terms, **changes}


def health(benefit, lag_lately=3, last_month=50):
    return [
        payment(f"{benefit}{month}{n}", f"{month}-25", 10, benefit, f"{month}-{25 - lag:02}")
        for month in MONTHS
        for lag in [lag_lately if month >= "2026-07" else 3]
        for n in range(last_month if month == MONTHS[-1] else 50)
    ]


def clean():
    """Its claims lie just inside the thresholds, or differ for a reason that is on file."""
    claims = [
        claim("plain"),
        claim("indexed", cola_rate=0.03, monthly_benefit=2060, disability_date="2023-08-10"),
        claim("offset", monthly_benefit=2900, monthly_offset=900),
        claim("rehab", temporary_payment=800, temporary_end_date="2026-12-31"),
        claim("caught_up"),
        claim("back_to_full", group_id="G3"),
        claim("resting", status="suspended", status_date="2026-05-15"),
        claim("undecided", status="pending", disability_date="2025-10-15"),
        claim("ended", status="closed", status_date="2026-07-20"),
        claim(
            "long_ago",
            member_id="m_plain",
            disability_date="2019-01-15",
            status="closed",
            status_date="2022-07-15",
        ),
    ]
    return {
        "disability_claims": claims,
        "waiver_claims": [waiver(name) for name in ("plain", "indexed", "offset", "rehab", "caught_up")],
        "claim_payments": [
            *monthly("plain"),
            *monthly("indexed", incurred="2023-08-10"),
            *monthly("offset"),
            *monthly("rehab", amount=800),
            *monthly("caught_up", MONTHS[:-3]),
            payment("caught_up", "2026-09-28", 6000),
            *monthly("back_to_full", MONTHS[:-2], amount=800),
            *monthly("back_to_full", MONTHS[-2:]),
            *monthly("ended", MONTHS[:-1]),
            *health("dental"),
            *health("medical"),
        ],
        "coverages": [
            *(coverage("G1", benefit) for benefit in ("ltd", "life", "dental", "medical", "loans")),
            coverage("G2", "medical", arrangement="refund", documented="yes", administrator="Acme"),
            coverage("G3", "ltd"),
        ],
        "outstanding_premiums": [
            {"group_id": "G1", "benefit": "dental", "due_date": "2026-09-01", "amount": 900}
        ],
        "control_totals": [
            {"extract": "coverages", "group_id": "G2", "rows": 1, "total": 12_000},
            {
                "extract": "claim_payments",
                "benefit": "dental",
                "from_date": "2026-07-01",
                "rows": 150,
                "total": 1500,
            },
            {"extract": "claim_payments", "file": "claim_payments.csv", "benefit": "dental", "rows": 600},
        ],
        "paid_up_lives": [paid_up(f"old{n}") for n in range(500)],
        "deaths": [
            {"member_id": f"m_late{n}", "death_date": "2026-05-20", "birth_date": "1944-02-20"}
            for n in range(9)
        ],
        "policies": [policy(f"P{n}") for n in range(20)],
        "creditor_loans": [loan("on_time", 6500)],
    }


def at_previous_close(extracts):
    """The same book a quarter earlier, when two more policies and a claim near its end were in force."""
    before = {name: list(rows) for name, rows in extracts.items() if name != "control_totals"}
    before["claim_payments"] = [row for row in extracts["claim_payments"] if row["paid_date"] < "2026-07"]
    before["disability_claims"] = [
        *(
            row | {"monthly_benefit": 2000} if row["claim_id"] == "indexed" else row
            for row in before["disability_claims"]
        ),
        claim("retired", birth_date="1961-08-15"),
    ]
    before["policies"] += [policy("lapsed"), policy("matured", issue_date="2006-08-15")]
    return before


def planted():
    """The extracts of this close and of the one before."""
    now = clean()
    other = {"group_id": "G3"}
    paid = [
        claim("dead", **other),
        claim("child", **other, birth_date="2012-05-20"),
        claim("no_waiver"),
        claim("again", **other, member_id="m_first"),
        claim("fraction", **other, monthly_offset=0.6),
        claim("hot", **other, cola_rate=0.15),
        claim("underpaid", **other, monthly_benefit=2400),
        claim("gross", **other, monthly_offset=700),
        claim("endless", **other, temporary_payment=2000, monthly_benefit=3000),
        claim("stopped", **other, status="closed", status_date="2026-05-31"),
    ]
    now["disability_claims"] += [
        *paid,
        claim("first", **other, disability_date="2020-01-15", status="closed", status_date="2022-08-15"),
        claim("forgotten", status="suspended", status_date="2026-04-15"),
        claim("stale", **other, cola_rate=0.02, disability_date="2023-08-10"),
        claim("reduced", **other, monthly_benefit=900),
        claim("unpaid", **other),
        claim("huge", status="resisted", monthly_benefit=45_000),
        claim("misdated", **other),
    ]
    now["claim_payments"] += [
        *(row for each in paid for row in monthly(each["claim_id"])),
        *monthly("stale", incurred="2023-08-10"),
        *monthly("reduced", MONTHS[:-2]),
        *monthly("reduced", MONTHS[-2:], amount=900),
        *monthly("unpaid", MONTHS[:-3]),
        *monthly("misdated", incurred="2024-01-15"),
        *monthly("ghost"),
        *health("vision", lag_lately=20),
        *health("drugs", last_month=20),
        payment("million", "2026-09-15", 2_000_000, "life"),
        payment("early", "2026-09-15", 70, "life", "2014-12-31"),
    ]
    now["waiver_claims"] += [waiver("waiting", status="pending", status_date="2026-02-15"), waiver("dead")]
    now["deaths"] = [
        {"member_id": f"m_{name}", "death_date": "2026-02-15"} for name in ("dead", "old7", "P3")
    ]
    now["paid_up_lives"].append(paid_up("ancient", birth_date="1924-03-15"))
    now["policies"] += [policy("aged", issue_age=95), policy("dear", annual_premium=400_000)]
    now["creditor_loans"].append(loan("behind", 9000))
    now["coverages"] += [
        coverage("G4", "medical", arrangement="refund", documented="no"),
        coverage("G5", "medical", self_administered="yes"),
    ]
    now["outstanding_premiums"].append(
        {"group_id": "G1", "benefit": "medical", "due_date": "2026-07-01", "amount": 900}
    )
    now["control_totals"].append({"extract": "policies", "rows": 23, "total": 2_300_000})

    before = at_previous_close(now)
    before["disability_claims"].append(claim("vanished"))
    before["policies"] += [policy(f"lost{n}") for n in range(3)]
    before["policies"][0] = policy("P0", sex="F")
    before["policies"][1] = policy("P1", sum_insured=10_000)
    before["coverages"].append(coverage("G6", "life"))
    before["claim_payments"].append(payment("restated", "2026-03-15", 5000, "medical"))
    now["disability_claims"].append(claim("latecomer", status="resisted"))
    return now, before
