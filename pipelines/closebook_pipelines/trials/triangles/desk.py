"""What the page can ask for: a close's triangles, the figures under some choices, and to save them."""

import os
from difflib import unified_diff
from typing import Any

import polars as pl
from pydantic import BaseModel

from closebook.errors import InputError
from closebook.ibnr.methods import TriangleMethod
from closebook_contracts.basis.bases import BEST_ESTIMATE, STATEMENT
from closebook_contracts.results.ibnr import TRIANGLES
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.files import write_atomically
from closebook_pipelines.store.locks import book_lock
from closebook_pipelines.trials.comparison import compare
from closebook_pipelines.trials.draft import Draft
from closebook_pipelines.trials.triangles.basis_file import rewritten, text_of
from closebook_pipelines.trials.triangles.choices import Section, choices_of
from closebook_pipelines.trials.triangles.figures import figures


class Request(BaseModel):
    reading: int = 0
    """Which reading of the book the page was drawn from."""
    benefit: str = ""
    segment: str | None = None
    choices: dict[str, Any] = {}
    terms: dict[str, dict[str, Any]] = {}
    """The choices with which each method was last tried."""
    reason: str = ""


class Desk:
    def __init__(self, book: Book, close: str) -> None:
        self._reading = 0
        self._read(book, close)

    def _read(self, book: Book, close: str) -> None:
        draft = Draft.read(book, close)
        if not (sections := _sections(draft)):
            raise InputError(
                f"No benefit of {close} has both claims and a method that develops a triangle. "
                'Give one method = "chain_ladder" under [ibnr.<benefit>].'
            )
        self._draft, self._sections, self._reading = draft, sections, self._reading + 1

    def contents(self) -> dict[str, Any]:
        """The book is read again if it has changed."""
        if self._draft.outdated_by() or self._on_disk() != self._draft.content:
            self._read(self._draft.book, self._draft.close)
        draft = self._draft
        return {
            "reading": self._reading,
            "company": draft.bases.settings.company,
            "close": draft.close,
            "signed": self._signed(),
            "triangles": [
                {
                    "benefit": s.benefit,
                    "segment": s.segment,
                    "saved": choices_of(s.saved),
                    "reason": s.saved.reason,
                }
                for s in self._sections
            ],
        }

    def trial(self, request: Request) -> dict[str, Any]:
        return figures(self._section(request), request.choices, request.terms.values())

    def review(self, request: Request) -> dict[str, Any]:
        """The lines of basis.toml and of the balance sheet that a save would change."""
        content = self._content(request)
        lines = compare(self._draft, self._draft.with_basis(content), STATEMENT)
        was, now = (text_of(text).splitlines() for text in (self._draft.content, content))
        return {
            "file": self._draft.basis_file,
            "text": list(unified_diff(was, now, n=2, lineterm=""))[3:],
            "lines": lines.filter(pl.col("change") != 0).to_dicts(),
            "total": lines.select(pl.col("before", "after", "change").sum()).row(0, named=True),
        }

    def save(self, request: Request) -> dict[str, Any]:
        draft, reason = self._draft, " ".join(request.reason.split())
        if reason in ("", self._section(request).saved.reason):
            raise InputError("Give the reason for these choices. The auditor will read it.")
        content = self._content(request, reason)
        draft.with_basis(content)  # which runs the checks
        path = (draft.book.root / draft.basis_file).resolve()
        with book_lock(draft.book):
            self._require_saveable()
            if not os.access(path, os.W_OK):
                raise InputError(f"{draft.basis_file} is read-only, so nothing was saved.")
            write_atomically(path, content, keep_mode=True)
        return self.contents()

    def _on_disk(self) -> bytes:
        return (self._draft.book.root / self._draft.basis_file).read_bytes()

    def _signed(self) -> str | None:
        record = self._draft.book.ledger.standing(self._draft.close)
        return f"{self._draft.close} was {record.describe()}. Reopen it to save choices." if record else None

    def _require_saveable(self) -> None:
        if signed := self._signed():
            raise InputError(signed)
        changed = self._draft.outdated_by()
        if changed or self._on_disk() != self._draft.content:
            raise InputError(
                f"Since this page was opened, {', '.join(changed) or self._draft.basis_file} has changed, so "
                "nothing was saved. Reload the page to start from the book as it now is."
            )

    def _section(self, request: Request) -> Section:
        if request.reading == self._reading:
            for section in self._sections:
                if (section.benefit, section.segment) == (request.benefit, request.segment):
                    return section
        raise InputError("The book has changed since this page was opened. Reload the page.")

    def _content(self, request: Request, reason: str | None = None) -> bytes:
        section = self._section(request)
        self._require_saveable()
        chosen = choices_of(section.method_in(section.bases_with(request.choices)))
        if not (edits := section.edits(chosen)):
            raise InputError("These are the choices that basis.toml already has.")
        return rewritten(self._draft.content, edits | ({(*section.key, "reason"): reason} if reason else {}))


def _sections(draft: Draft) -> list[Section]:
    built = draft.valuer.data[TRIANGLES].select("benefit", "segment", "grain").unique()
    resolved = draft.bases.resolved
    return [
        Section(draft, benefit, segment)
        for benefit, segment, grain in built.sort("benefit", "segment").rows()
        if isinstance(method := resolved[BEST_ESTIMATE, segment].ibnr.get(benefit), TriangleMethod)
        and method.grain == grain
    ]
