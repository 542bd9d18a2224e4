"""A study from a store that has facies but no group `earth`, so that its facies can still be drawn."""

import numpy as np

from bigcsn.inversion.export.results import Results
from bigcsn.inversion.read.inputs import Axes
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.rock.study import VALUES, RockLogs, StatedRock, Study, TiedLogs
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VARIABLES, VP
from bigcsn.seismic.wells.filters import without_gaps

_ROWS = 4  # That stand for a sample, and share out its facies.


def older_study(run: Results) -> Study:
    """Make rows from the wells' samples. Their depths are the sonic's from 0, and so give thickness alone."""
    groups, parameters = run.groups, run.summary.parameters
    wells, live = groups["wells"], groups["geometry"]["live"]
    times_ms, grid = wells["time"].values, run.grid
    geometry = Axes(
        grid, times_ms, groups["geometry"]["delay_ms"].values.reshape(grid.shape)
    ).geometry
    interval_ms = geometry.interval_ms
    within = (np.arange(_ROWS) + 0.5) / _ROWS
    samples = np.arange(len(times_ms))
    rows_ms, tied, backgrounds = (times_ms[:, None] + interval_ms * (within - 0.5)).ravel(), [], []
    for index, name in enumerate(wells["well"].values.tolist()):
        path = tuple(wells[f"{axis}_index"].values[index] for axis in live.dims)
        logs = np.column_stack([wells[variable].values[index] for variable in VARIABLES])
        values = np.pad(logs, ((0, 0), (0, VALUES - len(VARIABLES))), constant_values=np.nan)
        reached = np.cumsum(groups["facies"]["log"].values[:, index], axis=0)[:-1, :, None]
        facies = np.where(np.isnan(reached[0]), np.nan, np.sum(reached < within, axis=0)).ravel()
        depths_m = (
            np.cumsum(np.repeat(np.exp(without_gaps(logs)[:, VP]), _ROWS))
            * interval_ms
            / _ROWS
            / 2000
        )
        rock = RockLogs(name, rows_ms, depths_m, np.repeat(values, _ROWS, axis=0), facies)
        ages = (
            run.store.array("relative_time_ms", "r", "layers").vindex[*path, samples].astype(float)
        )
        ages = on.rising((ages[None] - times_ms[0]) / interval_ms)[0]
        tied.append(
            TiedLogs(rock, ages, np.ravel_multi_index(path, live.shape), np.zeros(len(ages)))
        )
        backgrounds.append(
            [run.store.array(one, "r", "background").vindex[*path, samples] for one in VARIABLES]
        )
    wavelets, noise, shown = groups["wavelets"], parameters.noise, parameters.prior_moments
    trend = np.mean(backgrounds, axis=0, dtype=float).T
    forward = Forward.about(trend, wavelets["angle"].values, tuple(wavelets["amplitude"].values))
    ranges = tuple(shown.range_traces or parameters.prior.range_traces)
    trace = TraceModel(
        forward,
        Prior(
            gamma=np.zeros(len(VARIABLES)),
            cov=np.array(parameters.prior.cov),
            range_traces=ranges,
            range_samples=shown.range_ms / interval_ms,
        ),
        Noise(
            "exponential" if noise.model == "exponential" else "wavelet",
            np.array(noise.sd),
            tuple(noise.range_traces),
            noise.range_stacks,
            (noise.range_ms or 0) / interval_ms,
            noise.white_share or Noise.white_share,
        ),
    )
    along = (
        float(np.mean(parameters.layers.range_traces or [1.0]))
        if parameters.layers
        else max(ranges)
    )
    stated = StatedRock(tuple(groups["facies"]["facies"].values.tolist()), true_depths=False)
    return Study(geometry, tuple(tied), 0, {}, trace, along, ranges, 0.0, stated)
