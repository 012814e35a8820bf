"""The lives that are valued against the death register."""

from collections.abc import Iterator

import polars as pl

from closebook.conventions.dates import age_last_birthday
from closebook.life.lives import FIRST_LIVES
from closebook_contracts.checks.chance import poisson_tail
from closebook_contracts.checks.common import NotRunError, check, supplied
from closebook_contracts.checks.record_files import CLAIM_FILES, RECORD_FILES
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.extracts.insured_lives import PAID_UP_LIVES
from closebook_contracts.extracts.reported_claims import ANNUITY_CLAIMS
from closebook_contracts.findings import ALWAYS, SOURCE_FILE, report, warning


def known_deaths(data: CloseData) -> pl.DataFrame:
    """`member_id` of each life that died by the valuation date."""
    return (
        data.rows_of(DEATHS).filter(pl.col("death_date") <= data.valuation_date).select("member_id").unique()
    )


@check(DEATHS)
def dead_life_valued(data: CloseData) -> Iterator[pl.DataFrame]:
    """No life in the death register has an active claim, certificate or policy."""
    files = [
        extract for extract in supplied(data, RECORD_FILES) if data[extract]["member_id"].is_not_null().any()
    ]
    if not files:
        raise NotRunError("No record has a member_id.")
    message = pl.format(
        "Member {} is in the death register, and this record is still valued. Close or remove it.",
        "member_id",
    )
    for extract in files:
        live = RECORD_FILES[extract].live
        if extract is ANNUITY_CLAIMS:  # with no date of birth, every payment is certain
            live = pl.col("birth_date").is_not_null()
        elif "dead_life" in extract.columns:  # a policy may go on for a second life, or under a guarantee
            live &= FIRST_LIVES
        dead = data[extract].filter(live).join(known_deaths(data), on="member_id", how="semi")
        yield data.apply(warning("member_id", ALWAYS, message), extract, dead)


@check(PAID_UP_LIVES)
def too_few_deaths(data: CloseData) -> Iterator[pl.DataFrame]:
    """A block of old paid-up lives shows deaths in every six months. It needs no previous close."""
    most, register = data.limits, data.tables.get(DEATHS.name)
    files = register.schema[SOURCE_FILE] if register is not None else None
    if register is None or (isinstance(files, pl.Enum) and files.categories.is_empty()):
        raise NotRunError("No deaths file.")
    is_old = age_last_birthday(pl.col("birth_date"), data.valuation_date) >= most.old_age
    lives = data[PAID_UP_LIVES].filter(is_old)["member_id"].n_unique()
    expected = lives * most.old_age_death_rate / 2
    if poisson_tail(0, expected) >= most.significance:
        raise NotRunError(f"Too few paid-up lives aged {most.old_age} or more to be sure of a death.")

    before = data.before(PAID_UP_LIVES)
    listed = [rows for rows in (data.as_read(PAID_UP_LIVES), before) if rows is not None]
    paid_up = pl.concat(rows.select("member_id", was_old=is_old) for rows in listed).unique(
        "member_id", keep="first"
    )
    # A dead life has usually left the file, so a death that nothing places may still be one of these.
    deaths = register.filter(data.in_last_months("death_date", 6)).join(paid_up, on="member_id", how="left")
    for extract in filter(data.has, CLAIM_FILES):
        claimant = pl.col("member_id").is_in(data[extract]["member_id"].implode())
        deaths = deaths.remove(claimant & pl.col("was_old").is_null())
    if before is not None:
        deaths = deaths.remove(data.in_last_months("death_date", 3) & pl.col("was_old").is_null())
    old = deaths.select(pl.coalesce("was_old", is_old)).to_series()
    placed, possible = int(old.sum()), int(old.sum()) + old.null_count()

    def too_few(count: int) -> bool:
        return count < expected and poisson_tail(count, expected) < most.significance

    if too_few(possible):
        message = (
            f"{lives:,} paid-up lives are aged {most.old_age} or more, and the register has "
            f"{f'at most {possible}' if possible else 'no'} deaths among them in six months, against at least "
            f"{expected:.0f} expected. Check that deaths reach the register and that dead lives leave the file."
        )
        yield report(message, "warning", extract=PAID_UP_LIVES.name)
    elif too_few(placed):
        raise NotRunError("The ages of recent deaths are not known. Add birth_date to deaths.")
