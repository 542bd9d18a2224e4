"""The picture of a prognosis: facies and logs with their bands, down a planned well."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bigcsn.report.charts import BLACK, BLUE, GREY, SERIES
from bigcsn.report.labels import PROPERTIES


def figure(found: xr.Dataset, title: str) -> Figure:
    """Draw what `bigcsn.prognosis` returns."""
    logs, depths_m = [name for name in PROPERTIES if name in found], found["md"].values
    facies = found["probability"][: found.attrs["facies"]]
    drawn = Figure(figsize=(2 + 1.8 * (len(logs) + bool(len(facies))), 9), layout="constrained")
    axes = drawn.subplots(1, len(logs) + bool(len(facies)), sharey=True)
    edges = np.cumsum([np.zeros(len(depths_m)), *facies.values], axis=0)
    commonest = int(np.nansum(facies.values, axis=1).argmax()) if len(facies) else 0
    for index, name in enumerate(facies["net"].values):
        colour = (
            GREY
            if index == commonest
            else SERIES[(index - (index > commonest)) % (len(SERIES) - 1)]
        )
        axes[0].fill_betweenx(
            depths_m, edges[index], edges[index + 1], color=colour, linewidth=0, label=f" {name}"
        )
    if len(facies):
        axes[0].set(xlim=(0, 1), xlabel="Probability")
        legend = drawn.legend(loc="outside lower center", ncols=min(len(facies), 6), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    for axis, name in zip(axes[::-1], logs[::-1], strict=False):
        low, median, high = found[name].values
        axis.fill_betweenx(depths_m, low, high, color=BLUE, alpha=0.25, linewidth=0)
        axis.plot(median, depths_m, color=BLUE, linewidth=1)
        axis.set_xlabel(PROPERTIES[name])
        axis.locator_params(axis="x", nbins=3)
    for name, (low, median, high) in zip(
        found["top"].values, found["top_md"].values.T, strict=True
    ):
        for axis in axes:
            axis.axhspan(low, high, color=BLACK, alpha=0.1, linewidth=0)
            axis.axhline(
                median, color=BLACK, linewidth=0.7, linestyle="--" if name == "contact" else "-"
            )
        place = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": 9}
        axes[-1].annotate(f" {name:.24}", (1, median), parse_math=False, **place)
    axes[0].set(ylim=(depths_m[-1] + 0.25, depths_m[0] - 0.25), ylabel="Measured depth (m)")
    lines = [
        f"{title}. Median, with p10 to p90.",
        *(f"WARNING: {one.partition('. ')[0]}" for one in found.attrs["warnings"]),
    ]
    drawn.suptitle(
        "\n".join(textwrap.fill(line, 110) for line in lines), fontsize=10, parse_math=False
    )
    return drawn
