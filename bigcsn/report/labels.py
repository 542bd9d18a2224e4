"""What an inversion's report and its figures call things."""

from collections.abc import Mapping
from typing import Any

from bigcsn.arrays import Array
from bigcsn.deferred import xr

Groups = Mapping[str, "xr.Dataset"]  # The store's.
LABELS = {"log_vp": "Vp (m/s)", "log_vs": "Vs (m/s)", "log_density": "Density (g/cm³)"}
DERIVED = {"log_p_impedance": "P-impedance (m/s · g/cm³)", "log_vp_vs": "Vp/Vs"}
ROCK = {"porosity": "Porosity", "water_saturation": "Water saturation"}
PROPERTIES = (
    {name.removeprefix("log_"): text for name, text in LABELS.items()} | {"vp_vs": "Vp/Vs"} | ROCK
)
CHANGE = "Change of ln P-impedance"
SYMBOLS = {"log_vp": "ln Vp", "log_vs": "ln Vs", "log_density": "ln density"}
SCORED = {"log_p_impedance": "ln P-impedance", **SYMBOLS}
AXES = {"inline": "Inline", "crossline": "Crossline", "cdp": "CDP"}


def time_label(groups: Groups) -> str:
    flattened = groups["geometry"]["delay_ms"].values.any()
    return "Two-way time, flattened (ms)" if flattened else "Two-way time (ms)"


def well_path(groups: Groups, well: int) -> dict[Any, Array]:
    """The well's index along each lateral axis, at each time."""
    axes = groups["geometry"]["live"].dims
    return {axis: groups["wells"][f"{axis}_index"].values[well] for axis in axes}


def rounded(value: float) -> str:
    """Write four significant digits; for an area or a total, in full with thousands marks."""
    text = f"{value:.4g}"
    return f"{float(text):,.0f}" if 1e4 <= abs(float(text)) < 1e13 else text


def with_symbols(text: str) -> str:
    """Write the variables' names in a sentence as a geophysicist would."""
    for name, symbol in SCORED.items():
        text = text.replace(name, symbol)
    return text
