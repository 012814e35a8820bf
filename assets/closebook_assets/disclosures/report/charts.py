"""Charts as inline SVG. Colours come from the style sheet, by the series' place."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from closebook_assets.disclosures.report.blocks import Cell
from closebook_assets.disclosures.report.figures import short, whole

COLOURS = 8
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 12, 10, 38


@dataclass(frozen=True)
class Scale:
    """A bar in a table's cell, placed in percentages so that it fits any width."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float]) -> "Scale":
        seen = [0.0, *values]
        return cls(min(seen), max(seen))

    def at(self, value: float) -> float:
        return round(0.5 + 99 * (value - self.low) / (self.high - self.low or 1), 2)

    def bar(self, start: float, end: float, style: str, top: int = 18, height: int = 64) -> Markup:
        left, right = sorted((self.at(start), self.at(end)))
        width = max(right - left, 0.25) if start != end else 0
        shape = Markup('<rect class="{}" x="{}%" width="{:.2f}%" y="{}%" height="{}%"/>')
        return shape.format(style, left, width, top, height)

    def rule(self, value: float, top: int = 0, bottom: int = 100) -> Markup:
        return Markup('<line x1="{0}%" x2="{0}%" y1="{1}%" y2="{2}%"/>').format(self.at(value), top, bottom)

    def change(self, value: float) -> Cell:
        return drawn(self.bar(0, value, direction(value)), self.rule(0))


def direction(change: float) -> str:
    return "rise" if change > 0 else "fall"


def drawn(*shapes: Markup) -> Cell:
    return Cell(Markup('<svg aria-hidden="true">{}</svg>').format(Markup().join(shapes)), "bars")


def ticks(low: float, high: float, most: int = 5) -> list[float]:
    """Round values that span the range."""
    high = high if high > low else low + 1
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= most)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(count * step, 12) for count in range(first, last + 1)]


@dataclass(frozen=True)
class _Plot:
    width: int
    height: int
    left: float
    right: float
    levels: list[float]

    def x(self, value: float) -> float:
        share = (value - self.left) / (self.right - self.left or 1)
        return round(_LEFT + share * (self.width - _LEFT - _RIGHT), 1)

    def y(self, value: float) -> float:
        share = (self.levels[-1] - value) / (self.levels[-1] - self.levels[0])
        return round(_TOP + share * (self.height - _TOP - _BOTTOM), 1)

    def svg(self, title: str, along: str, shapes: list[Markup], level_text: Callable[[float], str]) -> Markup:
        level = Markup(
            '<line class="{0}" x1="{1}" x2="{2}" y1="{3}" y2="{3}"/>'
            '<text x="{4}" y="{3}" dy="4" text-anchor="end">{5}</text>'
        )
        label = Markup('<text x="{}" y="{}" text-anchor="middle">{}</text>')
        end, base = self.width - _RIGHT, self.height - _BOTTOM
        marks = ticks(self.left, self.right, self.width // 60)
        axes = [
            *(
                level.format("grid" if at else "zero", _LEFT, end, self.y(at), _LEFT - 7, level_text(at))
                for at in self.levels
            ),
            *(
                label.format(self.x(at), base + 16, f"{at:g}")
                for at in marks
                if self.left <= at <= self.right and at == int(at)
            ),
            label.format((_LEFT + end) / 2, base + 33, along),
        ]
        frame = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>')
        return frame.format(self.width, self.height, title, Markup().join([*axes, *shapes]))


def lines(
    title: str,
    along: str,
    series: Mapping[str, Sequence[tuple[float, float]]],
    level_text: Callable[[float], str] = short,
) -> Markup:
    xs, ys = zip(*(point for points in series.values() for point in points), strict=True)
    plot = _Plot(520, 250, min(0, *xs), max(xs), ticks(min(0, *ys), max(0, *ys) * 0.999))
    curve = Markup('<g class="series-{}"><title>{}</title><polyline points="{}"/>{}</g>')
    dot = Markup('<circle cx="{}" cy="{}" r="2"/>')
    shapes = [
        curve.format(
            place % COLOURS,
            name,
            " ".join(f"{plot.x(x)},{plot.y(y)}" for x, y in points),
            Markup().join(dot.format(plot.x(x), plot.y(y)) for x, y in points),
        )
        for place, (name, points) in enumerate(series.items())
    ]
    return plot.svg(title, along, shapes, level_text)


def columns(
    title: str, along: str, series: Mapping[str, Mapping[int, float]], size: tuple[int, int] = (1040, 290)
) -> Markup:
    """Each series by period, stacked up from zero where positive and down where negative."""
    edges: dict[tuple[int, bool], float] = {}
    pieces = []
    for place, (name, values) in enumerate(series.items()):
        for period, value in values.items():
            start = edges.get((period, value > 0), 0)
            edges[period, value > 0] = start + value
            pieces.append((place, name, period, start, value))
    periods = [period for period, _ in edges]
    low, high = min(0, *edges.values()), max(0, *edges.values())
    levels = ticks(low, high, 6 if size[1] > 200 else 4)
    plot = _Plot(*size, min(periods) - 0.7, max(*periods, min(periods) + 4) + 0.7, levels)
    shape = Markup(
        '<rect class="series-{}" x="{}" y="{}" width="{:.1f}" height="{:.1f}"><title>{}</title></rect>'
    )
    shapes = [
        shape.format(
            place % COLOURS,
            plot.x(period - 0.4),
            plot.y(max(start, start + value)),
            plot.x(0.8) - plot.x(0),
            abs(plot.y(start) - plot.y(start + value)),
            f"{name}, {period}: {whole(value)}",
        )
        for place, name, period, start, value in pieces
        if value
    ]
    return plot.svg(title, along, shapes, short)
