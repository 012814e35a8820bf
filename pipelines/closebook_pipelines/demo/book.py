"""Writes the demo book."""

from collections.abc import Iterable, Sequence
from inspect import cleandoc
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from closebook_assets.analysis.revaluation import statement_lines
from closebook_assets.plan import REFUNDS
from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import BASIS_FILE
from closebook_contracts.results.refunds import REFUND_LIABILITIES
from closebook_pipelines.demo import typical
from closebook_pipelines.demo.parts import (
    accounting,
    checks,
    couples_and_illness,
    coverages,
    disability,
    future_claims,
    ifrs17,
    insured_lives,
    interest,
    other_claims,
    policies,
    refunds,
    reinsurance,
    savings_and_income,
    scenarios,
    segments,
    short_term_claims,
    stochastic,
)
from closebook_pipelines.demo.world import (
    CLOSES,
    NO_SENSITIVITIES,
    OPENING_CLOSE,
    Extracts,
    Part,
    World,
    stacked,
)
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.quarters import valuation_date
from closebook_pipelines.trials.draft import Draft

PARTS = [
    accounting.ACCOUNTING,
    checks.CHECKS,
    couples_and_illness.COUPLES_AND_ILLNESS,
    coverages.COVERAGES,
    disability.DISABILITY,
    future_claims.FUTURE_CLAIMS,
    ifrs17.IFRS17,
    insured_lives.INSURED_LIVES,
    interest.INTEREST,
    other_claims.OTHER_CLAIMS,
    policies.POLICIES,
    refunds.REFUNDS,
    reinsurance.REINSURANCE,
    savings_and_income.SAVINGS_AND_INCOME,
    scenarios.SCENARIOS,
    segments.SEGMENTS,
    short_term_claims.SHORT_TERM_CLAIMS,
    stochastic.STOCHASTIC,
]
"""Of the full demo."""
_HEAD = """\
# A synthetic book. Its records are invented, and its assumptions are illustrations, not advice.
format = 1
company = "Demo Life and Health (synthetic)"
currency = "CAD"
synthetic = true"""
_QUICK = (
    "\n# Only the last quarter measures sensitivities, so that the demo closes sooner." + NO_SENSITIVITIES
)


def write_demo_book(root: Path, *, full: bool = True) -> Book:
    """With every feature, or else the typical insurer that `closebook demo` writes by default."""
    world, parts = (World(), PARTS) if full else (typical.world(), typical.PARTS)
    with TemporaryDirectory() as scratch:
        write_close(Path(scratch), world, OPENING_CLOSE, parts)
        opening = Draft.read(Book.open(Path(scratch)), OPENING_CLOSE).valuer
    accounts = REFUNDS.table(REFUND_LIABILITIES, opening.value_all(REFUNDS))
    world.opening_liabilities = _by_name(accounts["group_id", "policyholder_liability"])
    if not full:
        world.opening_by_benefit = _by_name(statement_lines(opening, ["benefit"]))
    for close in CLOSES:
        write_close(root, world, close, parts)
    return Book.open(root)


def write_close(root: Path, world: World, close: str, parts: Sequence[Part] = PARTS) -> None:
    for folder in (close, "tables"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / close / BASIS_FILE).write_text(_basis(parts, is_last=close == CLOSES[-1]), encoding="utf-8")
    if paragraphs := [cleandoc(part.commentary[close]) for part in parts if close in part.commentary]:
        (root / close / "commentary.md").write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")
    for part in parts:
        for name, table in part.tables().items():
            table.write_csv(root / "tables" / name)
    as_at, own = valuation_date(close), [name for part in parts for name in part.own_columns]
    extracts = _stacked((part.extracts(world, as_at) for part in parts), own)
    accounts = [part.accounts(world, as_at, extracts) for part in parts]
    for name, rows in _stacked([extracts, *accounts], own).items():
        rows.write_csv(root / close / f"{name}.csv")


def _stacked(shares: Iterable[Extracts], own_columns: Sequence[str]) -> Extracts:
    def kept(name: str, rows: pl.DataFrame) -> pl.DataFrame:
        return rows[[column for column in (*all_extracts()[name].columns, *own_columns) if column in rows]]

    return stacked({name: kept(name, rows) for name, rows in share.items()} for share in shares)


def _basis(parts: Sequence[Part], *, is_last: bool) -> str:
    def lines(texts: list[str]) -> str:
        return "\n".join(cleandoc(text) for text in texts if text)

    def sections(part: Part) -> str:
        return part.basis.replace(*part.revision) if is_last and part.revision else part.basis

    blocks = [
        lines([_HEAD, *(part.top_level for part in parts)]),
        *(cleandoc(sections(part)) for part in parts if part.basis),
        lines(["[bases.statement]", *(part.statement for part in parts)]),
        lines(["[bases.policyholder]", 'extends = "statement"', *(part.policyholder for part in parts)]),
    ]
    return "\n\n".join(blocks) + "\n" + ("" if is_last else _QUICK)


def _by_name(amounts: pl.DataFrame) -> dict[str, float]:
    return {name: float(amount) for name, amount in amounts.rows()}
