"""The statements that are cut from the movements: results, reconciliations and new business.

A ledger has `business` (issued or held), `portfolio, paa, onerous, step, column, amount`. Liabilities are positive.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from closebook.ifrs17.movements import CARRIED, COVERAGE, INCURRED, NEW, REVENUE

PORTFOLIO = ["business", "portfolio"]
LEDGER = [*PORTFOLIO, "paa", "onerous", "step", "column"]
BUSINESS = pl.when("held").then(pl.lit("held")).otherwise(pl.lit("issued")).alias("business")
OCI = "oci"
"""The step and column of the part of finance that is outside profit or loss. It moves no liability."""

SERVICE_RESULT, FINANCE_RESULT, OTHER_INCOME = (
    "Insurance service result",
    "Insurance finance result",
    "Other comprehensive income",
)
CASH_FLOWS = "Cash flows"
REVENUE_LINES = "Insurance revenue", "Allocation of reinsurance premiums"


@dataclass(frozen=True)
class Line:
    steps: tuple[str, ...]
    title: str
    held_title: str = ""
    """For reinsurance held, if it differs."""
    section: str | None = None
    account: str | None = None
    """Where the journal posts its other side."""


def _of(section: str, *lines: Line) -> list[Line]:
    return [replace(line, section=section) for line in lines]


# fmt: off
TRANSITION = Line(("transition",), "Recognised at transition", account="transition")
_OPENING = [Line(("opening",), "Opening balance"), TRANSITION]
_PAST_SERVICE = Line(("past_service",), "Changes to liabilities for incurred claims",
                     "Changes to amounts recoverable for incurred claims", account="service_expense")
_NON_PERFORMANCE = Line(("non_performance",), "Change in the risk of reinsurers' non-performance",
                        account="non_performance")
_SERVICE = _of(
    SERVICE_RESULT,
    Line(REVENUE, *REVENUE_LINES, account="revenue"),
    Line(("claims_incurred", "loss_allocated"), "Incurred claims and other expenses",
         "Recoveries of incurred claims", account="service_expense"),
    Line(("acquisition_amortised",), "Amortisation of acquisition cash flows", account="service_expense"),
    Line((*NEW, "estimates", "losses"), "Losses on onerous contracts, and reversals",
         "Recoveries of losses on onerous contracts, and reversals", account="service_expense"),
    _PAST_SERVICE,
    _NON_PERFORMANCE,
)
_FINANCE = "Insurance finance income or expenses", "Reinsurance finance income or expenses"
_CLOSING = [
    Line(("finance",), *_FINANCE, account="finance_expense"),
    Line(("exchange",), "Exchange differences", account="exchange"),
    *_of(
        CASH_FLOWS,
        Line(("premiums_received",), "Premiums received", "Premiums paid", account="premiums_received"),
        Line(("acquisition_paid",), "Acquisition cash flows paid", account="acquisition_paid"),
        Line(("claims_paid",), "Claims, expenses and investment components paid", "Amounts received",
             account="claims_paid"),
    ),
    Line(("closing",), "Closing balance"),
]
BY_COVERAGE_AND_CLAIMS = [  # 100, 103, 105
    *_OPENING, *_SERVICE, Line(("investment_components",), "Investment components"), *_CLOSING
]
_BY_COMPONENT = [  # 101, 104, 105
    *_OPENING,
    *_of(
        "Current service",
        Line(("csm_release",), "CSM recognised for services provided", "CSM recognised for services received"),
        Line(("risk_release",), "Risk adjustment for risk expired"),
        Line(("expected_claims", "loss_excluded", "premium_experience", "acquisition_recovered", "claims_incurred",
              "loss_allocated", "acquisition_amortised", "investment_components"), "Experience adjustments"),
    ),
    *_of(
        "Future service",
        Line(NEW, "Contracts initially recognised"),
        Line(("estimates",), "Changes in estimates that adjust the CSM"),
        Line(("losses",), "Changes in estimates that are losses or their reversal",
             "Changes in the recovery of losses on onerous contracts"),
    ),
    *_of("Past service", _PAST_SERVICE),
    _NON_PERFORMANCE,
    *_CLOSING,
]
_RESULTS = [  # 80, 86
    *_SERVICE, Line(("finance", "out_of_profit"), *_FINANCE, FINANCE_RESULT), Line((OCI,), *_FINANCE, OTHER_INCOME)
]
_REVENUE = [  # 106
    Line(("expected_claims",), "Claims and other expenses expected", "Recoveries expected"),
    Line(("risk_release",), "Risk adjustment for risk expired"),
    Line(("loss_excluded",), "Less the part of those allocated to the loss component",
         "Less the part of those allocated to the loss-recovery component"),
    Line(("csm_release",), "CSM recognised for services provided", "CSM recognised for services received"),
    Line(("premium_experience",), "Experience adjustments for premiums"),
    Line(("acquisition_recovered",), "Recovery of acquisition cash flows"),
    Line(("premiums_earned",), "Contracts under the premium allocation approach"),
]
# fmt: on


def ledger_of(groups: pl.DataFrame, movements: pl.DataFrame) -> pl.DataFrame:
    """From `ifrs17_groups` and `ifrs17_movements`."""
    labels = groups.select(
        "group",
        BUSINESS,
        "portfolio",
        paa=pl.col("model") == "paa",
        onerous=pl.col("profitability").eq_missing("onerous"),
    )
    oci = groups.select("group", step=pl.lit(OCI), column=pl.lit(OCI), amount=OCI)
    lost_at_issue = (pl.col("step").is_in(NEW) & (pl.col("column") == "loss_component")) & (
        (pl.col("amount") > 0) == (pl.col("business") == "issued")
    )
    rows = pl.concat([movements, oci], how="diagonal").join(labels, "group")
    return _added(rows.with_columns(pl.col("onerous") | lost_at_issue.any().over("group")))


def year_to_date(before: pl.DataFrame, quarter: pl.DataFrame) -> pl.DataFrame:
    """The ledger of a year so far, from that of its earlier quarters and that of its latest."""
    if before.is_empty():
        return quarter
    return _added(pl.concat([before.remove(step="closing"), quarter.remove(step="opening")], how="diagonal"))


def _added(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by(LEDGER).agg(pl.col("amount").sum()).filter(pl.col("amount") != 0).sort(LEDGER)


def amount_in(*columns: str, steps: Sequence[str] | None = None) -> pl.Expr:
    rows = pl.col("column").is_in(columns) & (pl.col("step").is_in(steps) if steps else True)
    return pl.col("amount").filter(rows).sum()


def on_lines(ledger: pl.DataFrame, lines: Sequence[Line]) -> pl.DataFrame:
    """The ledger's rows with the `position, section, line` and `account` of their step."""
    titles = [
        (business, step, position, line.section, title, line.account)
        for position, line in enumerate(lines, start=1)
        for business, title in (("issued", line.title), ("held", line.held_title or line.title))
        for step in line.steps
    ]
    names = ["business", "step", "position", "section", "line", "account"]
    schema = dict.fromkeys(names, pl.String) | {"position": pl.Int64}
    return ledger.join(pl.DataFrame(titles, schema, orient="row"), ["business", "step"])


def _cut(ledger: pl.DataFrame, lines: Sequence[Line], **amounts: pl.Expr) -> pl.DataFrame:
    """A row for each portfolio and line that has an amount."""
    rows = on_lines(ledger, lines).group_by(*PORTFOLIO, "position", "section", "line").agg(**amounts)
    return rows.filter(pl.any_horizontal(pl.col(list(amounts)) != 0)).sort(*PORTFOLIO, "position")


def coverage_and_claims(ledger: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 100."""
    return _cut(
        ledger,
        BY_COVERAGE_AND_CLAIMS,
        coverage=amount_in(*COVERAGE) - amount_in("loss_component"),
        loss_component=amount_in("loss_component"),
        incurred_pv=amount_in("incurred_pv"),
        incurred_risk=amount_in("incurred_risk"),
        total=amount_in(*CARRIED),
    )


def components(ledger: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 101, which leaves out the premium allocation approach."""
    return _cut(
        ledger.remove("paa"),
        _BY_COMPONENT,
        pv=amount_in("pv", "incurred_pv"),
        risk=amount_in("risk", "incurred_risk"),
        csm=amount_in("csm"),
        total=amount_in(*CARRIED),
    )


def _income(ledgers: Mapping[str, pl.DataFrame], lines: Sequence[Line]) -> pl.DataFrame:
    rows = pl.concat(ledger.with_columns(period=pl.lit(name)) for name, ledger in ledgers.items())
    moved = rows.filter(step=OCI).with_columns(-pl.col("amount"), step=pl.lit("out_of_profit"))
    rows = pl.concat([rows, moved]).filter(pl.col("column") != "loss_component")
    return _cut(rows, lines, **{name: -pl.col("amount").filter(period=name).sum() for name in ledgers})


def results(ledgers: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The service and finance results, with a column for each period's ledger. Income is positive."""
    return _income(ledgers, _RESULTS)


def revenue(ledgers: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Paragraph 106, likewise."""
    return _income(ledgers, _REVENUE)


def new_business(ledger: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 107, with onerous groups apart (108)."""
    return (
        ledger.filter(pl.col("step").is_in(NEW))
        .group_by(*PORTFOLIO, "onerous")
        .agg(
            **{
                flow: amount_in("pv", steps=[f"new_{flow}"]) for flow in ("claims", "acquisition", "premiums")
            },
            **{column: amount_in(column) for column in ("risk", "csm")},
            loss=amount_in("loss_component"),
        )
    )


def position(ledger: pl.DataFrame) -> pl.DataFrame:
    """Each portfolio is an asset or a liability as a whole (78)."""
    closing = ["closing"]
    rows = ledger.group_by(PORTFOLIO).agg(
        lrc=amount_in(*COVERAGE, steps=closing),
        lic=amount_in(*INCURRED, steps=closing),
        total=amount_in(*CARRIED, steps=closing),
        csm=amount_in("csm", steps=closing),
        loss_component=amount_in("loss_component", steps=closing),
        previous=amount_in(*CARRIED, steps=["opening"]),
    )
    return rows.with_columns(side=side_of("total"), previous_side=side_of("previous"))


def side_of(amount: str) -> pl.Expr:
    is_asset = (pl.col(amount) < 0) | ((pl.col(amount) == 0) & (pl.col("business") == "held"))
    return pl.when(is_asset).then(pl.lit("asset")).otherwise(pl.lit("liability"))
