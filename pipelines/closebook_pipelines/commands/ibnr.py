from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from closebook_pipelines.arguments import FormatOption
from closebook_pipelines.output import Format, print_table, tell


class View(StrEnum):
    ORIGINS = "origins"
    FACTORS = "factors"
    PAYMENTS = "payments"
    UNCERTAINTY = "uncertainty"


def _option(about: str, metavar: str | None = None) -> Any:
    return typer.Option(help=about, metavar=metavar, show_default=False)


def ibnr(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="One triangle, wide or long: CSV, Excel or Parquet.")
    ],
    incremental: Annotated[
        bool, typer.Option("--incremental", help="Each cell is that lag's amount.")
    ] = False,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Each cell is the amount so far.")] = False,
    method: Annotated[
        Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"],
        _option("The reserving method. Default: chain_ladder."),
    ] = "chain_ladder",
    average: Annotated[
        Literal["volume", "simple"], _option("How age-to-age factors are averaged. Default: volume.")
    ] = "volume",
    periods: Annotated[int | None, _option("Use only the latest N origins for each factor.", "N")] = None,
    exclude: Annotated[
        list[str] | None,
        _option("Leave out an origin's age-to-age factor at one lag, or at all lags.", "ORIGIN[:LAG]"),
    ] = None,
    drop_high: Annotated[
        int | None, _option("Leave out each lag's N highest age-to-age factors.", "N")
    ] = None,
    drop_low: Annotated[int | None, _option("Leave out each lag's N lowest age-to-age factors.", "N")] = None,
    select: Annotated[
        list[str] | None, _option("Select the age-to-age factor from a lag to the next.", "LAG=FACTOR")
    ] = None,
    tail: Annotated[float | None, _option("The tail factor, from the last lag to the ultimate.")] = None,
    premium: Annotated[
        str | None, _option("The column of earned premium, or one amount for every origin.", "COLUMN")
    ] = None,
    members: Annotated[
        str | None, _option("The column of member months, or one number for every origin.", "COLUMN")
    ] = None,
    loss_ratio: Annotated[float | None, _option("The expected loss ratio, such as 0.8.")] = None,
    cost_per_member: Annotated[float | None, _option("Expected claims per member per month (PMPM).")] = None,
    trend: Annotated[
        float | None, _option("The annual trend in the loss ratio or PMPM cost. Needs --grain.")
    ] = None,
    immature: Annotated[
        int | None, _option("Estimate the latest N origins from premium or members.", "N")
    ] = None,
    experience_periods: Annotated[
        int | None, _option("Take their loss ratio or PMPM cost from only the N origins before them.", "N")
    ] = None,
    uncertainty: Annotated[
        Literal["mack", "bootstrap"] | None, _option("Measure the standard error.")
    ] = None,
    percentile: Annotated[float | None, _option("Raise the IBNR to this percentile, such as 0.75.")] = None,
    last_sigma: Annotated[
        Literal["mack", "log_linear"] | None, _option("How Mack's last sigma is extrapolated. Default: mack.")
    ] = None,
    runs: Annotated[int | None, _option("The bootstrap's number of simulations. Default: 10000.")] = None,
    seed: Annotated[int | None, _option("The bootstrap's random seed. Default: 1.")] = None,
    margin: Annotated[float | None, _option("Multiply the IBNR by 1 + this.")] = None,
    interest: Annotated[float | None, _option("Discount at this annual rate. Needs --grain.")] = None,
    grain: Annotated[
        Literal["month", "quarter", "year"] | None,
        _option("The length of a period, unless origins and lags differ."),
    ] = None,
    table: Annotated[View, _option("What to print. Default: origins.")] = View.ORIGINS,
    output: FormatOption = Format.TABLE,
    decimal: Annotated[str | None, _option("The file's decimal mark: . or ,", "MARK")] = None,
    date_order: Annotated[str | None, _option("dmy, mdy or ymd.", "ORDER")] = None,
    encoding: Annotated[str | None, _option("The file's text encoding.", "NAME")] = None,
    sheet: Annotated[str | None, _option("The workbook's sheet.", "NAME")] = None,
    where: Annotated[
        list[str] | None, _option("Of several triangles, read the rows with this value.", "COLUMN=VALUE")
    ] = None,
    amount: Annotated[str | None, _option("A long file's column of amounts.", "COLUMN")] = None,
    history_from: Annotated[
        str | None, _option("The first origin whose payments are all on file, or inception.", "ORIGIN")
    ] = None,
) -> None:
    """Estimate IBNR from one triangle file."""
    if incremental == cumulative:
        raise typer.BadParameter("Give exactly one of --incremental and --cumulative: it is never guessed.")
    for flag, value in (("--trend", trend), ("--interest", interest)):
        if value is not None and grain is None:
            raise typer.BadParameter(f"{flag} is yearly, so it needs --grain.")
    if premium is not None and members is not None:
        raise typer.BadParameter("Give --premium or --members, not both.")
    if table is View.UNCERTAINTY and uncertainty is None:
        raise typer.BadParameter("--table uncertainty needs --uncertainty.")

    from closebook.ibnr.projection import project
    from closebook_contracts.reading import InputFile, read_triangle
    from closebook_pipelines import triangle_file, triangle_flags

    chosen = triangle_flags.method_of(
        method,
        "premium" if premium is not None else "members" if members is not None else None,
        {
            "average": average,
            "periods": periods,
            "exclude": [triangle_flags.excluded_cell(text) for text in exclude or ()],
            "drop_high": drop_high,
            "drop_low": drop_low,
            "selected_factors": triangle_flags.selected_factors(select or []),
            "tail": tail,
            "history_from": history_from,
            "margin": margin,
            "grain": grain,
            "discount": interest is not None,
        },
        expected={"loss_ratio": loss_ratio, "cost_per_member": cost_per_member, "trend": trend},
        immature={"periods": immature, "experience_periods": experience_periods},
        uncertainty={
            "model": uncertainty,
            "percentile": percentile,
            "last_sigma": last_sigma,
            "runs": runs,
            "seed": seed,
        },
    )
    rate = triangle_flags.interest_of(interest)
    read = read_triangle(
        InputFile(str(file), file),
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
        where=triangle_flags.wanted_rows(where or []),
        amount=amount,
        cumulative=cumulative,
    )
    with triangle_file.naming(file):
        triangle, notes, cautions = triangle_file.triangle_of(
            read, chosen, cumulative, members if premium is None else premium
        )
        triangle_file.require_exclusions(triangle, chosen)
        projection = project(triangle, chosen, rate)
    for note in notes:
        tell(f"note: {note}")
    for warning in triangle_file.warnings_on(projection, cautions):
        tell(f"warning: {warning}")
    if table is View.ORIGINS and (summary := triangle_file.range_in_words(projection)):
        tell(summary)
    rows, totals = triangle_file.VIEWS[table](projection)
    print_table(rows, output, totals)
