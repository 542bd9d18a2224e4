"""The joint fit of seismic and a well at q = 15,375, on data from the model, beside dense Genz."""

import resource
from dataclasses import replace

import numpy as np

from bigcsn import parallel
from bigcsn.fitting.space import slants_of
from bigcsn.inversion.demo import SLEIPNER
from bigcsn.seismic.fitting.maximum_likelihood import JointFit
from bigcsn.seismic.fitting.section import Section
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.residuals import fit_noise
from bigcsn.seismic.wells.statistics import LogMoments
from common.measuring import Targets, dense_genz, dense_latent_covariance, timed
from common.surveys import NOISE, synthetic_survey

TRUTH = replace(SLEIPNER, mu=np.array([-0.2, -0.5, 0.1]))
PRIOR_FIELDS = ("cov", "gamma", "range_traces", "range_samples")
NOISE_FIELDS = ("sd", "range_traces", "range_stacks", "white_share")


def fit(survey: Survey) -> JointFit:
    """From the moments of the data, knowing nothing of the truth."""
    logs, lateral = LogMoments.of(survey.departures), survey.stacks.range_traces
    start = replace(NOISE, range_traces=lateral)
    noise = fit_noise(survey.matches, survey.tie.wavelets, start, NOISE_FIELDS)
    moments = Prior(logs.cov, logs.gamma, lateral, logs.range_samples)
    return JointFit.of(Section.through_well(survey, 0, noise), moments, PRIOR_FIELDS, NOISE_FIELDS)


def run(targets: Targets) -> None:
    with parallel.one_thread():
        survey, _ = synthetic_survey(TRUTH, (41, 125), seed=0)
        found, fit_seconds = timed(lambda: fit(survey))
    check, check_seconds = timed(found.loglik)
    errors, error_seconds = timed(found.stderr)
    print(
        f"fit {fit_seconds:.0f} s, SMC {check_seconds:.0f} s, standard errors {error_seconds:.0f} s"
    )
    print(f"log-likelihood {found.peak.value:.2f}; by SMC {check.value:.2f} +- {check.stderr:.2f}")
    targets.check("gap to SMC", abs(found.peak.value - check.value), most=1)
    targets.check("GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, most=2)

    space = found.surface.space
    true = {
        "mu": TRUTH.mu,
        "variance": TRUTH.sd**2,
        "slants": slants_of(TRUTH.cov),
        "gamma": TRUTH.gamma,
    }
    true |= {"ranges": np.array(TRUTH.ranges)} | {
        name: np.atleast_1d(getattr(NOISE, name)) for name in NOISE_FIELDS
    }
    scores = (found.peak.point - space.point(found.values | true)) / errors  # type: ignore[operator]
    for name, value in true.items():
        print(
            f"{name:<13} true {np.round(value, 4)}, fitted {found.values[name].round(4)}, ", end=""
        )
        print(f"standard errors off {scores[space.places[name]].round(1)}")
    # For 21 standard normals the chance of one beyond 3 is 5.5%.
    targets.check("most standard errors off", np.abs(scores).max(), most=3)

    cov = dense_latent_covariance(survey.geometry.grid, TRUTH.ranges, TRUTH.gamma, TRUTH.cov)
    dense_seconds = timed(lambda: dense_genz(cov, 10_000, -1.8, seed=0))[1]
    print(
        f"dense Genz {dense_seconds:.0f} s; the standard errors add {error_seconds / dense_seconds:.1f} of it"
    )
    targets.check(
        "fit and SMC, in dense Genz evaluations",
        (fit_seconds + check_seconds) / dense_seconds,
        most=3,
    )
