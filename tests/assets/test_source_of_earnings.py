"""One quarter, in which each line of business goes just as assumed or departs from that in one way."""

import polars as pl
import pytest
from pytest import approx

from closebook_assets.analysis.experience.profit import profit_tables
from closebook_assets.disclosures.tables.footing import footing
from closebook_contracts.results.experience import PROFIT_BY_SOURCE, SOURCE_OF_EARNINGS
from closebook_contracts.sealed_data import sealed_data
from tests.lazy_book import LazyBook
from tests.two_quarters import row

# In a quarter, of 100 policies one should die and four lapse, and of ten disabled lives one should recover.
PERSISTS, DISABLED = 0.95 ** (1 / 3), 0.9 ** (1 / 3)
DIES = (1 - PERSISTS) / 5
LAPSES = 1 - PERSISTS / (1 - DIES)
RATES = f"mortality = {1 - (1 - DIES) ** 12}\nlapse = {1 - (1 - LAPSES) ** 12}\nsurrender_values = 0.1"
V_STATEMENT = 1.04 ** (-1 / 12)
# By product: the policies that die and that lapse.
PRODUCTS = {"term": (1, 4), "term_ceded": (1, 4), "death": (2, 4), "death_ceded": (2, 4), "lapse": (1, 6)}
METHODS = {
    "net_premium": "method = 'net_premium'",
    "statutory": "method = 'statutory'\nstatutory = { method = 'crvm', rate = 0.03, mortality = 0.06 }",
    "margins_ceded": "method = 'margin_on_services'",
}
PRODUCTS |= dict.fromkeys(["sold_ceded", "term_abroad", *METHODS], (1, 4))
# By benefit: its group, and what is paid on the second quarter's claims and on the third's.
HEALTH = {
    "medical": ("G", 400, 400),
    "medical_ceded": ("G", 400, 400),
    "costly": ("G", 400, 450),
    "costly_ceded": ("G", 400, 450),
    "slow": ("G", 480, 800 / 2.1),
    "drugs": ("R", 400, 400),
    "drugs_ceded": ("RC", 400, 400),
    "drugs_costly": ("RX", 400, 430),
    "drugs_abroad": ("RA", 400, 400),
}
# By group: how many of its ten claims end.
DISABILITY = {"L": 1, "LC": 1, "LX": 2, "LN": 1, "LA": 1}
SEGMENTS = {"ltd_ceded": "LC", "recovery": "LX", "disabled": "LN", "shared": "RC", "bad_account": "RX"}


def treaty(name, benefits, more=""):
    terms = 'kind = "coinsurance"\norder = 1\nshare = 0.25\nstart_date = 2000-01-01\nreinsurers = { re = 1 }'
    return f"[reinsurance.treaties.{name}]\n{terms}\nbenefits = {benefits}\n{more}"


BASIS = "sensitivities.split_provision = false\n" + "\n".join(
    [
        f"[interest]\nrate = 0.06\n[ltd]\ntermination = {1 - DISABLED**12}\n[ibnr.ltd]\nmethod = 'none'",
        "[expected_experience.ltd]\nloss_ratio = 0\n[reinsurance.reinsurers]\nre.default_probability = 0",
        *(
            f"[products.{name}]\nkind = 'term'\n{RATES}\ninitial_expense = 50\n{METHODS.get(name, '')}"
            for name in PRODUCTS
        ),
        *(f"[ibnr.{name}]\nmethod = 'chain_ladder'\ngrain = 'quarter'" for name in HEALTH),
        *(f"[expected_experience.{name}]\nloss_ratio = 0.8\nexpense_ratio = 0.06" for name in HEALTH),
        *(f"[segments.{name}]\ngroups = ['{group}']" for name, group in SEGMENTS.items()),
        "[segments.abroad]\ngroups = ['LA', 'RA']\npolicy_products = ['term_abroad']",
        "currency = 'GBP'\nexchange_rate = 2.5",
        treaty(
            "life", [name for name in (*PRODUCTS, *HEALTH) if name.endswith("ceded") and "drugs" not in name]
        ),
        treaty("income", ["ltd"], "segment = 'ltd_ceded'"),
        treaty("account", ["drugs_ceded"], "segment = 'shared'\nshares_refunds = true"),
        "[bases.statement]\ninterest.rate = 0.04\nltd.termination_multiplier = 0.9",
        *(f"products.{name}.mortality_multiplier = 1.2" for name in PRODUCTS),
        *(f"ibnr.{name}.margin = 0.1" for name in HEALTH),
    ]
)


def extracts(later):
    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, cells)) for cells in rows)])

    policies, claims, payments, premiums = [], [], [], []
    for name, (deaths, lapses) in PRODUCTS.items():
        for status, count in (("in_force", 100 - deaths - lapses), ("died", deaths), ("lapsed", lapses)):
            policies.append(
                (f"{name}-{status}", name, "2017-07-01", 10, count, status if later else "in_force")
            )
    for group, ending in DISABILITY.items():
        for n in range(10):
            claims.append((f"{group}{n}", group, "2020-07-01", "closed" if later and n < ending else "open"))
            paid = 1000 * sum(DISABLED**t for t in (1, 2, 3))
            payments += [(f"{group}{n}", group, "ltd", "2020-07-01", "2026-09-30", f"{paid:.2f}")] * later
    if later:
        policies.append(("new", "sold_ceded", "2026-08-01", 1, 1, "in_force"))
        claims.append(("new", "LN", "2026-03-01", "open"))
    for name, (group, on_earlier, on_new) in HEALTH.items():
        history = [("01", "02", 400), ("01", "05", 400), ("04", "05", 400)]
        history += [("04", "08", on_earlier), ("07", "08", on_new)] * later
        payments += [
            (name + incurred, group, name, f"2026-{incurred}-05", f"2026-{paid}-05", f"{amount:.2f}")
            for incurred, paid, amount in history
        ]
        premiums += [(group, name, f"2026-0{m}", 400 if m % 3 else 200) for m in range(1, 10 if later else 7)]
    accounts = dict.fromkeys(("R", "RC", "RX", "RA"), "2025-12-31,0,0,0")
    accounts |= {"RC": "2026-06-30,,,"} if later else {}  # which pays its refund
    arrangements = {name: "refund" if name.startswith("drugs") else "pooled" for name in HEALTH}
    return {
        "policies": table(
            "policy_id,product,issue_date,term_years,policy_count,status,"
            "sex,issue_age,sum_insured,annual_premium,premiums_per_year",
            [(*cells, "F", 40, 10_000, 600, 12) for cells in policies],
        ),
        "disability_claims": table(
            "claim_id,group_id,disability_date,status,member_id,"
            "sex,birth_date,elimination_months,benefit_end_age,monthly_benefit",
            [(*cells, cells[0], "F", "1962-07-15", 6, 65, 1000) for cells in claims],
        ),
        "claim_payments": table("claim_id,group_id,benefit,incurred_date,paid_date,amount", payments),
        "premiums": table("group_id,benefit,month,amount", premiums),
        "coverages": table(
            "group_id,benefit,arrangement,annual_premium",
            [(group, name, arrangements[name], 4000) for name, (group, *_) in HEALTH.items()]
            + [(group, "ltd", "pooled", 0) for group in DISABILITY],
        ),
        "refund_accounts": table(
            "group_id,accounting_date,opening_balance,opening_cfr,opening_liability,retention_rate,credited_rate",
            [(group, opening, 0.1, 0.04 * (group == "R")) for group, opening in accounts.items()],
        ),
    }


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    book = LazyBook(tmp_path_factory.mktemp("earnings"))
    book.write("2026Q2", BASIS.replace("rate = 2.5", "rate = 2"), **extracts(later=False)).run("2026Q2")
    return book.write("2026Q3", BASIS, **extracts(later=True)).run().make("footing")


def profits(table, segment, *sections):
    """Less what rounding leaves."""
    rows = table.filter(pl.col("section").is_in(sections), pl.col("profit").abs() > 0.25, segment=segment)
    return {source: float(profit) for source, profit in rows.select("source", "profit").rows()}


def unforeseen(run, segment):
    return profits(
        run.table("source_of_earnings"), segment, "new_business", "experience", "assumptions", "other"
    )


def policy_value(months, deaths, v):
    """Of one policy, by a plain loop. Nobody lapses in the last month."""
    value, in_force = 0, 1
    for t in range(months):
        lapses = (1 - deaths) * LAPSES * (t < months - 1)
        value += in_force * v**t * (v * (10_000 * deaths + 1000 * lapses) - 50)
        in_force *= 1 - deaths - lapses
    return value


def policy_reserve(months):
    return policy_value(months, 1 - (1 - 1.2 * (1 - (1 - DIES) ** 12)) ** (1 / 12), V_STATEMENT)


def claim_reserve(months, multiplier=0.9, v=V_STATEMENT):
    stays = (1 - multiplier * (1 - DISABLED**12)) ** (1 / 12)
    return 1000 * sum((stays * v) ** t for t in range(1, months + 1))


@pytest.mark.parametrize(
    "segment",
    [
        "term",
        "term_ceded",
        "ltd",
        "ltd_ceded",
        "medical",
        "medical_ceded",
        "drugs",
        "refunds",
        "shared",
        *METHODS,
    ],
)
def test_a_quarter_that_goes_as_assumed_has_no_experience(run, segment):
    assert unforeseen(run, segment) == {}
    assert profits(run.table("source_of_earnings"), segment, "expected_profit")


@pytest.mark.parametrize(("suffix", "kept"), [("", 1), ("_ceded", 0.75)])
def test_expected_profit_is_the_margins(run, suffix, kept):
    def expected(segment):
        return profits(run.table("source_of_earnings"), segment + suffix, "expected_profit")

    # The PfAD at the start, with a quarter's interest, less the PfAD of those who should be left.
    v, growth = 1.06 ** (-1 / 12), 1.06**0.25
    then, now = (policy_reserve(months) - policy_value(months, DIES, v) for months in (12, 9))
    assert expected("term") == approx({"pfad_release": kept * (100 * then * growth - 95 * now)}, abs=0.2)
    then, now = (claim_reserve(months) - claim_reserve(months, 1, v) for months in (12, 9))
    assert expected("ltd") == approx({"pfad_release": kept * (10 * then * growth - 9 * now)}, abs=0.2)
    by_hand = {"expected_profit": 140 * kept, "pfad_release": 40 * kept, "pfad_on_new_claims": -40 * kept}
    assert expected("medical") == approx(by_hand, abs=0.05)


def test_a_new_exchange_rate_is_no_experience(run):
    """The pound goes from 2 to 2.5, so the opening liability costs a quarter more."""
    opening = run.table("movements").filter(segment="abroad", step="opening")["amount"].sum()
    assert unforeseen(run, "abroad") == approx({"exchange_rates": -float(opening) / 4}, abs=0.5)


def test_the_reinsurers_share_of_a_margin_is_released_as_expected(run):
    moved = run.table("movements").filter(segment="margins_ceded", step="expected_payments")
    released = dict(moved.select("component", pl.col("amount").cast(float)).rows())
    assert released["ceded_profit_margin"] == approx(-released["profit_margin"] / 4, abs=0.05)


def test_a_refund_account_leaves_the_insurer_its_retention(run):
    table = run.table("source_of_earnings")
    lines = table.filter(pl.col("segment").is_in(["drugs", "refunds"]), section="expected_profit")
    # And the interest that it earns on what it holds, less what it credits.
    then, now = (row(each.table("experience_accounts"), group_id="R") for each in (run.previous, run))
    spread = then["balance"] * (1.06**0.25 - 1) - (now["interest"] - then["interest"])
    assert float(lines["profit"].sum()) == approx(1000 * (0.1 - 0.06) + spread, abs=0.05)
    shared = 40 + (1800 - 1600) * (1.06**0.25 - 1)
    assert float(table.filter(segment="shared")["profit"].sum()) == approx(0.75 * shared, abs=0.05)


@pytest.mark.parametrize(
    ("segment", "by_hand"),
    [
        ("death", {"mortality": policy_reserve(9) - 10_000}),
        ("death_ceded", {"mortality": 0.75 * (policy_reserve(9) - 10_000)}),
        ("lapse", {"lapses": 2 * (policy_reserve(9) - 1000)}),
        ("sold_ceded", {"new_business": 0.75 * (2 * 50 - 50 - policy_reserve(10))}),
        ("recovery", {"terminations": claim_reserve(9)}),
        ("disabled", {"incidence": -claim_reserve(9, 1, 1.06 ** (-1 / 12))}),
        ("costly", {"health_claims": -100}),
        ("costly_ceded", {"health_claims": -75}),
        ("slow", {"ibnr_run_off": -80}),
        ("bad_account", {"health_claims": -60, "refunds": 60}),
    ],
)
def test_one_deviation_lands_on_its_own_line(run, segment, by_hand):
    assert unforeseen(run, segment) == approx(by_hand, abs=0.1)


def test_experience_is_actual_against_expected(run):
    table = run.table("source_of_earnings")
    at_risk = 10_000 - policy_reserve(9)
    for segment, source, expected, actual in [
        ("death", "mortality", -at_risk, -2 * at_risk),
        ("costly", "health_claims", -800, -900),
        ("slow", "ibnr_run_off", -400, -480),
    ]:
        found = row(table, segment=segment, source=source)
        assert (found["expected"], found["actual"]) == approx((expected, actual), abs=0.1)
        assert not found["incomplete"]


def test_what_reinsurers_hold_of_a_record_has_its_decrements(run):
    moved = run.table("movements").filter(pl.col("amount").abs() > 0.25, segment="ltd_ceded")
    steps = {
        step: dict(rows.select("component", "amount").rows()) for (step,), rows in moved.group_by("step")
    }
    assert "experience" not in steps
    gross, ceded = (float(steps["decrements"][f"{side}disabled_life_reserve"]) for side in ("", "ceded_"))
    assert ceded == approx(-gross / 4, abs=0.1)


def test_profit_by_source_has_the_same_figures(run):
    table, by_line = run.table("profit_by_source"), run.table("source_of_earnings")
    assert table["profit"].sum() == by_line["profit"].sum()
    assert (table.filter(source="Premiums")["profit"] == 0).all()
    exits = by_line.filter(pl.col("source").is_in(["mortality", "terminations", "lapses"]))["profit"].sum()
    assert table.filter(source="Terminations, deaths and lapses")["profit"].item() == exits


def with_tables(run, ledger=(), **tables):
    ledger = pl.DataFrame(ledger, schema={"item": str, "benefit": str, "amount": float}, orient="row")
    return profit_tables(sealed_data(run).with_tables({"ledger": ledger, **tables}))


def test_the_ledger_completes_a_line(run):
    def incomplete(table):
        return set(table.filter("incomplete", segment="medical_ceded")["source"])

    assert incomplete(run.table("source_of_earnings")) == {"expenses", "investment", "reinsurance"}
    # The reinsurers have a quarter of the premium less expenses, and pay a quarter of the claims.
    amounts = {"expenses": 70, "investment_income": 9, "reinsurance_cost": (940 - 800) / 4 + 5}
    table = with_tables(run, [(item, "medical_ceded", x) for item, x in amounts.items()])[SOURCE_OF_EARNINGS]
    assert incomplete(table) == set()
    by_hand = {"expenses": -10, "investment": 9, "reinsurance": -5}
    assert profits(table, "medical_ceded", "experience") == approx(by_hand, abs=0.05)


def test_the_ledger_replaces_what_the_records_say(run):
    table = with_tables(run, [("claims_paid", "death", 21_000 + 4000)])[SOURCE_OF_EARNINGS]
    assert profits(table, "death", "experience") == approx({"mortality": policy_reserve(9) - 11_000}, abs=0.1)
    premiums = 100 * 50 * (1 + PERSISTS + PERSISTS**2)
    accounts = {"product": "term", "premiums": premiums - 30, "investment_income": 0.0, "claims": 14_000.0}
    table = with_tables(run, policy_accounts=pl.DataFrame([accounts | {"expenses": 7.0}]))[SOURCE_OF_EARNINGS]
    found = profits(table, "term", "experience")
    assert (found["lapses"], found["expenses"], found.get("mortality")) == (approx(-30, abs=0.05), -7, None)


def test_a_total_for_all_benefits_is_no_lines_experience(run):
    table = with_tables(run, [("expenses", None, 1000)])[SOURCE_OF_EARNINGS]
    assert profits(table, "unallocated", "experience") == {"expenses": 60 * (len(HEALTH) + 1.5) + 50 - 1000}
    assert not table.filter(source="expenses")["incomplete"].any()


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_total_of_no_more_than_the_group_claims_wipes_out_no_death(run, share):
    paid = float(run.table("loss_ratios")["paid_claims"].sum())
    table = with_tables(run, [("claims_paid", None, share * paid)])[SOURCE_OF_EARNINGS]
    assert profits(table, "death", "experience") == unforeseen(run, "death")


def test_premiums_whose_claims_are_unknown_are_no_gain(run):
    tables = with_tables(run, claim_payments=run.table("claim_payments").remove(benefit="costly"))
    claims = row(tables[SOURCE_OF_EARNINGS], segment="costly", source="health_claims")
    assert (claims["profit"], claims["incomplete"]) == (0, True)
    assumed = row(tables[PROFIT_BY_SOURCE], source="Claims", cash_from="expected")
    assert assumed["cash"] == approx(-(400 + 800 - 450), abs=0.05)


def test_missing_premiums_are_those_in_force(run):
    table = with_tables(run, premiums=run.table("premiums").remove(benefit="costly"))[SOURCE_OF_EARNINGS]
    claims = row(table, segment="costly", source="health_claims")
    assert (claims["profit"], claims["incomplete"]) == (-100, True)


@pytest.mark.parametrize(("column", "check"), [("profit", "tables_agree"), ("actual", "tables_foot")])
def test_a_source_that_does_not_foot_is_an_error(run, column, check):
    table = run.table("source_of_earnings").with_columns(pl.col(column) + 1)
    _, errors = footing(sealed_data(run).with_tables({"source_of_earnings": table}))
    assert (check, "source_of_earnings") in errors.select("check", "key").rows()
