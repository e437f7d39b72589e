"""Charts in SVG. Places are shares of the plot, so that it stretches to any width and its text does not."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from structride.kernels.arrays import Floats
from structride.reports.page import short, tag

# Okabe and Ito's colours, which the colour-blind can tell apart. Lines differ in their marks too.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, "#222222", "#999999")
MARKS = (
    "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "M-3.5-3.5h7v7h-7z",
    "M0-5l4.5 8h-9z",
    "M0-5l5 5-5 5-5-5z",
    "M0 5l4.5-8h-9z",
    "M-5 0l8-4.5v9z",
    "M5 0l-8-4.5v9z",
    "M-4-4h8l-8 8h8z",
)
MOST_TICKS = 6


class Style(NamedTuple):
    number: int = 0  # picks the colour and the mark
    hollow: bool = False  # and dashed

    @property
    def colour(self) -> str:
        return COLOURS[self.number % len(COLOURS)]

    def line(self, path: str) -> Markup:
        dashes = "5 4" if self.hollow else "none"
        return tag("path", d=path, fill="none", stroke=self.colour, stroke_width=2, stroke_dasharray=dashes)

    def mark(self, x: str, y: str, tip: str) -> Markup:
        fill = "#fff" if self.hollow else self.colour
        shape = tag("path", tag("title", tip), d=MARKS[self.number % len(MARKS)], fill=fill, stroke=self.colour)
        return tag("svg", shape, x=x, y=y, overflow="visible")


class Dot(NamedTuple):
    x: float
    y: float
    low: float
    high: float
    tip: str


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Mapping[float, str]
    title: str = ""
    logarithmic: bool = False

    @classmethod
    def around(
        cls, low: float, high: float, write: Callable[[float], str] = short, *, title: str = "", least_step: float = 0
    ) -> "Axis":
        """Widen a range to round numbers."""
        rough = max((high - low or abs(high) or 1) / (MOST_TICKS - 1), least_step)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough * (1 - 1e-9))
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        values = [step * each for each in range(first - (first == last != 0), max(last, 1) + 1)]
        return cls(values[0], values[-1], {value: write(value) for value in values}, title)

    @classmethod
    def of_powers(cls, low: float, high: float) -> "Axis":
        values = [10.0**power for power in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)]
        return cls(values[0], values[-1], {value: short(value) for value in values}, logarithmic=True)

    def percent(self, values: ArrayLike) -> Floats:
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale([self.low, self.high])
        shares: Floats = (100 * (scale(values) - low) / (high - low)).round(2)
        return shares


@dataclass(frozen=True)
class Plot:
    x: Axis
    y: Axis

    def draw(self, label: str, shapes: Iterable[Markup], marks: Iterable[Markup] = ()) -> Markup:
        """`shapes` stretch with the plot, and `marks` keep their size."""
        parts: list[Markup] = []
        for value, text in self.y.ticks.items():
            y = f"{100 - self.y.percent(value):g}%"
            parts += tag("line", x2="100%", y1=y, y2=y), tag("text", text, x=-8, y=y, dy=4, text_anchor="end")
        for value, text in self.x.ticks.items():
            parts.append(tag("text", text, x=f"{self.x.percent(value):g}%", y="100%", dy=18, text_anchor="middle"))
        parts.append(tag("text", self.x.title, x="50%", y="100%", dy=36, text_anchor="middle"))
        area = tag("svg", *shapes, viewBox="0 0 100 100", preserveAspectRatio="none", overflow="visible")
        chart = tag("svg", *parts, area, *marks, class_="chart", role="img", aria_label=label)
        return tag("div", chart, class_="plot titled" if self.x.title else "plot")

    def steps(self, edges: Floats, heights: ArrayLike, colour: str) -> Markup:
        """Fill the area under a height for each gap between two edges."""
        x, y = self.x.percent(edges), 100 - self.y.percent(heights)
        outline = "".join(f"V{top:.4g}H{right:g}" for top, right in zip(y, x[1:], strict=True))
        return tag("path", d=f"M{x[0]:g} 100{outline}V100z", fill=colour)

    def levels(self, edges: Floats, heights: Floats) -> Markup:
        """Draw the top of such an area, with a break wherever a height is NaN."""
        x, y = self.x.percent(edges), 100 - self.y.percent(heights)
        starts = [f"M{left:g} " if gap else "V" for left, gap in zip(x, [True, *np.isnan(y)], strict=True)]
        return Style().line("".join(f"{starts[i]}{y[i]:.4g}H{x[i + 1]:g}" for i in np.flatnonzero(~np.isnan(y))))

    def lines(self, label: str, series: Iterable[tuple[Style, Sequence[Dot]]]) -> Markup:
        """Join each series' dots, and give each a whisker from its low to its high."""
        shapes, marks = [], []
        for style, dots in series:
            path = []
            for dot in sorted(dots):
                x, (y, low, high) = self.x.percent(dot.x), 100 - self.y.percent([dot.y, dot.low, dot.high])
                path.append(f"{x:g} {y:.4g}")
                marks.append(style.mark(f"{x:g}%", f"{y:.4g}%", dot.tip))
                if low != high:
                    shapes.append(Style(style.number).line(f"M{x:g} {low:.4g}V{high:.4g}"))
            if path:
                shapes.append(style.line("M" + "L".join(path)))
        return self.draw(label, shapes, marks)


def bars(rows: Sequence[tuple[str, float, str, Style]]) -> Markup:
    """Each row has a name, a length, the length in words and a style."""
    longest, cells = max((length for _, length, _, _ in rows), default=0) or 1, list[Markup]()
    for name, length, text, style in rows:
        paint = {"fill": style.colour, "stroke": style.colour, "fill_opacity": 0.15 if style.hollow else 1}
        bar = tag("rect", x=0.5, y=1, width=f"{99 * length / longest:.2f}%", height=14, rx=2, **paint)
        cells += tag("span", name), tag("svg", bar, height=16, aria_hidden="true"), tag("span", text)
    return tag("div", *cells, class_="bars")


def legend(keys: Mapping[str, str | Style]) -> Markup:
    """Name the colours of areas, or the styles of lines."""

    def sample(key: str | Style) -> Markup:
        if isinstance(key, Style):
            return tag("svg", key.line("M0 6H30"), key.mark("15", "6", ""), width=30, height=12, aria_hidden="true")
        return tag("svg", tag("rect", width=12, height=12, rx=2, fill=key), width=12, height=12, aria_hidden="true")

    return tag("ul", *(tag("li", sample(key), name) for name, key in keys.items()), class_="legend")
