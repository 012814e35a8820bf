"""A simpler method of valuing group business is not materially out against the better one beside it.

Each check is silent once basis.toml says which of the two it wants.
"""

from collections.abc import Iterator, Mapping

import polars as pl

from closebook.errors import InputError
from closebook.future_claims.methods import AsoGuarantees, FutureClaimsMethod, StopLoss
from closebook.future_claims.term import COVERAGE, months_before
from closebook.future_claims.valuation import value_future_claims
from closebook.ibnr.methods import Factor, LossRatio
from closebook.ibnr.options import NewClaims
from closebook.ibnr.run_off import kind_of_claim, worth
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.checks.analysis import material_amount
from closebook_contracts.checks.common import check, on_statement, shown
from closebook_contracts.close_data import CloseData
from closebook_contracts.extracts.coverage_terms import COVERAGE_TERMS, GROUP_CENSUS
from closebook_contracts.extracts.coverages import COVERAGES
from closebook_contracts.findings import report, warning
from closebook_contracts.results.future_claims import FUTURE_CLAIMS
from closebook_contracts.results.ibnr import IBNR
from closebook_contracts.results.liabilities import LIABILITIES, RECORD_VALUES
from closebook_contracts.unreported import flows_of_new_claims, waiting_claims


def _if_material(
    data: CloseData, segment: str | None, key: str, difference: float, message: str
) -> pl.DataFrame:
    """A warning with the difference in place of {}, if it is material."""
    liability = float(on_statement(data[LIABILITIES])["amount"].sum()) if data.has(LIABILITIES) else 0
    limit = material_amount(data, liability)
    amount, (before, after) = pl.col("amount"), message.rsplit("{}", 1)
    rule = warning(None, amount.abs() > limit, before + shown(amount.abs()) + after, amount)
    return rule.findings(
        pl.DataFrame({"amount": difference}), None, pl.lit(f"{segment}/{key}" if segment else key)
    )


def _ibnr(data: CloseData, basis: str, segment: str | None, section: str) -> float:
    """In the book's currency."""
    rows = data[IBNR].filter(pl.col("segment").eq_missing(segment), basis=basis, benefit=section)
    return float(rows["ibnr"].sum()) * data.bases.exchange_rate(segment)


def _rise_in_claim_value(data: CloseData, segment: str | None, like: NewClaims) -> float:
    """A new claim's value on the statement basis, over that on the best estimate. 1 if it cannot be known."""
    best, statement = (data.bases.resolved[name, segment] for name in (BEST_ESTIMATE, STATEMENT))
    if all(getattr(best, key) == getattr(statement, key) for key in (like.like, "interest", "inflation")):
        return 1
    try:
        expected, loaded = (flows_of_new_claims(data, basis, segment, like) for basis in (best, statement))
    except InputError:  # a closed claim need not have the terms that valuing it as a new one takes
        return 1
    return 1 if expected is None or loaded is None else worth(loaded) / worth(expected)


@check(IBNR)
def ibnr_ignores_basis(data: CloseData) -> Iterator[pl.DataFrame]:
    """The IBNR of disability and waiver claims has as much margin as the statement basis puts on a new claim."""
    for segment, basis in data.bases.on_statement.items():
        for section, method in basis.ibnr.items():
            like = kind_of_claim(section, method)
            on_reserves = isinstance(method, Factor) and method.of == "reported_reserves"
            if like is None or like.follows_basis is not None or on_reserves:
                continue
            best, booked = (_ibnr(data, name, segment, section) for name in (BEST_ESTIMATE, STATEMENT))
            rise = _rise_in_claim_value(data, segment, like) if best else 1
            if rise > 1:
                message = (
                    f"The statement basis raises the value of a new claim by {rise - 1:.1%}, and this IBNR by "
                    f"{booked / best - 1:.1%}, which is {{}} less. Under [ibnr.{section}], set run_off = "
                    f'{{ like = "{like.like}", follows_basis = true }}, or false to keep it as it is.'
                )
                yield _if_material(data, segment, section, max(best * rise - booked, 0), message)


@check(IBNR, RECORD_VALUES)
def waiting_claims_in_ibnr(data: CloseData) -> Iterator[pl.DataFrame]:
    """A claim in its elimination period is not both reserved and within the lag of a loss ratio's IBNR."""
    for segment, basis in data.bases.on_statement.items():
        for section, method in basis.ibnr.items():
            if not isinstance(method, LossRatio) or method.net_of_waiting_claims is not None:
                continue
            claims = on_statement(waiting_claims(data, data[RECORD_VALUES], section, method))
            claims = claims.filter(pl.col("segment") == (segment or pl.col("benefit")))
            twice = min(float(claims["amount"].sum()), _ibnr(data, STATEMENT, segment, section))
            message = (
                "Claims that are still in their elimination period have reserves. If lag_months includes that "
                f"period, {{}} is held twice. Under [ibnr.{section}], set net_of_waiting_claims = true, or false if "
                "the lag leaves out claims that are on file."
            )
            yield _if_material(data, segment, section, twice, message)


def _rise_in_future_claims(
    data: CloseData,
    segment: str | None,
    coverages: pl.DataFrame,
    methods: Mapping[str, FutureClaimsMethod],
    aso: AsoGuarantees,
) -> float:
    """In the book's currency: these coverages' liability by other methods, less that on the statement basis."""
    basis = data.bases.resolved[STATEMENT, segment]

    def liability(methods: Mapping[str, FutureClaimsMethod], aso: AsoGuarantees) -> float:
        valued = value_future_claims(
            coverages, data[COVERAGE_TERMS], methods, basis.interest, data.valuation_date,
            census=data[GROUP_CENSUS], ltd=basis.ltd, aso=aso,
        )  # fmt: skip
        return float(valued.records["amount"].sum())

    rise = liability(methods, aso) - liability(basis.future_claims, basis.aso_guarantees)
    return rise * data.bases.exchange_rate(segment)


@check(FUTURE_CLAIMS)
def renewal_not_committed(data: CloseData) -> Iterator[pl.DataFrame]:
    """No deficiency is missed because a renewal in the month after the valuation is not marked as committed."""
    next_month = {"renewal_notice_months": 1}
    imminent = data[COVERAGE_TERMS].filter(
        pl.col("renewal_date") > data.valuation_date,
        months_before(pl.col("renewal_date"), data.valuation_date) == 0,
        ~pl.col("renewal_committed"),
    )
    is_aso = pl.col("arrangement") == "aso"
    for segment, basis in data.bases.on_statement.items():
        renewing = data.in_segment(data[COVERAGES], segment).join(
            imminent, on=COVERAGE, how="semi", maintain_order="left"
        )
        methods = {
            benefit: method.model_copy(update=next_month) for benefit, method in basis.future_claims.items()
        }
        aso = basis.aso_guarantees.model_copy(update=next_month)
        sections = {
            f"future_claims.{benefit}": renewing.filter(~is_aso, benefit=benefit)
            for benefit, method in basis.future_claims.items()
            if method.renewal_notice_months is None
        }
        if basis.aso_guarantees.renewal_notice_months is None:
            sections["aso_guarantees"] = renewing.filter(is_aso)
        for section, coverages in sections.items():
            if coverages.is_empty():
                continue
            opening = (
                f"Coverages that renew within a month ({coverages.height:,} in all) are not marked renewal_committed, "
                "so nothing is held for their next year."
            )
            remedy = (
                f"Mark them, or under [{section}] set renewal_notice_months = 1, or 0 if their rates can "
                "still be changed."
            )
            try:
                rise = _rise_in_future_claims(data, segment, coverages, methods, aso)
            except InputError as refusal:
                yield report(f"{opening} {remedy} To value that year: {refusal}", "warning", key=section)
            else:
                message = f"{opening} If their rates are fixed, the liability is {{}} too low. {remedy}"
                yield _if_material(data, segment, section, max(rise, 0), message)


@check(FUTURE_CLAIMS)
def stop_loss_not_leveraged(data: CloseData) -> Iterator[pl.DataFrame]:
    """Trend and margin on a stop loss layer come to as much as they would on the claims beneath it."""
    layers = data[COVERAGE_TERMS].drop_nulls("attachment_point")
    for segment, basis in data.bases.on_statement.items():
        for benefit, method in basis.future_claims.items():
            if not isinstance(method, StopLoss) or method.trend_and_margin_on:
                continue
            coverages = data.in_segment(data[COVERAGES], segment).join(
                layers.filter(benefit=benefit), on=COVERAGE, how="semi", maintain_order="left"
            )
            methods = {benefit: method.model_copy(update={"trend_and_margin_on": "claims"})}
            rise = _rise_in_future_claims(data, segment, coverages, methods, basis.aso_guarantees)
            message = (
                "Trend and margin are applied to the cost of the stop loss layer. Applied to the plan's "
                "underlying claims, they would make the liability {} "
                f"{'higher' if rise > 0 else 'lower'}. Under [future_claims.{benefit}], set "
                'trend_and_margin_on = "claims", or "layer" if they were set for the layer.'
            )
            yield _if_material(data, segment, benefit, rise, message)
