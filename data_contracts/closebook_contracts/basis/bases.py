"""Reads basis.toml into one validated `Basis` for each basis and segment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from closebook.errors import InputError, suggest
from closebook.rates import TableLoader
from closebook_contracts.basis.messages import Key, explain, key_of
from closebook_contracts.basis.model import FORMAT, Basis, Segment, Settings
from closebook_contracts.basis.overrides import Table, holds, leaves, overlay, remove
from closebook_contracts.basis.toml_files import parse_toml
from closebook_contracts.reading import normalise_name

BEST_ESTIMATE, STATEMENT, POLICYHOLDER = "best_estimate", "statement", "policyholder"

Model = TypeVar("Model", bound=BaseModel)
Layer = tuple[Key, Table]
"""Overrides, with the place in the file where they are written."""


@dataclass(frozen=True)
class Bases:
    resolved: Mapping[tuple[str, str | None], Basis]
    """By basis and segment. The segment None is all business outside the named ones."""
    segments: Mapping[str, Segment]
    extends: Mapping[str, str]
    """The basis that each one overrides."""
    table_notes: Mapping[str, list[str]] = field(default_factory=dict)
    """What the reader inferred from each of the company's rate tables."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.resolved))

    @property
    def settings(self) -> Basis:
        """The top level of the file: the best estimate, and all that is the same on every basis."""
        return self.resolved[BEST_ESTIMATE, None]

    @property
    def on_statement(self) -> dict[str | None, Basis]:
        """The statement basis of each segment."""
        return {segment: self.resolved[STATEMENT, segment] for segment in (None, *self.segments)}

    def ancestry(self, name: str) -> list[str]:
        """A basis, the one that it extends, and so on to the best estimate."""
        return [name] if name == BEST_ESTIMATE else [name, *self.ancestry(self.extends[name])]

    def exchange_rate(self, segment: str | None) -> float:
        return (self.segments[segment].exchange_rate or 1.0) if segment else 1.0

    def describe(self) -> dict[str, Any]:
        """Every assumption on every basis, defaults included, as plain data."""
        return {
            name: self.resolved[name, None].model_dump(mode="json", exclude_none=True)
            | {
                "segments": {
                    segment: terms.model_dump(mode="json", exclude_none=True)
                    | self.resolved[name, segment].model_dump(
                        mode="json", exclude_none=True, exclude=set(Settings.model_fields)
                    )
                    for segment, terms in self.segments.items()
                }
            }
            for name in self.names
        }


def load_bases(content: bytes, file: str, tables: TableLoader | None = None) -> Bases:
    """Raises one InputError that lists every problem."""
    written = parse_toml(content, file)
    if isinstance(written.get("format"), int) and written["format"] > FORMAT:
        raise InputError(
            f"{file} has format {written['format']}, and this closebook reads {FORMAT}. Upgrade it."
        )
    resolver = Resolver(file, tables)
    segments = resolver.named_tables(written.pop("segments", {}), "segments")
    top, lines = resolver.split(written, required=(STATEMENT, POLICYHOLDER))
    terms = {}
    for name, table in segments.items():
        own = {key: table.pop(key) for key in Segment.model_fields if key in table}
        terms[name] = resolver.validate(Segment, [(("segments", name), own)])

    resolved: dict[tuple[str, str | None], Basis | None] = {}
    for name, line in lines.items():
        general = [(place, {k: v for k, v in table.items() if k != "segments"}) for place, table in line]
        for place, table in line:
            for unknown in (
                resolver.named_tables(table.get("segments", {}), *place, "segments").keys() - segments
            ):
                resolver.refuse(
                    (*place, "segments", unknown), f"No such segment. {suggest(unknown, segments)}"
                )
        resolved[name, None] = resolver.validate(Basis, [top, *general])
        for segment, table in segments.items():
            specific = [
                ((*place, "segments", segment), overrides["segments"][segment])
                for place, overrides in line
                if holds(overrides, ("segments", segment)) and not resolver.problems
            ]
            layers = [(("segments", segment), table), *general, *specific]
            resolved[name, segment] = resolver.validate(Basis, [top, *layers])
            for key, problem in _clashes(segment, table, general, specific):
                resolver.refuse(key, problem)
    resolver.finish()

    extends = {name: line[-2][0][1] if len(line) > 1 else BEST_ESTIMATE for name, line in lines.items()}
    bases = Bases({k: v for k, v in resolved.items() if v}, {k: v for k, v in terms.items() if v}, extends)
    for key, problem in _segment_problems(bases):
        resolver.refuse(key, problem)
    for key, named in _bases_named(bases.settings):
        if named not in (None, *bases.names):
            resolver.refuse(key, f"No such basis. {suggest(str(named), bases.names)}")
    resolver.finish()
    return bases


def _bases_named(settings: Settings) -> Iterator[tuple[Key, str | None]]:
    if capital := settings.required_capital:
        yield ("required_capital", "basis"), capital.basis
    if ifrs17 := settings.ifrs17:
        yield ("ifrs17", "basis"), ifrs17.basis
        yield ("ifrs17", "risk_adjustment", "margins"), ifrs17.risk_adjustment.margins
        yield ("ifrs17", "risk_adjustment", "shock"), ifrs17.risk_adjustment.shock


class Resolver:
    """Validates a file whose top level is the best estimate and whose `[bases.<name>]` override it."""

    def __init__(self, file: str, tables: TableLoader | None) -> None:
        self.file = file
        self.context = {"tables": tables} if tables else None
        self.problems: dict[str, None] = {}
        self._sections: dict[tuple[Any, ...], BaseModel] = {}
        """Those already validated, by their place and as written. Bases and segments share most of theirs."""

    def refuse(self, key: Key, problem: str) -> None:
        self.problems[f"{'.'.join(key)}: {problem}" if key else problem] = None

    def finish(self) -> None:
        if self.problems:
            raise InputError("\n  ".join([f"{self.file} cannot be used:", *self.problems]))

    def named_tables(self, value: Any, *place: str) -> dict[str, Table]:
        if isinstance(value, dict) and all(isinstance(table, dict) for table in value.values()):
            return value
        self.refuse(place, f"Each entry needs a name of its own, as in [{'.'.join(place)}.<name>].")
        return {}

    def split(self, written: Table, required: tuple[str, ...] = ()) -> tuple[Layer, dict[str, list[Layer]]]:
        """The top level, and for each basis the overrides of all that it extends and then its own."""
        bases: dict[str, Table] = {name: {} for name in required}
        bases |= self.named_tables(written.get("bases", {}), "bases")
        if bases.pop(BEST_ESTIMATE, None) is not None:
            self.refuse(
                ("bases", BEST_ESTIMATE), "The top level is the best estimate. Move these keys there."
            )
        for name in bases.keys() - set(required):
            for meant in required:
                if not bases[meant] and _is_slip(name, meant):
                    self.refuse(("bases", name), f"Did you mean {meant}? If not, choose a name less like it.")
        lines: dict[str, list[Layer]] = {BEST_ESTIMATE: []}
        for name in bases:
            chain = [name]
            while (parent := bases[chain[0]].get("extends", BEST_ESTIMATE)) != BEST_ESTIMATE:
                if str(parent) not in bases or parent in chain:
                    unknown = f"No such basis. {suggest(str(parent), bases)}"
                    self.refuse(
                        ("bases", chain[0], "extends"), "It extends itself." if parent in chain else unknown
                    )
                    break
                chain.insert(0, parent)
            lines[name] = [
                (("bases", n), {k: v for k, v in bases[n].items() if k != "extends"}) for n in chain
            ]
        return ((), {key: value for key, value in written.items() if key != "bases"}), lines

    def validate(self, model: type[Model], layers: list[Layer]) -> Model | None:
        """The layers merged, or None with each problem placed in the layer that wrote the key."""
        data: Table = {}
        for number, (place, table) in enumerate(layers):
            for name in table.keys() & Settings.model_fields.keys() if number else ():
                self.refuse((*place, name), "This applies to the whole close. Set it at the top level only.")
            data = overlay(data, table)

        def writer(key: Key) -> int:
            return max((n for n, (_, table) in enumerate(layers) if holds(table, key)), default=-1)

        while True:
            try:
                valid = model.model_validate(self._with_known(data, (model,)), context=self.context)
                self._remember(data, valid, (model,))
                return valid
            except ValidationError as failure:
                errors = [(key_of(error, data), error) for error in failure.errors()]
            # A basis that changes a method leaves behind the keys that only the old method had.
            stale = [
                key
                for key, error in errors
                if error["type"] == "extra_forbidden" and writer(key) < writer((*key[:-1], "method"))
            ]
            for key in stale:
                remove(data, key)
            if not stale:
                break
        for key, error in errors:
            # A missing key has no writer: it is asked of whoever last wrote its table.
            table_key = key[:-1] if error["type"] == "missing" else key
            place = layers[max(writer(table_key), 0) if table_key else 0][0]
            self.refuse((*place, *key), explain(error, model))
        return None

    def _with_known(self, table: Table, place: tuple[Any, ...]) -> Table:
        """The table, with its sections that need no validating again in their place."""
        return table | {
            name: self._sections.get((*place, name, repr(inner))) or self._with_known(inner, (*place, name))
            for name, inner in table.items()
            if isinstance(inner, dict)
        }

    def _remember(self, table: Table, valid: object, place: tuple[Any, ...]) -> None:
        for name, inner in table.items():
            section = valid.get(name) if isinstance(valid, dict) else getattr(valid, name, None)
            if isinstance(section, BaseModel):
                self._sections[*place, name, repr(inner)] = section
            elif isinstance(section, dict) and isinstance(inner, dict):
                self._remember(inner, section, (*place, name))


def _is_slip(name: str, meant: str) -> bool:
    return (
        abs(len(name) - len(meant)) <= 2
        and suggest(name, [meant]).startswith("Did")
        and not name[-1].isdigit()
    )


def _clashes(
    segment: str, own: Table, general: list[Layer], specific: list[Layer]
) -> Iterator[tuple[Key, str]]:
    """Where a segment and a basis set the same key, either choice could drop a margin or the segment's rate."""
    for key, _ in leaves(own):
        for place, table in general:
            if holds(table, key) and not any(holds(overrides, key) for _, overrides in specific):
                settled = ".".join((*place, "segments", segment, *key))
                yield (
                    (*place, *key),
                    f"The segment {segment} sets this too. Say which value applies, with {settled}.",
                )


def _segment_problems(bases: Bases) -> Iterator[tuple[Key, str]]:
    taken: dict[tuple[str, str], str] = {}
    for name, terms in bases.segments.items():
        members = [("groups", m) for m in terms.groups] + [
            ("policy_products", normalise_name(m)) for m in terms.policy_products
        ]
        if not members:
            yield ("segments", name), "List its groups or its policy_products."
        for member in members:
            if taken.setdefault(member, name) != name:
                yield ("segments", name, member[0]), f"{member[1]} is already in the segment {taken[member]}."
        foreign = terms.currency not in (None, bases.settings.currency)
        if foreign != (terms.exchange_rate is not None):
            yield (
                ("segments", name),
                "Give both a currency other than the book's and an exchange_rate, or neither.",
            )
