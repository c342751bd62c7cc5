"""Turns paired runs into ratios, tables and a chart."""
from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from html import escape

# Student's t for a two-sided 95% interval, by degrees of freedom; the last serves for more.
T95 = [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.20, 2.18, 2.16, 2.14]

Run = dict[str, float]
Pairs = list[tuple[Run, Run]]  # the baseline, then what is compared with it


@dataclass
class Ratio:
    log: float
    margin: float  # half of the interval, in logarithms

    @property
    def value(self) -> float:
        return math.exp(self.log)

    def __str__(self) -> str:
        low, high = math.exp(self.log - self.margin), math.exp(self.log + self.margin)
        return f"{self.value:.2f} ({low:.2f}-{high:.2f})"

    def over(self, other: Ratio) -> Ratio:
        return Ratio(self.log - other.log, math.hypot(self.margin, other.margin))

    def against(self, target: float | None) -> str:
        if target is None:
            return "none"
        verdict = "met" if self.value <= target else "missed"
        unsure = abs(self.log - math.log(target)) < self.margin
        return f"{target:.2f} {verdict}" + (", within noise" if unsure else "")


def ratio(pairs: Pairs, key: str) -> Ratio:
    logs = [math.log(other[key] / base[key]) for base, other in pairs]
    t = T95[min(len(logs) - 1, len(T95)) - 1]
    return Ratio(statistics.mean(logs), t * statistics.stdev(logs) / math.sqrt(len(logs)))


def geometric_mean(ratios: list[Ratio]) -> Ratio:
    return Ratio(statistics.mean(r.log for r in ratios),
                 math.hypot(*(r.margin for r in ratios)) / len(ratios))


def baseline(pairs: Pairs, key: str) -> float:
    return statistics.median(base[key] for base, _ in pairs)


def spread(counts: list[float]) -> str:
    """The median, and the range if there is one."""
    ends = f" ({min(counts):,.0f}-{max(counts):,.0f})" * (min(counts) != max(counts))
    return f"{statistics.median(counts):,.0f}{ends}"


def table(title: str, heads: str, rows: list[list[str]]) -> str:
    if not rows:
        return ""
    columns = heads.split("|")
    lines = ["| " + " | ".join(row) + " |" for row in [columns, ["---"] * len(columns), *rows]]
    return f"### {title}\n\n" + "\n".join(lines) + "\n\n"


def chart(rows: dict[str, tuple[Ratio, Ratio]]) -> str:
    """Draws each time and memory ratio with its interval, on an axis that holds them all."""
    ends = [r.log + side * r.margin for pair in rows.values() for r in pair for side in (-1, 1)]
    low, high = min(*ends, math.log(0.95)), max(*ends, math.log(1.25))

    def x(log: float) -> float:
        return round(150 + 500 * (log - low) / (high - low), 1)

    colours = {"time": "#0072b2", "peak memory": "#d55e00"}
    end = 50 + 30 * len(rows)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="680" height="{end + 30}" '
             'font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             '<text x="10" y="22">With the shim / without, 95% intervals</text>']
    for i, (label, colour) in enumerate(colours.items()):
        parts.append(f'<text x="{480 + 60 * i}" y="22" fill="{colour}">{label}</text>')
    for tick in (0.25, 0.5, 0.75, 0.9, 1, 1.05, 1.15, 1.25, 1.5, 2, 4):
        if not low <= math.log(tick) <= high:
            continue
        at = x(math.log(tick))
        parts.append(f'<path d="M{at} 36V{end}" stroke="{"#000" if tick == 1 else "#ddd"}"/>'
                     f'<text x="{at}" y="{end + 18}" text-anchor="middle">{tick}</text>')
    for i, (name, ratios) in enumerate(rows.items()):
        parts.append(f'<text x="10" y="{64 + 30 * i}">{escape(name)}</text>')
        for j, (r, colour) in enumerate(zip(ratios, colours.values())):
            y = 55 + 30 * i + 10 * j
            parts.append(f'<path d="M{x(r.log - r.margin)} {y}H{x(r.log + r.margin)}" '
                         f'stroke="{colour}"/>'
                         f'<circle cx="{x(r.log)}" cy="{y}" r="4" fill="{colour}"/>')
    return "\n".join([*parts, "</svg>\n"])
