"""The IFRS 17 tables as financial statements set them out. The report and the workbook both show these."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from closebook.ifrs17.bridge import END, START
from closebook.ifrs17.run_off import BANDS, DEVELOPMENT_YEARS
from closebook.ifrs17.statements import CASH_FLOWS, FINANCE_RESULT, OTHER_INCOME, SERVICE_RESULT, TRANSITION
from closebook_assets.disclosures.layout import heading
from closebook_assets.disclosures.report.blocks import OPENING, RUNNING, SINGLE, SUBTOTAL
from closebook_assets.disclosures.report.figures import day
from closebook_assets.disclosures.summaries import portfolio_title
from closebook_contracts.close_data import CloseData
from closebook_contracts.contract import Result
from closebook_contracts.results import ifrs17_disclosures as made

HEADING, PART, NOTE = "side", "part", "memo"
BUSINESSES = {"issued": "Insurance contracts issued", "held": "Reinsurance contracts held"}
_SIDES = {"issued": "Contracts issued", "held": "Reinsurance held", "net": "Net"}
_IN_BRACKETS = "Assets are in brackets."


@dataclass(frozen=True)
class Entry:
    label: str
    style: str
    figures: Sequence[Decimal | None] = ()
    adds: Sequence[int] = ()
    """Of a total: the entries that it adds up."""


@dataclass
class Statement:
    source: Result
    title: str
    about: str
    columns: Mapping[str, str]
    """The heading of each column of the rows that are added to it."""
    is_detail: bool = False
    entries: list[Entry] = field(default_factory=list)

    def _place(self, entry: Entry) -> int:
        self.entries.append(entry)
        return len(self.entries) - 1

    def head(self, label: str) -> None:
        self._place(Entry(label, HEADING))

    def add(self, label: str, rows: pl.DataFrame, style: str = "") -> int:
        """One entry for the sum of the rows. Blanks add up to a blank."""
        sums = [None if rows.height and not rows[n].count() else Decimal(rows[n].sum()) for n in self.columns]
        return self._place(Entry(label, style, sums))

    def each(self, rows: pl.DataFrame, by: str = "line", style: str = "") -> list[int]:
        parts = rows.sort("position" if by == "line" else by).partition_by(by)
        title = str if by == "line" else portfolio_title
        return [self.add(title(part[by][0]), part, style) for part in parts]

    def total(self, label: str, of: Sequence[int], style: str = RUNNING) -> int:
        sums: list[Decimal | None] = [
            sum((self.entries[n].figures[column] or Decimal(0) for n in of), Decimal(0))
            for column in range(len(self.columns))
        ]
        return self._place(Entry(label, style, sums, of))

    def by_portfolio(self, rows: pl.DataFrame) -> "Statement":
        totals = []
        for business, title in BUSINESSES.items():
            if lines := self.each(rows.filter(business=business), "portfolio", PART):
                totals.append(self.total(title, lines, SUBTOTAL))
        if len(totals) > 1:
            self.total("Net of reinsurance", totals)
        return self


def _has_opening(data: CloseData) -> bool:
    return (data[made.POSITION]["previous"] != 0).any()


def _has_previous_result(data: CloseData) -> bool:
    return data[made.RESULTS]["previous_quarter"].count() > 0


def transition_note(data: CloseData, period: str = "quarter") -> str:
    rows = data[made.COVERAGE_AND_CLAIMS].filter(period=period, line=TRANSITION.title)
    return " Contracts in force at transition have no result until the quarter after it." * bool(rows.height)


def _periods(data: CloseData) -> dict[str, str]:
    """The year to date is left out where it is the quarter."""
    rows = data[made.COVERAGE_AND_CLAIMS]
    longer = rows.drop("period").is_unique().any()
    return (
        {"quarter": "This quarter"}
        | ({"previous_quarter": "Previous quarter"} if _has_previous_result(data) else {})
        | ({"year_to_date": "Year to date"} if longer else {})
    )


def _position(data: CloseData) -> Iterator[Statement]:
    rows, dates = data[made.POSITION], {"total": day(data.valuation_date)}
    dates |= {"previous": day(data.previous.valuation_date)} if data.previous and _has_opening(data) else {}
    about = "Each portfolio is an asset or a liability as a whole (paragraph 78)."
    sheet = Statement(made.POSITION, made.POSITION.title, about, dates)
    for side, plural, sign in (("asset", "assets", -1), ("liability", "liabilities", 1)):
        on_side = rows.with_columns(
            pl.when(pl.col(its_side) == side).then(pl.col(amount) * sign).otherwise(0).alias(amount)
            for amount, its_side in (("total", "side"), ("previous", "previous_side"))
        )
        lines = [
            sheet.add(f"{kind} contract {plural}", on_side.filter(business=business), PART)
            for business, kind in (("issued", "Insurance"), ("held", "Reinsurance"))
        ]
        sheet.total(plural.capitalize(), lines, SUBTOTAL)
    yield sheet
    columns = {"lrc": "Remaining coverage", "lic": "Incurred claims", "total": "Carrying amount"}
    columns |= {"csm": "Of which CSM", "loss_component": "Of which loss component"}
    columns |= {"previous": "Previous close"} if "previous" in dates else {}
    yield Statement(made.POSITION, "Carrying amounts by portfolio", _IN_BRACKETS, columns).by_portfolio(rows)


def _results(data: CloseData) -> Iterator[Statement]:
    rows = data[made.RESULTS]
    about = "Expenses are in brackets. Investment income, other expenses and tax are not here."
    about += transition_note(data, "year_to_date")
    results = Statement(made.RESULTS, made.RESULTS.title, about, _periods(data))
    service, is_revenue = rows.filter(section=SERVICE_RESULT), pl.col("position") == 1
    lines = [results.add("Insurance revenue", service.filter(is_revenue, business="issued"), SINGLE)]
    for section, title, parts in (
        (
            "Expenses of contracts issued",
            "Insurance service expenses",
            service.filter(~is_revenue, business="issued"),
        ),
        (BUSINESSES["held"], "Net result of reinsurance", service.filter(business="held")),
    ):
        if parts.height:
            results.head(section)
            lines.append(results.total(title, results.each(parts, style=PART), SUBTOTAL))
    so_far = results.total(SERVICE_RESULT, lines)
    so_far = results.total("Effect on profit", [so_far, *results.each(_held_last(rows, FINANCE_RESULT))])
    if (oci := _held_last(rows, OTHER_INCOME)).height:
        results.head(OTHER_INCOME)
        results.total("Effect on comprehensive income", [so_far, *results.each(oci)])
    yield results
    in_service, in_oci = (pl.col("section") == section for section in (SERVICE_RESULT, OTHER_INCOME))
    columns = {
        "Revenue, or reinsurance premiums": is_revenue,
        "Service expenses, or recoveries": in_service & ~is_revenue,
        "Service result": in_service,
        "Finance result": pl.col("section") == FINANCE_RESULT,
        "Effect on profit": ~in_oci,
        **({"OCI": in_oci} if oci.height else {}),
    }
    wide = rows.with_columns(pl.when(on).then("quarter").otherwise(0).alias(n) for n, on in columns.items())
    title, headings = "The quarter's result by portfolio", {name: name for name in columns}
    yield Statement(made.RESULTS, title, "Expenses are in brackets.", headings).by_portfolio(wide)


def _held_last(rows: pl.DataFrame, section: str) -> pl.DataFrame:
    return rows.filter(section=section).with_columns(position=pl.col("business") == "held")


def _revenue(data: CloseData) -> Iterator[Statement]:
    about = "Investment components are left out of revenue and expenses alike (paragraphs 85 and 106)."
    analysis = Statement(made.REVENUE, made.REVENUE.title, about, _periods(data))
    for business, title in (("issued", "Insurance revenue"), ("held", "Allocation of reinsurance premiums")):
        if lines := analysis.each(data[made.REVENUE].filter(business=business), style=PART):
            analysis.total(title, lines, SUBTOTAL)
    yield analysis


def _in_periods(data: CloseData, table: Result) -> Iterator[tuple[str, bool, pl.DataFrame]]:
    """The quarter's rows and then the year's, each with words for its title and whether it is detail."""
    for period in [name for name in _periods(data) if name != "previous_quarter"]:
        if (rows := data[table].filter(period=period)).height:
            yield ", year to date" * (period != "quarter"), period != "quarter", rows


def _reconciliations(data: CloseData, table: Result, about: str, **columns: str) -> Iterator[Statement]:
    for when, is_detail, every in _in_periods(data, table):
        for business, name in BUSINESSES.items():
            if (rows := every.filter(business=business).sort("position")).is_empty():
                continue
            headings = {**columns, "total": "Total"}
            if business == "held" and "loss_component" in headings:
                headings["loss_component"] = "Loss-recovery component"
            title = f"{name}: {table.title.lower()}{when}"
            statement = Statement(table, title, f"{about} {_IN_BRACKETS}", headings, is_detail)
            opening, closing = (rows.filter(line=f"{end} balance") for end in ("Opening", "Closing"))
            lines = [statement.add("Opening balance", opening, OPENING)]
            changes = rows.remove(pl.col("line").str.ends_with(" balance"))
            for (_, section), parts in changes.group_by(
                pl.col("section").rle_id().alias("run"), "section", maintain_order=True
            ):
                added = statement.each(parts, style=PART if section else SINGLE)
                section = "Total cash flows" if section == CASH_FLOWS else section
                lines += [statement.total(section, added, SUBTOTAL)] if section else added
            statement.total("Closing balance", lines)
            for end, balances in (("Closing", closing), ("Opening", opening)):  # 99(b)
                is_asset = pl.col("total") < 0
                assets, liabilities = balances.filter(is_asset), balances.remove(is_asset)
                if assets.height and liabilities.height:
                    statement.add(f"{end} liabilities", liabilities, NOTE)
                    statement.add(f"{end} assets", assets, NOTE)
            yield statement


def _coverage_and_claims(data: CloseData) -> Iterator[Statement]:
    return _reconciliations(
        data,
        made.COVERAGE_AND_CLAIMS,
        "Paragraph 100.",
        coverage="Other remaining coverage",
        loss_component="Loss component",
        incurred_pv="Incurred claims: cash flows",
        incurred_risk="Incurred claims: risk adjustment",
    )


def _components(data: CloseData) -> Iterator[Statement]:
    about = "Paragraph 101, which leaves out the premium allocation approach."
    columns = {"pv": "Present value of cash flows", "risk": "Risk adjustment", "csm": "CSM"}
    return _reconciliations(data, made.COMPONENTS, about, **columns)


def _new_business(data: CloseData) -> Iterator[Statement]:
    lines = {
        "claims": "Claims, expenses and investment components",
        "acquisition": "Acquisition cash flows",
        "premiums": "Premiums",
        "risk": "Risk adjustment",
        "csm": "Contractual service margin",
    }
    issued = pl.col("business") == "issued"
    kinds = {
        "Not onerous": issued & ~pl.col("onerous"),
        "Onerous": issued & pl.col("onerous"),
        "All issued": issued,
    }
    for when, is_detail, rows in _in_periods(data, made.NEW_BUSINESS):
        columns = kinds | ({"Reinsurance held": ~issued} if "held" in rows["business"] else {})
        about = "Present values at recognition, without the premium allocation approach (paragraph 107)."
        title, headings = made.NEW_BUSINESS.title + when, {name: name for name in columns}
        statement = Statement(made.NEW_BUSINESS, title, about, headings, is_detail)
        added = [
            statement.add(
                label, rows.select(pl.col(line).filter(on).sum().alias(n) for n, on in columns.items())
            )
            for line, label in lines.items()
        ]
        statement.total("Loss recognised, or recovered", added)
        yield statement


def _in_bands(data: CloseData, table: Result, **columns: str) -> Iterator[Statement]:
    headings = {band: heading(band) for band in BANDS} | columns
    yield Statement(table, table.title, table.description, headings).by_portfolio(data[table])


def _maturity(data: CloseData) -> Iterator[Statement]:
    on_demand = {"on_demand": "Payable on demand"} if data[made.MATURITY]["on_demand"].sum() else {}
    return _in_bands(data, made.MATURITY, discount="Discount", present_value="Present value", **on_demand)


def _claims_development(data: CloseData) -> Iterator[Statement]:
    for business, name in BUSINESSES.items():
        rows, year = data[made.CLAIMS_DEVELOPMENT].filter(business=business), pl.col("incurral_year")
        if rows["incurral_year"].count():
            years = rows["incurral_year"].drop_nulls().unique().sort().to_list()
            recent = [each for each in years if each > years[-1] - len(DEVELOPMENT_YEARS)]
            columns = {"Earlier": year < recent[0]} if years != recent else {}
            columns |= {str(each): year == each for each in recent}
            yield _triangle(f"{name}: development of claims", rows, columns)


def _triangle(title: str, rows: pl.DataFrame, years: dict[str, pl.Expr]) -> Statement:
    def across(amount: pl.Expr, total: bool = True) -> pl.DataFrame:
        columns = years | {"Total": pl.lit(True)}
        columns |= {} if total else dict.fromkeys(("Earlier", "Total"), pl.lit(False))  # of several years
        parts = {name: amount.filter(on & amount.is_not_null()) for name, on in columns.items()}
        return rows.select(pl.when(part.len() > 0).then(part.sum()).alias(n) for n, part in parts.items())

    about = "Undiscounted estimates by year of incurral (paragraph 130). The latest is at this close."
    statement = Statement(made.CLAIMS_DEVELOPMENT, title, about, {name: name for name in (*years, "Total")})
    for later, column in enumerate(DEVELOPMENT_YEARS):
        if rows[column].count():
            label = (
                f"{later} year{'s' * (later > 1)} later" if later else "At the end of the year of incurral"
            )
            statement.add(label, across(pl.col(column), total=False), NOTE)
    lines = [statement.add("Current estimate", across(pl.col("ultimate")), OPENING)]
    lines = [statement.total("Still to pay", [*lines, statement.add("Paid so far", across(-pl.col("paid")))])]
    others = {
        "discount": "Discounting",
        "risk": "Risk adjustment",
        "undated": "Refunds, deposits and undated claims",
    }
    lines += [
        statement.add(label, across(pl.col(name))) for name, label in others.items() if rows[name].count()
    ]
    statement.total(f"{'Asset' if 'held' in rows['business'] else 'Liability'} for incurred claims", lines)
    return statement


def _bridge(data: CloseData) -> Iterator[Statement]:
    rows, statement = data[made.BRIDGE], Statement(made.BRIDGE, made.BRIDGE.title, _IN_BRACKETS, _SIDES)
    lines = [statement.add(START, rows.filter(line=START), OPENING)]
    statement.total(END, [*lines, *statement.each(rows.remove(pl.col("line").is_in([START, END])))])
    yield statement


STATEMENTS: dict[Result, Callable[[CloseData], Iterator[Statement]]] = {
    made.POSITION: _position,
    made.RESULTS: _results,
    made.REVENUE: _revenue,
    made.COVERAGE_AND_CLAIMS: _coverage_and_claims,
    made.COMPONENTS: _components,
    made.NEW_BUSINESS: _new_business,
    made.CSM_RUN_OFF: lambda data: _in_bands(data, made.CSM_RUN_OFF, csm="CSM"),
    made.CLAIMS_DEVELOPMENT: _claims_development,
    made.MATURITY: _maturity,
    made.BRIDGE: _bridge,
}


def in_brief(data: CloseData) -> Iterator[Statement]:
    """The result and the balances in a few lines, for the front of the report."""

    def sides(rows: pl.DataFrame, amount: pl.Expr, before: pl.Expr) -> pl.DataFrame:
        parts = {business: amount.filter(business=business).sum() for business in BUSINESSES}
        return rows.select(**parts, net=amount.sum(), before=before.sum())

    rows, amounts = data[made.RESULTS], (pl.col("quarter"), pl.col("previous_quarter"))
    service, is_revenue = rows.filter(section=SERVICE_RESULT), pl.col("position") == 1
    headings = _SIDES | ({"before": "Previous quarter"} if _has_previous_result(data) else {})
    brief = Statement(made.RESULTS, "The quarter's result", "", headings)
    revenue = brief.add(
        "Insurance revenue, or reinsurance premiums", sides(service.filter(is_revenue), *amounts)
    )
    expenses = brief.add("Service expenses, or recoveries", sides(service.remove(is_revenue), *amounts))
    result = brief.total(SERVICE_RESULT, [revenue, expenses])
    finance = brief.add(FINANCE_RESULT, sides(rows.filter(section=FINANCE_RESULT), *amounts))
    result = brief.total("Effect on profit", [result, finance])
    if (oci := rows.filter(section=OTHER_INCOME)).height:
        brief.total("Effect on comprehensive income", [result, brief.add(OTHER_INCOME, sides(oci, *amounts))])
    if rows.height:
        yield brief
    rows, compared = data[made.POSITION], _has_opening(data)
    before = data.before(made.POSITION) if compared else None
    rows = pl.concat(
        [rows.with_columns(now=True), (rows.clear() if before is None else before).with_columns(now=False)]
    )
    headings = _SIDES | ({"before": "Previous close"} if compared else {})
    brief = Statement(made.POSITION, "The liability", "", headings)
    parts = {
        "Remaining coverage, before the CSM": pl.col("lrc") - pl.col("csm"),
        "Contractual service margin": pl.col("csm"),
        "Incurred claims": pl.col("lic"),
    }
    lines = [
        brief.add(label, sides(rows, pl.when("now").then(part), pl.when(~pl.col("now")).then(part)))
        for label, part in parts.items()
    ]
    brief.total(END, lines)
    yield brief
