"""The IASB's Illustrative Examples on IFRS 17, as amended in 2020. They chain rounded figures, so 1.5 is allowed."""
# ruff: noqa: E501

import pytest

from closebook.ifrs17.case import Case, roll_case

YEARS = {"units": [1, 1, 1]}
EXAMPLE_1 = {"premiums": [900], "risk": [120, 80, 40], **YEARS}
EXAMPLE_3 = {"new": {**EXAMPLE_1, "claims": [100] * 3, "investment": [100] * 3}}


def group(*periods, model="gmm", rate=0, **keys):
    return {"model": model, "rate": rate, "periods": periods, **keys}


def changed_estimate(claims, csm, revised, **keys):
    """Examples 12A and 12B show one change of estimate alone, so the period gives no service."""
    opening = {"claims": [0, claims], "units": [0, 1]}
    return group({"estimate": {"claims": [revised]}}, opening=opening, opening_csm=csm, **keys)


def claims_rise_a_tenth(premium, claims, **keys):
    new = {"premiums": [premium], "claims": [claims] * 3, **YEARS}
    return group({"new": new}, {"estimate": {"claims": [claims * 1.1]}}, {}, **keys)


def treaty(premium):
    return group({"new": {"premiums": [premium], "claims": [270], "risk": [18], "units": [1]}}, held=True)


GROUPS = {
    "1B": group({"new": {**EXAMPLE_1, "claims": [400] * 3}}, rate=0.05),
    "3A": group(EXAMPLE_3, {"actual": {"claims": 50}, "estimate": {"claims": [40], "risk": [30]}}, {}, rate=0.05),
    "3B": group(EXAMPLE_3, {"actual": {"claims": 300}, "estimate": {"claims": [350], "risk": [88]}}, {}, rate=0.05),
    "6": group(  # its payments are worked to the cent from its account balances
        {"new": {"premiums": [3000], "investment": [31.43, 32.92, 3380.13], "risk": [30, 20, 10], "units": [200, 198, 196]}},
        {"rate": 0.07, "financial": {"investment": [32.01, 3194.96]}, "actual": {"investment": 32.31}, "estimate": {"investment": [3256.10]}},
        rate=0.10,
        accretion_rate=0.04,
    ),
    "7": group({"new": {"premiums": [900], "acquisition": [90], "claims": [200] * 3, "risk": [15, 10, 5], **YEARS}}, {}, {}),
    "8": group(
        {"new": {"premiums": [800], "claims": [400] * 3, "risk": [240, 160, 80], **YEARS}},
        {"estimate": {"claims": [100]}},
        {},
        rate=0.05,
    ),
    "9": group(  # it prints present values and no projections, so they are entered at a rate of zero
        {"underlying_return": 1500, "new": {"premiums": [15000], "claims": [8], "investment": [162, 0, 14010], "risk": [25, 13, 5], "units": [100, 99, 98]}, "estimate": {"investment": [171, 15242]}},
        {"underlying_return": 1281, "estimate": {"investment": [16456]}},
        {"underlying_return": 1677, "actual": {"investment": 18080}},
        model="vfa",
    ),
    "10": group(  # its periods are half years, but with no interest their length does not matter
        {"new": {"premiums": [1220], "acquisition": [20], "units": [6, 4]}, "actual": {"claims": 636, "paid": 0}, "estimate": {"unpaid": [0, 600], "unpaid_risk": [36]}},
        {"actual": {"claims": 424, "claims_risk": 24, "paid": 0}, "estimate": {"unpaid": [1000], "unpaid_risk": [60]}},
        {"actual": {"paid": 1070}},
        model="paa",
        expense_acquisition=True,
    ),
    "11A": treaty(260),
    "11B": treaty(300),
    "12A": changed_estimate(300, 100, 350),
    "12A held": changed_estimate(90, 25, 105, held=True, covers={"12A": 0.3}),
    "12B": changed_estimate(300, 100, 460),
    "12B held": changed_estimate(90, 25, 138, held=True, covers={"12B": 0.3}),
    "12C held": claims_rise_a_tenth(315, 90, held=True, covers={"12C profitable": 0.3, "12C onerous": 0.3}),
    "12C profitable": claims_rise_a_tenth(900, 200),
    "12C onerous": claims_rise_a_tenth(210, 100),
}  # fmt: skip

PRINTED = [
    ("1B", "losses", [309]),
    ("3A", "new_csm", [235]),
    ("3A", "csm", [165, 120, 0]),
    ("3A", "revenue", [222, 261, 196]),
    ("3A", "profit", [83, 184, 143]),
    ("3B", "losses", [0, 113]),
    ("3B", "revenue", [222, 140, 320]),
    ("6", "new_csm", [374]),
    ("6", "csm", [258, 106]),
    ("6", "finance_expense", [None, 207]),
    ("7", "revenue", [300, 300, 300]),
    ("7", "service_expense", [230, 230, 230]),
    ("8", "losses", [529, -183]),
    ("8", "csm", [0, 51]),
    ("8", "revenue", [289, 341, 233]),
    ("9", "new_csm", [795]),
    ("9", "csm", [592, 328]),
    ("9", "revenue", [320, 339, 386]),
    ("10", "revenue", [732, 488]),
    ("10", "service_expense", [656, 424, 10]),
    ("11A", "new_csm", [28]),
    ("11B", "new_csm", [-12]),
    ("12A held", "csm", [-10]),
    ("12A held", "profit", [0]),
    ("12B held", "csm", [5]),
    ("12B held", "profit", [18]),
    ("12C held", "new_csm", [-72]),
    ("12C held", "csm", [-48, -21]),
    ("12C held", "loss_component", [-18, -12]),
    ("12C held", "profit", [3, -18, -21]),
]


@pytest.fixture(scope="module")
def results():
    return roll_case(Case(period_months=12, groups=GROUPS))


@pytest.mark.parametrize(("example", "figure", "by_year"), PRINTED)
def test_the_printed_figures(results, example, figure, by_year):
    worked = results.filter(group=example)[figure]
    for year, printed in enumerate(by_year):
        assert printed is None or worked[year] == pytest.approx(printed, abs=1.5), f"year {year + 1}"
