"""The exact Gaussian mean and sd, beside the point estimate of pylops' PrestackInversion.

Neither side is timed for finding its parameters. Ours come from the well. Those of pylops are the
best of a grid against the very values that it is scored on, which favours it.
"""

import itertools
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pylops.avo.prestack import PrestackInversion

from bigcsn import avo
from bigcsn.arrays import Array
from bigcsn.inversion.demo import SLEIPNER
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.survey import Survey
from common.measuring import Targets, fastest
from common.studies import DATA
from common.surveys import arrays_of, synthetic_survey

DAMPINGS, SMOOTHINGS = (0.003, 0.01, 0.03, 0.1, 0.3), (0.03, 0.1, 0.3, 1.0, 3.0)


def ours(survey: Survey) -> Callable[[], tuple[Array, Array]]:
    given, wells = arrays_of(survey)
    with tempfile.TemporaryDirectory() as out:
        summary = avo.invert(*given, out, wells=wells, prior="gaussian", draws=4, chains=1)
    parameters = {table: summary["parameters"][table] for table in ("prior", "noise")}
    return partial(avo.invert_gaussian, *given, parameters=parameters)


def theirs(survey: Survey, damping: float, smoothing: float, *, in_two_steps: bool) -> Array:
    """In two steps as its tutorial has it, or in one with both penalties, run to convergence."""
    # It takes one wavelet, so each stack is scaled to their mean, whose peak is made 1.
    mean = np.mean(survey.tie.wavelets, axis=0)
    wavelet = mean / np.abs(mean).max()
    gains = [np.dot(own, wavelet) / np.dot(wavelet, wavelet) for own in survey.tie.wavelets]
    data, background = (
        np.moveaxis(array, (-2, -1), (0, 1)).copy()
        for array in (survey.stacks.amplitudes / gains, survey.flat.mean[:])
    )
    invert = partial(
        PrestackInversion,
        data,
        survey.stacks.angles_degrees,
        wavelet,
        vsvp=survey.forward.vs_over_vp,
    )
    if in_two_steps:
        start = invert(m0=background, explicit=True, epsI=damping)
        model = invert(m0=start, epsR=smoothing, damp=0.01, iter_lim=20)
    else:
        model = invert(m0=background, epsR=smoothing, damp=damping**0.5, iter_lim=100)
    return np.moveaxis(model, (0, 1), (-2, -1))


def compare(targets: Targets, survey: Survey, truth: Array, cells: Any) -> None:
    def errors(model: Array) -> Array:
        return np.nanmean(np.abs(model[cells] - truth).reshape(-1, 3), axis=0)

    def relative(model: Array) -> float:
        return float(np.mean(errors(model) / errors(survey.flat.mean[:])))

    def show(name: str, model: Array, seconds: float, note: str) -> None:
        print(f"  {name:<18} {seconds:6.3f} s, errors {errors(model).round(4)}; {note}", flush=True)

    (mean, sd), seconds = fastest(ours(survey))
    inside = (np.abs(mean[cells] - truth) < 1.2816 * sd[cells])[np.isfinite(truth)]
    show("bigcsn", mean, seconds, f"the 80% band holds {inside.mean():.0%}")
    for name, in_two_steps in (("pylops, tutorial", True), ("pylops, one step", False)):
        invert = partial(theirs, survey, in_two_steps=in_two_steps)
        best = min(
            itertools.product(DAMPINGS, SMOOTHINGS), key=lambda pair: relative(invert(*pair))
        )
        model, their_seconds = fastest(partial(invert, *best), 3)
        show(name, model, their_seconds, "damping {}, smoothing {}".format(*best))
        targets.check(f"speed over {name}", their_seconds / seconds, least=10)
        targets.check("error over theirs", relative(mean) / relative(model), most=1)


def run(targets: Targets) -> None:
    print("Synthetic, 33,000 unknowns, scored in every cell")
    survey, earth = synthetic_survey(SLEIPNER, (88, 125), seed=1)
    compare(targets, survey, earth, ...)
    print("The Torosa-1 cube, scored at the well")
    project = DATA / "torosa1" / "project.toml"
    project.stat()  # An absent file is then reported as for any other job.
    survey = read_files(project).survey
    compare(targets, survey, survey.wells[0].logs, survey.wells[0].cells)
