"""Every figure on the page, from the calculation that a close runs."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from closebook.engine.kernel import Floats
from closebook.engine.valuation import Valuation
from closebook.errors import InputError
from closebook.ibnr.chain_ladder import Development, develop, excluded_ratios
from closebook.ibnr.expected import expected_rates
from closebook.ibnr.hindsight import hindsight
from closebook.ibnr.methods import ChainLadder, IbnrMethod, TriangleMethod
from closebook.ibnr.options import Exposure, Immature
from closebook.ibnr.triangle import Triangle
from closebook.ibnr.valuation import locate_exclusions, triangle_of
from closebook_assets.calculation import ValuationInputs
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS, exposure_of
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, Bases
from closebook_contracts.basis.overrides import Table
from closebook_contracts.results.ibnr import IBNR, TRIANGLES
from closebook_pipelines.trials.triangles.choices import (
    CHOSEN,
    OF_FACTORS,
    OF_METHOD,
    OF_SEASONS,
    Section,
    choices_of,
)

_METHOD: TypeAdapter[IbnrMethod] = TypeAdapter(IbnrMethod)
_RATE_OF: dict[Exposure, str] = {"premium": "loss_ratio", "members": "cost_per_member"}
_NOTED = [name for name in CHOSEN if name != "uncertainty"]
_LATEST = (3, 6, 12)
"""How many origins the averages that are offered for comparison go back."""


def figures(section: Section, choices: Table, earlier: Iterable[Table] = ()) -> dict[str, Any]:
    """`earlier` are choices that were tried before, whose methods keep their terms for comparison."""
    data, segment, bases = section.draft.valuer.data, section.segment, section.bases_with(choices)
    chosen, inputs = section.method_in(bases), ValuationInputs(data, BEST_ESTIMATE, segment)
    trial = section.valuer(bases)
    valued = trial.value(UNREPORTED_CLAIMS, BEST_ESTIMATE, segment)
    cells = inputs[TRIANGLES].filter(benefit=section.benefit, grain=chosen.grain)
    first = cells["origin"].sort()[0]
    triangle, _ = triangle_of(cells, chosen, exposure_of(inputs, section.benefit, chosen.measure))
    method, _ = locate_exclusions(chosen, triangle, first)
    one_by_one = (chosen.model_copy(update={"exclude": (cell,)}) for cell in chosen.exclude)
    located = (locate_exclusions(each, triangle, first)[0].exclude for each in one_by_one)
    exposures = {measure: exposure_of(inputs, section.benefit, measure) for measure in _RATE_OF}
    exposed = {
        measure: triangle_of(cells, chosen, rows)[0]
        for measure, rows in exposures.items()
        if rows is not None and rows.height
    }
    rates = _starting_rates(exposed, method)
    return {
        "choices": choices_of(chosen),
        "changed": bool(section.edits(choices_of(chosen))),
        "grain": chosen.grain,
        "by": chosen.by,
        "currency": (segment and data.bases.segments[segment].currency) or data.bases.settings.currency,
        "measures": list(exposed),
        "starting_rates": rates,
        "excluded_origins": [found[0].origin if found else None for found in located],
        **_development(triangle, method),
        "booked": list(_booked(section, bases, trial)),
        "periods": valued.tables[IBNR.name]
        .select(pl.col(chosen.by).alias("known"), "completion", "ultimate")
        .to_dicts(),
        "methods": list(_methods(section, choices_of(chosen), earlier, rates, valued)),
        "hindsight": hindsight(triangle, method).to_dicts(),
        "notes": valued.notes["message"].to_list(),
    }


def _booked(section: Section, bases: Bases, trial: Valuer) -> Iterator[dict[str, Any]]:
    """The IBNR wherever the choices reach, with those of them that a basis or segment sets otherwise."""
    saved, chosen = section.saved_valuer, choices_of(section.method_in(bases))
    for (basis, segment), resolved in bases.resolved.items():
        if section.segment in (None, segment) and (method := resolved.ibnr.get(section.benefit)):
            was, now = (valuer.value(UNREPORTED_CLAIMS, basis, segment).records for valuer in (saved, trial))
            own, terms = choices_of(method), bases.segments.get(segment or "")
            if was.height or now.height:
                yield {
                    "basis": basis,
                    "segment": segment,
                    "currency": terms and terms.currency,
                    "saved": was["amount"].sum(),
                    "now": now["amount"].sum(),
                    "change": pl.concat([now["amount"], -was["amount"]]).sum(),
                    "overrides": [name for name in _NOTED if own.get(name) != chosen.get(name)],
                }


def _development(triangle: Triangle, method: TriangleMethod) -> dict[str, Any]:
    development, amounts = develop(triangle, method), triangle.cumulative
    before, after = amounts[:, :-1], amounts[:, 1:]
    whole = triangle.observed[:, :-1] | development.used
    ratios = np.divide(after, before, out=np.full(before.shape, np.nan), where=whole & (before != 0))
    untrimmed = develop(triangle, method.model_copy(update={"drop_high": 0, "drop_low": 0})).used
    excluded = np.any([np.zeros_like(whole), *(excluded_ratios(triangle, c) for c in method.exclude)], axis=0)
    states = np.select(
        [np.isnan(after) | ~whole, excluded, development.used, untrimmed],
        ["unknown", "excluded", "used", "dropped"],
        "unused",
    )
    seen = triangle.observed | (amounts != 0)
    return {
        "origins": list(triangle.origins),
        "lags": development.lags,
        "cumulative": _listed(np.where(seen, amounts, np.nan)),
        "incremental": _listed(np.where(seen, np.diff(amounts, axis=1, prepend=0), np.nan)),
        "ratios": _listed(ratios),
        "states": states.tolist(),
        "averages": _listed(development.averages),
        "factors": _listed(development.factors),
        "to_ultimate": _listed(development.to_ultimate),
        "completion": _listed(development.completion),
        "other_averages": [
            {"average": average, "periods": periods, "factors": _listed(other.averages)}
            for average, periods, other in _other_averages(triangle, method)
        ],
    }


def _other_averages(
    triangle: Triangle, method: TriangleMethod
) -> Iterator[tuple[str, int | None, Development]]:
    spans = [None, *(count for count in reversed(_LATEST) if count < len(triangle.origins) - 1)]
    for average, periods in [*(("volume", span) for span in spans), ("simple", None)]:
        other = method.model_copy(update={"average": average, "periods": periods})
        yield average, periods, develop(triangle, other)


def _listed(values: Floats) -> Any:
    """With None for what is not known."""
    return np.ma.masked_invalid(values).tolist()


def _starting_rates(triangles: Mapping[Exposure, Triangle], method: TriangleMethod) -> dict[Exposure, float]:
    """By exposure: the earlier periods' loss ratio or cost per member, to start Bornhuetter-Ferguson from."""
    rates, factors = {}, {name: getattr(method, name) for name in (*OF_FACTORS, "grain")}
    for measure, exposed in triangles.items():
        with suppress(InputError):
            earlier = ChainLadder(**factors, immature=Immature(periods=1, exposure=measure))
            rate = expected_rates(exposed, develop(exposed, earlier), earlier)[-1]
            rates[measure] = float(f"{rate:.3g}")
    return rates


def _methods(
    section: Section,
    chosen: Table,
    earlier: Iterable[Table],
    rates: Mapping[Exposure, float],
    valued: Valuation,
) -> Iterator[dict[str, Any]]:
    """Each method on the chosen factors, with the terms that it last had."""
    sources = [choices_of(section.saved), *earlier, chosen]
    latest = {name: value for source in sources for name, value in source.items()}
    ladder = {"method": "chain_ladder", **_among(latest, ["uncertainty"])}
    terms: dict[str, Table] = {"chain_ladder": ladder}
    for measure, rate in list(rates.items())[:1]:
        seasons = _among(latest, OF_SEASONS)
        terms["immature"] = ladder | seasons | {"immature": {"periods": 1, "exposure": measure}}
        terms["bornhuetter_ferguson"] = seasons | {"method": "bornhuetter_ferguson", _RATE_OF[measure]: rate}
        terms["cape_cod"] = seasons | {"method": "cape_cod", "exposure": measure}
    terms |= {_kind(source): _among(source, OF_METHOD) for source in sources}
    for kind, own in terms.items():
        choices = _among(chosen, OF_FACTORS) | own
        found: Table = {"kind": kind, "choices": choices, "chosen": kind == _kind(chosen)}
        try:
            table = (valued if found["chosen"] else _alone(section, choices)).tables[IBNR.name]
        except ValueError as error:
            yield found | {"problem": str(error)}
        else:
            amounts = table["ibnr"]
            yield found | {
                "ibnr": amounts.to_list(),
                "total": amounts.sum(),
                "rate": table["expected_rate"][-1],
            }


def _among(choices: Table, names: Iterable[str]) -> Table:
    return {name: choices[name] for name in names if name in choices}


def _kind(choices: Table) -> str:
    return "immature" if "immature" in choices else str(choices.get("method"))


def _alone(section: Section, choices: Table) -> Valuation:
    """On the best estimate, whether or not the other bases could follow."""
    others = section.saved.model_dump(exclude=set(CHOSEN), exclude_defaults=True)
    method = _METHOD.validate_python(others | choices)
    bases = section.draft.bases
    alone = {
        place: basis.model_copy(update={"ibnr": {section.benefit: method}})
        for place, basis in bases.resolved.items()
    }
    return section.valuer(replace(bases, resolved=alone)).value(
        UNREPORTED_CLAIMS, BEST_ESTIMATE, section.segment
    )
