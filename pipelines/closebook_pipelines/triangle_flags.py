"""Turns the flags of `closebook ibnr` into the settings that basis.toml would give. Slips are wrong usage."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from typer import BadParameter

from closebook.ibnr.methods import BornhuetterFerguson, CapeCod, ChainLadder, TriangleMethod
from closebook.ibnr.options import Exposure
from closebook.rates.interest import Interest

Keys = Mapping[str, Any]
_METHODS = {"chain_ladder": ChainLadder, "bornhuetter_ferguson": BornhuetterFerguson, "cape_cod": CapeCod}
_FLAGS = {
    ("immature", "periods"): "immature",
    ("uncertainty", "model"): "uncertainty",
    ("selected_factors",): "select",
    ("exclude",): "exclude",
}


def excluded_cell(text: str) -> Keys:
    origin, colon, lag = text.rpartition(":")
    return {"origin": origin.strip(), "lag": lag} if colon else {"origin": text.strip()}


def wanted_rows(texts: list[str]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise BadParameter("--where takes a column and its value, such as benefit=medical.")
    return {column.strip(): value.strip() for column, _, value in (text.partition("=") for text in texts)}


def selected_factors(texts: list[str]) -> dict[int, float]:
    try:
        factors = {int(lag): float(factor) for lag, _, factor in (text.partition("=") for text in texts)}
    except ValueError:
        raise BadParameter("--select takes a lag and its factor, such as 1=1.25.") from None
    if len(factors) < len(texts):
        raise BadParameter("--select gives one lag two factors. Keep one.")
    return factors


def interest_of(rate: float | None) -> Interest | None:
    try:
        return None if rate is None else Interest.model_validate({"rate": rate})
    except ValidationError as error:
        raise BadParameter(f"--interest: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def method_of(
    name: str, measure: Exposure | None, common: Keys, *, expected: Keys, immature: Keys, uncertainty: Keys
) -> TriangleMethod:
    """`measure` is the exposure that was named. Keys that are None were not given."""
    keys, expected, immature, uncertainty = map(_given, (common, expected, immature, uncertainty))
    has_rate = bool(expected.keys() - {"trend"})
    if name == "chain_ladder" and "periods" not in immature:
        if stray := [*expected, *immature, *filter(None, [measure])]:
            raise BadParameter(
                f"{_flag(stray[0])} has no use in a plain chain ladder. Add --immature, or a --method."
            )
    elif measure is None:
        raise BadParameter("Expected claims need --premium or --members.")
    elif name == "chain_ladder":
        keys["immature"] = {**immature, **expected, **({} if has_rate else {"exposure": measure})}
    else:
        keys |= {**expected, **({"exposure": measure} if name == "cape_cod" else {})}
        keys |= {"immature": immature} if immature else {}
    keys |= {"uncertainty": uncertainty} if uncertainty else {}
    try:
        method: TriangleMethod = _METHODS[name].model_validate(keys)  # type: ignore[attr-defined,unused-ignore]
    except ValidationError as failure:
        error = failure.errors()[0]
        place = tuple(map(str, error["loc"]))
        flags = [flag for start, flag in _FLAGS.items() if place[: len(start)] == start] or place[-1:]
        problem = {"extra_forbidden": f"{name} has no use for it", "missing": "It is needed here"}.get(
            error["type"], error["msg"].removeprefix("Value error, ")
        )
        for key in ("loss_ratio", "cost_per_member", "experience_periods", "last_sigma"):
            problem = problem.replace(key, _flag(key))
        raise BadParameter(": ".join([*map(_flag, flags), problem.rstrip(".") + "."])) from None
    if method.measure != measure:
        raise BadParameter("--loss-ratio goes with --premium, and --cost-per-member with --members.")
    return method


def _given(keys: Keys) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
