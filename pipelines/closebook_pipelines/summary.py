"""A close in 80 columns by 30 rows, with the figures of the report's first page."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import ceil

from closebook_assets.disclosures.front import Front
from closebook_assets.disclosures.layout import counted, heading
from closebook_assets.disclosures.report.figures import day, percent, whole
from closebook_assets.disclosures.report.tables import largest
from closebook_contracts.close_data import CloseData

_WIDTH, _ROWS = 80, 28
"""Two more rows hold the command and the next prompt."""
_LABEL_WIDTH, _FIGURE_WIDTH = 56, 18


def summary_lines(data: CloseData, closing: Sequence[str]) -> list[str]:
    """The lists of drivers and findings are cut short, until there is room for the `closing` lines."""
    front = Front(data)
    for most in range(5, -1, -1):
        blocks = [
            _title(data),
            _liability(front),
            _change(front, most),
            _profit(front),
            _findings(front, most),
        ]
        lines = [line for block in map(list, blocks) if block for line in (*block, "")] + list(closing)
        if sum(ceil(len(line) / _WIDTH) or 1 for line in lines) <= _ROWS:
            break
    return lines


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _row(label: str, figure: Decimal | str) -> str:
    text = figure if isinstance(figure, str) else whole(figure)
    aligned = text if text.endswith(")") else f"{text} "
    return f"{_cut(label, _LABEL_WIDTH):{_LABEL_WIDTH}}{aligned:>{_FIGURE_WIDTH}}".rstrip()


def _title(data: CloseData) -> Iterator[str]:
    settings = data.bases.settings
    when = f"at {day(data.valuation_date)}" + (f", in {settings.currency}" if settings.currency else "")
    yield _cut(f"{_cut(settings.company or 'Valuation', _WIDTH - 32)} {when}", _WIDTH)


def _liability(front: Front) -> Iterator[str]:
    yield _row("Net liability", front.totals["net"])
    yield _row("  of which PfAD", front.totals["provision"])


def _change(front: Front, most: int) -> Iterator[str]:
    if front.opening is None:
        yield "Valued as a first close, so there is no change or profit to show."
        return
    yield _row("Change in the quarter", front.totals["net"] - front.opening)
    drivers, rest = largest(front.drivers, most)
    for title, amount in drivers["title", "amount"].rows():
        yield _row(f"  {title}", amount)
    if rest.height and drivers.height:
        yield _row(f"  {counted(rest.height, 'other step')}", Decimal(rest["amount"].sum()))


def _profit(front: Front) -> Iterator[str]:
    if front.profit is not None:
        yield _row(
            "Profit before current tax" + " (some cash is not known)" * front.profit_is_incomplete,
            front.profit,
        )
    if front.loss_ratio is not None:
        yield _row("Loss ratio", percent(front.loss_ratio))


def _findings(front: Front, most: int) -> Iterator[str]:
    if front.findings.is_empty():
        yield "No open findings."
        return
    yield _row(counted(int(front.findings["findings"].sum()), "open finding"), "At stake")
    checks, rest = largest(front.findings, min(most, 3))
    rows = [
        (heading(check) + f" ({n:,})" * (n > 1), n, stake, known) for check, n, stake, known in checks.rows()
    ]
    if rest.height:
        rows.append((counted(rest.height, "other check"), *rest.drop("check").sum().row(0)))
    for label, count, stake, known in rows:
        yield _row(f"  {label}", "at least " * (known < count) + whole(stake) if known else "not known")
