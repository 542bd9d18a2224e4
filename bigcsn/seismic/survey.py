"""Seismic stacks and well logs on one grid, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.forward import VARIABLES, forward_matrix
from bigcsn.volumes import Volume

VOLUMES = ("amplitudes", "volume", "error_sd", "ages")  # A survey's arrays with lateral axes.


@dataclass(frozen=True, eq=False)
class Well:
    """`logs` is (time, variable) on the survey's samples, NaN where unmeasured.

    A vertical well is at `trace`. A deviated one also has a `path`, (time, lateral axis), of the
    trace at each sample. `error` is the sd of each variable's measurement error; 0 means exact.
    """

    name: str
    trace: tuple[int, ...]
    logs: Array
    condition: bool = False
    path: Array | None = None
    error: Array | float = 0.0

    @property
    def cells(self) -> tuple[Array, ...]:
        """Indexes the well's cell at each time in a (*lateral, time, ...) array."""
        samples = len(self.logs)
        path = np.tile(self.trace, (samples, 1)) if self.path is None else self.path
        return (*path.T, np.arange(samples))


@dataclass(frozen=True, eq=False)
class Survey:
    """`amplitudes` is (*lateral, time, stack), and `background` is (time, variable).

    Each wavelet has odd length, with time zero in the middle, and turns reflection coefficients
    into amplitudes. A missing trace is NaN. Where the background varies sideways, `volume` has it
    over (*lateral, time, variable), and `background` is the trend that sets Vs/Vp in G.
    `error_sd` is that of the background's own error, which follows the cells' `ages`.

    In a whole survey those four may be a `Volume`, of which `Tile.crop` reads a part.
    """

    amplitudes: Any
    angles_degrees: Array
    wavelets: tuple[Array, ...]
    background: Array
    wells: tuple[Well, ...] = ()
    volume: Any = None
    error_sd: Any = None
    ages: Any = None

    @property
    def background_volume(self) -> Any:
        """The background in every cell."""
        if isinstance(self.volume, Volume):
            return self.volume
        return np.broadcast_to(
            self.background if self.volume is None else self.volume, self.model_shape
        )

    @property
    def volumes(self) -> dict[str, Any]:
        return {name: values for name in VOLUMES if (values := getattr(self, name)) is not None}

    @cached_property
    def live(self) -> Array:
        """Which traces have data, over the lateral axes."""
        if isinstance(self.amplitudes, Volume) and self.amplitudes.live is not None:
            return self.amplitudes.live
        return np.isfinite(self.amplitudes.sum(axis=(-2, -1)))

    @property
    def grid(self) -> tuple[int, ...]:
        """(*lateral, time)."""
        return self.amplitudes.shape[:-1]

    @property
    def model_shape(self) -> tuple[int, ...]:
        return (*self.grid, len(VARIABLES))

    @property
    def vs_over_vp(self) -> Array:
        return np.exp(self.background[:, 1] - self.background[:, 0])

    def forward(self) -> Array:
        """G, the same in every trace."""
        return forward_matrix(self.angles_degrees, self.wavelets, self.vs_over_vp)
