"""A volume of results as SEG-Y."""

from pathlib import Path

import numpy as np
import xarray as xr

from bigcsn.arrays import Array
from bigcsn.files.segy.writer import write_segy
from bigcsn.inversion.export.results import Results


def write_volume(path: Path, run: Results, volume: Array, notes: list[str]) -> None:
    """In true time: under a horizon, each trace is put back at its delay, with zeros around it."""
    geometry, times_ms = run.groups["geometry"], run.groups["posterior"]["time"].values
    interval_ms = times_ms[1] - times_ms[0]
    delays = np.rint(geometry["delay_ms"].values.reshape(-1, 1) / interval_ms).astype(int)
    traces = np.zeros((len(delays), len(times_ms) + np.ptp(delays)), np.float32)
    places = delays - delays.min() + np.arange(len(times_ms))
    np.put_along_axis(traces, places, volume.reshape(places.shape), axis=1)
    true_ms = times_ms[0] + interval_ms * (delays.min() + np.arange(traces.shape[1]))
    layout = "CDP: byte 21" if "cdp" in geometry.coords else "Inline: byte 189, crossline: byte 193"
    notes = [
        *notes,
        f"Two-way time from {true_ms[0]:g} ms, every {interval_ms:g} ms",
        f"{layout}, X: 181, Y: 185",
    ]
    write_segy(
        path,
        traces,
        true_ms,
        _header_words(geometry),
        notes,
        feet=geometry.attrs["coordinate_unit"] == "ft",
    )


def _header_words(geometry: xr.Dataset) -> dict[int, Array]:
    if "trace_header" in geometry:
        words = geometry["trace_header"].values.reshape(-1, geometry.sizes["byte"])
        return dict(zip(geometry["byte"].values.tolist(), words.T, strict=True))
    lines = {189: geometry["inline"], 193: geometry["crossline"]}  # The run was from plain arrays.
    return {
        byte: line.broadcast_like(geometry["live"]).values.ravel() for byte, line in lines.items()
    }
