"""Problems in memory: from a dense case, from arrays or from a project; and ways to solve them."""

from dataclasses import replace

import numpy as np

from bigcsn import volumes
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read.from_arrays import read_arrays
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.run import Plan, Run
from bigcsn.seismic.solve import solve
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.search import Tie
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import VARIABLES
from bigcsn.seismic.wells.well import Well
from bigcsn.store import Layout, Store


def of_case(case):
    """Every well is conditioned on, and the prior's location is the case's trend."""
    geometry = Geometry.regular(case.shape[:-2], 4.0 * np.arange(case.shape[-2]))
    wells = tuple(
        replace(
            Well.along(str(i), one.logs, one.path, geometry, 1), condition=True, error=one.error
        )
        for i, one in enumerate(case.wells)
    )
    background = Background(geometry.lateral, case.trend)
    survey = Survey(
        Stacks(geometry, case.amplitudes, case.angles), Tie(case.wavelets), wells, given=background
    )
    prior = Prior(case.cov, case.gamma, case.ranges[:-1], case.ranges[-1], 0 * case.gamma)
    *lateral, in_time = case.noise_ranges
    noise = Noise(
        case.noise_model,
        case.noise_sd,
        tuple(lateral),
        case.range_stacks,
        in_time,
        case.white_share,
    )
    moments = PriorMoments.of(prior, geometry.grid, rough=True)
    return Problem(survey, background, prior, moments, noise, survey.departures, prior.is_skew)


def of_project(path, *, skew=False):
    return pose_in_memory(read_files(path), skew=skew)


def of_arrays(*arrays, wells=None, condition=False, skew=False, **parameters):
    return pose_in_memory(read_arrays(*arrays, wells, condition, parameters), skew=skew)


def everywhere(problem):
    return tuple(slice(0, size) for size in problem.geometry.lateral)


def mean_and_cov(problem, block_shape=None):
    """Of each cell in closed form, asked for in blocks of that shape."""
    posterior, mean = solve(problem), np.empty(problem.background.mean.shape)
    cov = np.empty((*mean.shape, mean.shape[-1]))
    for block in volumes.blocks(problem.geometry.lateral, block_shape):
        moments = posterior.moments(block)
        mean[block], cov[block] = moments.centre, moments.cov
    return mean, cov


def mean_and_sd(problem):
    moments = solve(problem).moments(everywhere(problem))
    return moments.centre, np.sqrt(moments.variance)


def sampled(problem, folder, draws, *, tiling=None, plan=None, **options):
    """Solve it with a store in a new folder. `plan` has more fields of a `Plan`."""
    tiling = tiling or Tiling.whole(problem.geometry.lateral)
    sizes = dict(
        zip(
            ("inline", "crossline", "time")[-len(problem.geometry.grid) :],
            problem.geometry.grid,
            strict=True,
        )
    )
    layout = Layout(VARIABLES, sizes, dtype="float32", tile=(*tiling.core, sizes["time"]))
    (lease := folder / "checkpoints" / "own.lease").parent.mkdir(parents=True)
    lease.touch()
    places = Store(folder / "posterior.zarr"), lease.parent, lease
    return solve(problem, Run(Plan(tiling, draws, **plan or {}), layout, *places, **options))


def all_draws(problem, posterior):
    """Over (draw, *cells, variable)."""
    return np.concatenate(
        np.stack(posterior.draws(everywhere(problem)).variables, axis=-1), dtype=float
    )
