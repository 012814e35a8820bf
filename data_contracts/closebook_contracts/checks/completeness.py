"""Nothing that was supplied may go unvalued in silence."""

from collections.abc import Iterator

import polars as pl

from closebook.errors import suggest
from closebook_contracts.basis.bases import BEST_ESTIMATE, POLICYHOLDER, STATEMENT
from closebook_contracts.checks.common import check, first_of_each_coverage, supplied
from closebook_contracts.checks.record_files import RECORD_FILES
from closebook_contracts.close_data import CloseData, sealed_bases
from closebook_contracts.extracts import all_extracts
from closebook_contracts.extracts.coverages import COVERAGES, PREMIUMS
from closebook_contracts.extracts.deaths import DEATHS
from closebook_contracts.findings import report, warning
from closebook_contracts.reading import normalise_name
from closebook_contracts.results.ifrs17 import IFRS17_BALANCES


@check(COVERAGES)
def unknown_coverage(data: CloseData) -> Iterator[pl.DataFrame]:
    """Claims and premiums belong to a row of coverages, which decides whose account they enter."""
    message = pl.format(
        "Group {} has no {} coverage, so this row and any like it enter no refund account. "
        "Add the coverage, or correct the group or benefit.",
        "group_id",
        "benefit",
    )
    rule = warning("group_id", pl.lit(True), message)
    for extract in all_extracts().values():
        if (extract is PREMIUMS or extract.claims_under is not None) and data.has(extract):
            pair = ["group_id", "benefit"]
            firsts = first_of_each_coverage(data, extract).drop_nulls(pair)
            yield data.apply(rule, extract, firsts.join(data[COVERAGES], on=pair, how="anti"))


@check(DEATHS)
def id_written_differently(data: CloseData) -> Iterator[pl.DataFrame]:
    """No death misses its record only because one file lost the id's leading zeros, case or punctuation."""
    member = pl.col("member_id")
    plain = (
        member.str.to_lowercase()
        .str.replace(r"\.0+$", "")
        .str.replace_all(r"[\W_]", "")
        .str.strip_chars_start("0")
    )
    extracts = supplied(data, RECORD_FILES)
    unmatched = data[DEATHS].filter(pl.col("death_date") <= data.valuation_date)
    for extract in extracts:
        unmatched = unmatched.join(data[extract].select(member), on="member_id", how="anti")
    dead = unmatched.select(plain).to_series().implode()
    message = (
        "The death register has this member_id but for leading zeros, case or punctuation, so the death is missed. "
        "If it is the same life, export the ids alike, as text."
    )
    for extract in extracts if unmatched.height else ():
        alike = RECORD_FILES[extract].live & plain.is_in(dead)
        yield data.apply(warning("member_id", alike, message), extract)


@check()
def empty_segment(data: CloseData) -> Iterator[pl.DataFrame]:
    """Each group and product that a segment lists is in the extracts; a slip would value it as home business."""
    for key, column in (("groups", "group_id"), ("policy_products", "product")):
        listed = [
            (name, member) for name, terms in data.bases.segments.items() for member in getattr(terms, key)
        ]
        known = data.values_in(column, all_extracts().values()) if listed else set()
        for name, member in listed:
            if (member if key == "groups" else normalise_name(member)) not in known:
                hint = suggest(member, known) if len(known) < 1000 else ""
                message = f"segments.{name}.{key} lists {member}, which no extract has. {hint}"
                has_ended = _is_running_off(data, name, key, member)
                yield report(message.strip(), "warning" if has_ended else "error", key=member)


def _is_running_off(data: CloseData, segment: str, key: str, member: str) -> bool:
    """IFRS 17 needs a segment in the quarter that its business ends, so its last member cannot be struck off."""
    groups = data.before(IFRS17_BALANCES, ["segment"])
    if data.previous is None or groups is None or segment not in groups["segment"]:
        return False
    now, was = data.bases.segments[segment], sealed_bases(data.previous).segments.get(segment)
    return len(now.groups + now.policy_products) == 1 and member in getattr(was, key, ())


@check()
def unused_setting(data: CloseData) -> Iterator[pl.DataFrame]:
    """No limit is for a benefit that no extract has, and no basis sets what only the statement basis decides."""
    messages = {}
    if limited := set(data.bases.settings.checks.large_payment_by_benefit):
        known = data.values_in("benefit", all_extracts().values())
        for benefit in limited - known if known else ():
            key = f"checks.large_payment_by_benefit.{benefit}"
            messages[key] = f"{key} is for a benefit that no extract has. {suggest(benefit, known)}"
    for section in ("refunds", "future_margins", "tax"):
        own, *others = (
            getattr(data.bases.resolved[name, None], section)
            for name in (POLICYHOLDER, STATEMENT, BEST_ESTIMATE)
        )
        if own not in others:
            key = f"bases.{POLICYHOLDER}.{section}"
            messages[key] = (
                f"{key} has no effect: only the statement basis's is used. Move it there, or remove it."
            )
    yield from (report(message, "warning", key=key) for key, message in messages.items())
