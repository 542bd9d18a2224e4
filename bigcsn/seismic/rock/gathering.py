"""From an inversion's problem to the study that an earth is learned from."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.study import RockLogs, StatedRock, Study, TiedLogs
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.volumes import traces_of

_BED_SHARE = 0.2  # Of the range along the layers, over which single beds stay alike.


def study_of(problem: Problem, stated: StatedRock) -> Study | None:
    """Gather it, if the problem has layers, and wells that came with their depths."""
    survey, geometry = problem.survey, problem.geometry
    if survey.untied is None or not survey.wells or (layers := survey.layers) is None:
        return None
    kriging, margin = survey.between_wells.kriging, survey.wells[0].long.margin
    reach_ms, wells = margin * geometry.interval_ms, []
    span_ms = geometry.times_ms[0] - reach_ms, geometry.times_ms[-1] + reach_ms
    tests = survey.between_wells.left_out if stated.classified else []
    for index, (well, layered) in enumerate(zip(survey.wells, kriging.wells, strict=True)):
        traces, cells = well.long.crossing
        ages = layered.ages + kriging.corrections[index] - layers.margin
        inside = sight(problem, traces)[0][cells]
        ages += np.pad(inside - ages[well.long.window], margin, mode="edge")
        doubt = tests[index].along(tests[index].kriged.doubt)[:, VP] if tests else 0 * inside
        logs = rock_logs(survey.untied.retimed(index, survey.tie, geometry.delays_ms), span_ms)
        wells.append(TiedLogs(logs, ages, well.long.path, doubt.astype(np.float32)))
    horizons = {}
    for name, picks in stated.picks.items():
        ages = traces_of(layers.ages, geometry.cube, picks[:, 0].astype(int))
        horizons[name] = (
            float(np.median(on.continued(ages, picks[:, 1:] + layers.margin))) - layers.margin
        )
    own = problem.gaussian.trace
    trace = TraceModel(own.forward, own.prior, own.noise)  # Without its factors, which are large.
    # Dip shortens the seismic's range along the grid, but not that of a bed.
    beds = np.maximum(problem.stacks.range_traces, _BED_SHARE * kriging.range_along)
    ranges = kriging.range_traces, tuple(beds.tolist())
    return Study(
        geometry,
        tuple(wells),
        margin,
        horizons,
        trace,
        *ranges,
        problem.wavelet_sds[0],
        stated,
        problem.apart.data.noise,
    )


def sight(problem: Problem, traces: Array) -> tuple[Array, Array, Array]:
    """Give some flat traces' ages as a study counts them, their doubts and their amplitudes.

    A doubt is how unlike the wells' seismic a cell's is.
    """
    layers, kriging = problem.survey.layers, problem.survey.between_wells.kriging
    assert layers is not None
    parts = [(one.ages, one.doubt[..., VP]) for one in kriging.batches(traces)]
    ages, doubt = map(np.concatenate, zip(*parts, strict=True))
    if problem.background.ages is None:
        ages = traces_of(layers.ages, problem.geometry.cube, traces)[:, layers.window]
    return (
        ages - layers.margin,
        doubt.astype(np.float32),
        problem.stacks.at(traces).astype(np.float32),
    )


def rock_logs(borehole: Borehole, span_ms: tuple[float, float] = (-np.inf, np.inf)) -> RockLogs:
    """Take a well's rows between two times, and the tops that its logs reach."""
    times_ms, rock = borehole.logs.times_ms, borehole.rock
    assert rock is not None
    assert borehole.below_sea_m is not None
    values = np.column_stack([borehole.logs.values, rock[:, 0], 1 - rock[:, 1]])
    facies = np.full(len(times_ms), np.nan)
    if borehole.facies is not None:
        facies = borehole.facies @ np.arange(borehole.facies.shape[1])
    tops = {
        name: float(np.interp(depth_m, borehole.depths_m, times_ms))
        for name, depth_m in borehole.tops.items()
        if borehole.depths_m[0] <= depth_m <= borehole.depths_m[-1]
    }
    kept = (times_ms >= span_ms[0]) & (times_ms <= span_ms[1])
    columns = times_ms[kept], borehole.below_sea_m[kept], values[kept], facies[kept]
    return RockLogs(borehole.name, *columns, tops)
