"""The materiality scoresheet, after section 6 of the CIA's educational note, and the attestations."""

import polars as pl

from closebook.conventions.money import to_cents
from closebook_contracts.basis.bases import STATEMENT
from closebook_contracts.checks.common import total
from closebook_contracts.checks.record_files import RECORD_FILES
from closebook_contracts.checks.resolving import RESOLUTION
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.resolutions import ATTESTATION_ITEMS, ATTESTATIONS
from closebook_contracts.findings import SOURCE_ROW, finding, gather
from closebook_contracts.results.checking import ATTESTATION_STATUS, SCORESHEET
from closebook_contracts.results.liabilities import RECORD_VALUES

MATERIALITY_EXCEEDED = "materiality_exceeded"


def scoresheet(
    data: CloseData, resolutions: pl.DataFrame, accepted: pl.DataFrame, excluded: pl.DataFrame
) -> pl.DataFrame:
    """A line for each resolution that took effect. Its own estimate counts, else all that was at stake."""
    if resolutions.is_empty():
        return SCORESHEET.dtypes.to_frame()
    amount = pl.col("amount").cast(pl.Float64).abs()
    stakes = (
        pl.concat(part.select(RESOLUTION, amount) for part in (accepted, _with_last_value(data, excluded)))
        .group_by(RESOLUTION)
        .agg(matched=pl.len(), at_stake=pl.when(amount.is_not_null().any()).then(total(amount)))
    )
    lines = resolutions.join(stakes, on=RESOLUTION, how="left", maintain_order="left").filter(
        pl.col("matched").is_not_null() | (pl.col("action") == "approximate")
    )
    counted = to_cents(pl.coalesce(amount, "at_stake"))
    threshold = to_cents(pl.lit(data.bases.settings.materiality.threshold))
    return SCORESHEET.conform(
        lines.sort(SOURCE_ROW, RESOLUTION).with_columns(
            row=SOURCE_ROW,
            subject=pl.concat_str("check", "extract", "key", separator=" ", ignore_nulls=True),
            measure=pl.when(amount.is_not_null())
            .then(pl.lit("estimate"))
            .when(pl.col("at_stake").is_not_null())
            .then(pl.lit("amount_at_stake"))
            .otherwise(pl.lit("unknown")),
            amount=counted,
            headroom=threshold - counted.fill_null(0).cum_sum(),
        )
    )


def _with_last_value(data: CloseData, excluded: pl.DataFrame) -> pl.DataFrame:
    """An excluded record has no value now, so the one that it had at the previous close stands in."""
    values = data.before(RECORD_VALUES, ["record_id", "amount"], basis=STATEMENT) if excluded.height else None
    if values is None:
        return excluded
    last = values.filter(pl.col("record_id").is_in(excluded["key"].implode()))
    last = last.group_by(key="record_id").agg(last=total("amount"))
    is_record = pl.col("extract").is_in([extract.name for extract in RECORD_FILES])
    amount = pl.when(is_record).then("last").otherwise("amount")
    return excluded.join(last, on="key", how="left").with_columns(amount=amount)


def against_materiality(sheet: pl.DataFrame, threshold: float) -> pl.DataFrame:
    """Fires if the scoresheet passes the threshold, or has lines that leave its total unknown."""
    found, added = [], sheet["amount"].sum()
    if added > threshold:
        message = (
            f"Accepted findings, excluded records and approximations add up to {added:,.2f}, above the "
            f"materiality threshold of {threshold:,.2f}. The table scoresheet lists them: correct the largest."
        )
        excess = finding(MATERIALITY_EXCEEDED, message, "warning", key="total")
        found.append(excess.with_columns(amount=to_cents(pl.lit(float(added)))))
    if unknown := sheet.filter(measure="unknown")["row"].to_list():
        message = (
            f"The total that is tested for materiality leaves out {len(unknown):,} with no amount, the first "
            f"in row {unknown[0]} of resolutions. Estimate each amount, or write 0."
        )
        found.append(finding(MATERIALITY_EXCEEDED, message, "warning", key="unknown"))
    return gather(found)


def is_recent(data: CloseData) -> pl.Expr:
    return data.months_ago("attested_date") < data.limits.attestation_months


def attestation_status(data: CloseData) -> pl.DataFrame:
    """Every item, with its latest attestation for each group."""
    items = pl.DataFrame({"item": ATTESTATION_ITEMS.keys(), "description": ATTESTATION_ITEMS.values()})
    recorded = data.rows_of(ATTESTATIONS)
    latest = recorded.sort("attested_date", maintain_order=True).unique(ATTESTATIONS.key, keep="last")
    status = pl.when(is_recent(data)).then(pl.lit("attested")).otherwise(pl.lit("open"))
    return ATTESTATION_STATUS.conform(items.join(latest, on="item", how="left").with_columns(status=status))
