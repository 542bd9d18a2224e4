"""Volumes of results as SEG-Y, a block of traces at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from bigcsn import whole
from bigcsn.arrays import Array
from bigcsn.files.segy.writer import SegyWriter
from bigcsn.inversion.export.results import Results
from bigcsn.volumes import Block, flat_traces


@dataclass(frozen=True, eq=False)
class SegyFiles:
    """SEG-Y files that are written by blocks, in true time: flattened traces go back to their delays."""

    geometry: xr.Dataset
    delays: Array
    samples: int
    writers: list[SegyWriter]

    def write(self, block: Block, volumes: Sequence[Array]) -> None:
        """Write one block's traces: a (*block, time) array for each file."""
        if not self.writers:
            return
        numbers = flat_traces(block, self.delays.shape)
        headers = self.writers[0].headers(self._header_words(block), len(numbers))
        places = self.delays[block].reshape(-1, 1) + np.arange(volumes[0].shape[-1])
        for writer, volume in zip(self.writers, volumes, strict=True):
            traces = np.zeros((len(numbers), self.samples), np.float32)
            np.put_along_axis(traces, places, volume.reshape(places.shape), axis=1)
            writer.write(numbers, headers, traces)

    def _header_words(self, block: Block) -> dict[int, Array]:
        geometry = self.geometry.isel(dict(zip(self.geometry["live"].dims, block, strict=True)))
        if "trace_header" in geometry:
            words = geometry["trace_header"].values.reshape(-1, geometry.sizes["byte"])
            return dict(zip(geometry["byte"].values.tolist(), words.T, strict=True))
        # The run was from plain arrays.
        lines = {
            189: geometry["inline"],
            193: geometry["crossline"],
        }
        return {
            byte: line.broadcast_like(geometry["live"]).values.ravel()
            for byte, line in lines.items()
        }


@contextmanager
def segy_files(run: Results, notes: Mapping[Path, list[str]]) -> Iterator[SegyFiles]:
    """Open files to write. Those of the same names are replaced only once all new ones are whole."""
    geometry, times_ms = run.groups["geometry"], run.groups["summary"]["time"].values
    interval_ms = times_ms[1] - times_ms[0]
    delays = np.rint(geometry["delay_ms"].values / interval_ms).astype(int)
    true_ms = times_ms[0] + interval_ms * (delays.min() + np.arange(len(times_ms) + np.ptp(delays)))
    layout = "CDP: byte 21" if "cdp" in geometry.coords else "Inline: byte 189, crossline: byte 193"
    last = [
        f"Two-way time from {true_ms[0]:g} ms, every {interval_ms:g} ms",
        f"{layout}, X: 181, Y: 185",
    ]
    feet = geometry.attrs["coordinate_unit"] == "ft"
    with ExitStack() as stack:
        writers = [
            SegyWriter.create(
                stack.enter_context(whole.replacing(path)), true_ms, own + last, feet=feet
            )
            for path, own in notes.items()
        ]
        yield SegyFiles(geometry, delays - delays.min(), len(true_ms), writers)
