"""Line charts for the reports, as the plain data from which Plotly draws them in the browser."""

import html
import math
from typing import Any

import numpy as np

Chart = dict[str, Any]
BLUE, ORANGE, GREY, BLACK = "#1f6fb2", "#e07b00", "#8792a2", "#1c2430"
SERIES = (
    BLUE,
    ORANGE,
    "#2b8a4b",
    "#c5332b",
    "#7b52ab",
    "#8c564b",
    "#d65fa5",
    "#17a2b8",
    "#9a9a1f",
    GREY,
)


def text(words: str) -> str:
    """A user's, which Plotly must not read as markup."""
    return html.escape(words, quote=False)


def numbers(values: Any) -> list[float | None]:
    """To as many digits as their spread needs, with None for a gap."""
    array = np.asarray(values, float).ravel()
    known = array[np.isfinite(array)]
    spread = (np.ptp(known) or np.abs(known).max()) if len(known) else 0
    digits = int(np.clip(5 - np.log10(spread), -300, 300)) if spread else 0
    return [round(value, digits) if math.isfinite(value) else None for value in array.tolist()]


def line(x: Any, y: Any, name: str = "", colour: str = BLUE, **style: Any) -> Chart:
    """With no `name`, it is left out of the legend."""
    trace = {"x": numbers(x), "y": numbers(y), "name": text(name), "showlegend": bool(name)}
    return trace | {"mode": "lines", "line": {"color": colour, "width": 1.6} | style}


def dots(x: Any, y: Any, name: str = "", colour: str = BLACK, *, joined: bool = False) -> Chart:
    return line(x, y, name, colour) | {
        "mode": "markers" + "+lines" * joined,
        "marker": {"color": colour},
    }


def band(
    along: Any, low: Any, high: Any, name: str, colour: str = BLUE, *, upright: bool = False
) -> Chart:
    outline = np.r_[along, along[::-1]], np.r_[low, high[::-1]]
    x, y = outline[::-1] if upright else outline
    return line(x, y, name, colour, width=0) | {
        "fill": "toself",
        "fillcolor": colour,
        "opacity": 0.25,
        "hoverinfo": "skip",
    }


def chart(traces: list[Chart], x: str, y: str, title: str = "", **axes: dict[str, Any]) -> Chart:
    """`x` and `y` are the axes' labels, and `axes` may add to `xaxis` and `yaxis`."""
    labels = {"xaxis": x, "yaxis": y}
    layout = {
        key: {"title": {"text": text(label)}} | axes.get(key, {}) for key, label in labels.items()
    }
    return {"data": traces, "layout": layout, "title": title}
