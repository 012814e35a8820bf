"""The keys of an [ibnr.<benefit>] section that the page chooses, and where in basis.toml they go."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from closebook.errors import InputError
from closebook.ibnr.methods import ChainLadder, IbnrMethod, TriangleMethod
from closebook_assets.valuer import Valuer
from closebook_contracts.basis.bases import BEST_ESTIMATE, Bases, load_bases
from closebook_contracts.basis.messages import Key
from closebook_contracts.basis.model import Segment
from closebook_contracts.basis.overrides import Table
from closebook_contracts.reading import normalise_name
from closebook_pipelines.trials.draft import Draft
from closebook_pipelines.trials.edits import as_toml, edited, spelt_as_in, value_at

OF_FACTORS = ("average", "periods", "exclude", "drop_high", "drop_low", "selected_factors", "tail")
OF_SEASONS = ("seasonality", "working_days", "holidays")
OF_METHOD = (
    "method",
    "immature",
    "uncertainty",
    "loss_ratio",
    "cost_per_member",
    "exposure",
    "trend",
    *OF_SEASONS,
)
CHOSEN = (*OF_FACTORS, *OF_METHOD)
_DEFAULTS = ChainLadder().model_dump(mode="json", exclude_none=True) | {"exposure": "premium", "trend": 0}


def choices_of(method: IbnrMethod | TriangleMethod) -> Table:
    """Those that are not at their defaults."""
    chosen = method.model_dump(mode="json", include=set(CHOSEN), exclude_defaults=True)
    return chosen | {"method": method.method}


@dataclass(frozen=True)
class Section:
    """One benefit in one segment. Choices are made on the best estimate, which the other bases inherit."""

    draft: Draft
    benefit: str
    segment: str | None

    @property
    def key(self) -> Key:
        within = ("segments", self.segment) if self.segment else ()
        return spelt_as_in(self.draft.written, (*within, "ibnr", self.benefit))

    @property
    def saved(self) -> TriangleMethod:
        return self.method_in(self.draft.bases)

    def method_in(self, bases: Bases) -> TriangleMethod:
        method = bases.resolved[BEST_ESTIMATE, self.segment].ibnr[self.benefit]
        assert isinstance(method, TriangleMethod)
        return method

    def edits(self, choices: Table) -> dict[Key, Any]:
        """What basis.toml must be given for the section to have these choices."""
        if choices.get("method") not in ("chain_ladder", "bornhuetter_ferguson", "cape_cod"):
            raise InputError("Choose the chain ladder, Bornhuetter-Ferguson or Cape Cod.")
        saved, edits = choices_of(self.saved), {}
        own = value_at(self.draft.written, self.key) or {}
        above = self.draft.bases.settings.ibnr.get(self.benefit) if self.segment else None
        inherited = choices_of(above) if above else {}
        for name in CHOSEN:
            value = choices.get(name)
            if value == saved.get(name):
                continue
            if (
                value is None
                and name in inherited
                and (name in OF_FACTORS or choices["method"] == inherited["method"])
            ):
                value = _DEFAULTS.get(name)
            if value is not None or name in own:
                edits[*self.key, name] = value
        return edits

    def bases_with(self, choices: Table) -> Bases:
        """This benefit's IBNR section alone, on every basis and segment, as basis.toml would then give it."""
        written = edited(self.draft.written, self.edits(choices))
        if choices["method"] != "chain_ladder" and isinstance(self.saved, ChainLadder):
            self._refuse_percentiles()
        bases = load_bases(as_toml(_only(written, self.benefit)), "basis.toml")
        found = choices_of(self.method_in(bases))
        for name in found:
            if _holds_more(found[name], choices.get(name)):
                raise InputError(
                    f"The segment {self.segment} inherits {name} from [ibnr.{self.benefit}]. It can change "
                    "what is set there, but not remove it. Remove it there first."
                )
        return bases

    def _refuse_percentiles(self) -> None:
        for name in self.draft.bases.names:
            method = self.draft.bases.resolved[name, self.segment].ibnr[self.benefit]
            if _percentile(method):
                raise InputError(
                    f"The {name} basis holds its margin at a percentile, which only the chain ladder measures. "
                    "To use another method, give it a margin in basis.toml instead."
                )

    def valuer(self, bases: Bases) -> Valuer:
        """For the close with the IBNR sections of `bases` in place of all its own."""
        data = self.draft.valuer.data
        resolved = {
            place: basis.model_copy(
                update={"ibnr": {n: _for_booking(m) for n, m in bases.resolved[place].ibnr.items()}}
            )
            for place, basis in data.bases.resolved.items()
        }
        return Valuer(replace(data, bases=replace(data.bases, resolved=resolved)))

    @cached_property
    def saved_valuer(self) -> Valuer:
        """Each trial shares its claim reserves."""
        return self.valuer(self.bases_with(choices_of(self.saved)))


def _percentile(method: IbnrMethod) -> float | None:
    return method.uncertainty.percentile if isinstance(method, ChainLadder) and method.uncertainty else None


def _for_booking(method: IbnrMethod) -> IbnrMethod:
    """A standard error that sets no margin takes time, and changes no amount."""
    idle = isinstance(method, ChainLadder) and not _percentile(method)
    return method.model_copy(update={"uncertainty": None}) if idle else method


def _holds_more(found: Any, chosen: Any) -> bool:
    if isinstance(found, dict) and isinstance(chosen, dict):
        return bool(found.keys() - chosen.keys())
    return chosen is None


def _only(table: Table, benefit: str) -> Table:
    """Without the rest of the file, whose rate tables are slow to check."""
    kept = {key: table[key] for key in ("format", "extends", *Segment.model_fields) if key in table}
    for key in ("bases", "segments"):
        kept |= (
            {key: {name: _only(inner, benefit) for name, inner in table[key].items()}} if key in table else {}
        )
    return kept | {
        "ibnr": {n: keys for n, keys in table.get("ibnr", {}).items() if normalise_name(n) == benefit}
    }
