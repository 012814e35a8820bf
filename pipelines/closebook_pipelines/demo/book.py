"""Writes the demo book."""

from collections import defaultdict
from inspect import cleandoc
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from closebook_assets.analysis.revaluation import revalue
from closebook_assets.plan import REFUNDS
from closebook_contracts.extracts import all_extracts
from closebook_contracts.inputs import BASIS_FILE, read_bases
from closebook_contracts.results.refunds import REFUND_LIABILITIES
from closebook_contracts.review import read_extracts, review_data
from closebook_pipelines.demo.parts import (
    accounting,
    checks,
    couples_and_illness,
    coverages,
    disability,
    future_claims,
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
from closebook_pipelines.demo.world import CLOSES, NO_SENSITIVITIES, OPENING_CLOSE, Part, World
from closebook_pipelines.store.book import Book
from closebook_pipelines.store.inputs import BookInputs
from closebook_pipelines.store.quarters import valuation_date

_BUSINESS = [
    couples_and_illness.COUPLES_AND_ILLNESS,
    coverages.COVERAGES,
    disability.DISABILITY,
    future_claims.FUTURE_CLAIMS,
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
PARTS = [accounting.ACCOUNTING, checks.checks_on([accounting.ACCOUNTING, *_BUSINESS]), *_BUSINESS]
_HEAD = """\
# A synthetic book. Its records are invented, and its assumptions are illustrations, not advice.
format = 1
company = "Demo Life and Health (synthetic)"
currency = "CAD"
synthetic = true"""
_QUICK = (
    "\n# Only the last quarter measures sensitivities, so that the demo closes sooner." + NO_SENSITIVITIES
)


def write_demo_book(root: Path) -> Book:
    world = World()
    world.opening_liabilities = _opening_liabilities(world)
    for close in CLOSES:
        write_close(root, world, close)
    return Book.open(root)


def write_close(root: Path, world: World, close: str) -> None:
    for folder in (close, "tables"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / close / BASIS_FILE).write_text(_basis(is_last=close == CLOSES[-1]), encoding="utf-8")
    extracts = defaultdict(list)
    for part in PARTS:
        for name, table in part.tables().items():
            table.write_csv(root / "tables" / name)
        for name, rows in part.extracts(world, valuation_date(close)).items():
            extracts[name].append(
                rows.select(
                    pl.selectors.by_name(*all_extracts()[name].columns, *part.own_columns, require_all=False)
                )
            )
    for name, stack in extracts.items():
        pl.concat(stack, how="diagonal_relaxed").write_csv(root / close / f"{name}.csv")


def _basis(*, is_last: bool) -> str:
    def lines(texts: list[str]) -> str:
        return "\n".join(cleandoc(text) for text in texts if text)

    def sections(part: Part) -> str:
        return part.basis.replace(*part.revision) if is_last and part.revision else part.basis

    blocks = [
        lines([_HEAD, *(part.top_level for part in PARTS)]),
        *(cleandoc(sections(part)) for part in PARTS if part.basis),
        lines(["[bases.statement]", *(part.statement for part in PARTS)]),
        lines(["[bases.policyholder]", 'extends = "statement"', *(part.policyholder for part in PARTS)]),
    ]
    return "\n\n".join(blocks) + "\n" + ("" if is_last else _QUICK)


def _opening_liabilities(world: World) -> dict[str, float]:
    with TemporaryDirectory() as scratch:
        write_close(Path(scratch), world, OPENING_CLOSE)
        inputs, as_at = BookInputs(Book.open(Path(scratch))), valuation_date(OPENING_CLOSE)
        bases = read_bases(inputs, OPENING_CLOSE)
        data = review_data(read_extracts(inputs, OPENING_CLOSE, bases, as_at), bases, as_at, None).data
    accounts = REFUNDS.table(REFUND_LIABILITIES, revalue(data, []).value_all(REFUNDS))
    return dict(accounts.select("group_id", pl.col("policyholder_liability").cast(pl.Float64)).rows())
