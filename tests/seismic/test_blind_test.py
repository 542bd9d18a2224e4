"""A well that is left out has no part in its prediction, and the cheap stand-ins are near the real thing."""

from dataclasses import replace

import numpy as np
import pytest

import synthetic_files as surveys
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.blind_test import predict
from bigcsn.seismic.layers.finding import find_layers
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.variables import UNKNOWNS
from bigcsn.volumes import BlockCache
from facies_earth import survey_of
from small_problems import of_project, sampled

GIVEN = "background = {vp = 3000, vs = 1600, density = 2.3}"


def with_layers(project, *, skew=False):
    inputs = read_files(project)
    layers = find_layers(inputs.survey.stacks, inputs.guides, BlockCache())
    return Problem.of(replace(inputs.survey, layers=layers), skew=skew, rough=True)


@pytest.mark.parametrize(
    ("keys", "skew"),
    [
        ("", False),
        (GIVEN, False),
        pytest.param(
            'fit.method = "wells"\nbackground.model = "linear"', False, marks=pytest.mark.slow
        ),
        pytest.param("prior.range_ms = 20\nnoise.range_traces = 1", True, marks=pytest.mark.slow),
    ],
)
def test_scrambling_a_wells_logs_and_facies_changes_nothing_in_its_prediction(tmp_path, keys, skew):
    project, _ = survey_of(tmp_path, 150, (3, 12, 20), traces=24)
    # The wavelets and every shift are estimated, and the wells are conditioned on.
    text = project.read_text().replace(', wavelet = "wavelet.csv"', "")
    project.write_text(f"{text.replace('shift_ms = 0', 'condition = true')}\n{keys}")
    before, rock = with_layers(project, skew=skew), read_files(project).rock
    surveys.scramble(tmp_path / "well012.csv")
    after = with_layers(project, skew=skew)
    assert not np.allclose(before.survey.tie.wavelets, after.survey.tie.wavelets)
    one, other = (predict(problem, 1, UNKNOWNS, rock) for problem in (before, after))
    for name, values in vars(one).items():
        np.testing.assert_array_equal(values, getattr(other, name), name)
    one, other = (predict(problem, 0, UNKNOWNS, rock) for problem in (before, after))
    assert abs(one.bands - other.bands).mean() > 1e-3
    assert abs(one.facies - other.facies).max() > 0.1


@pytest.mark.parametrize("stated", [{}, {"cov": 2 * surveys.COV, "range_ms": 16}])
@pytest.mark.slow
def test_a_gaussian_with_the_skew_priors_moments_predicts_as_its_chains_do(tmp_path, stated):
    made = surveys.Synthetic.make(tmp_path, (1, 16))
    wells = [made.well(0, x, condition=True) for x in (1, 7, 14)]
    tables = {
        "seismic": {"time_ms": [1880, 2120]},
        "prior": {"gamma": [0.95, 0.95, -0.9], **stated},
    }
    problem = of_project(made.project(*wells, **tables), skew=True)
    real = Problem.of(problem.survey.without(1), skew=True, cache=BlockCache())
    posterior = sampled(
        real, tmp_path / "out", 4, plan={"by_moments": True}, chains=2, precision=0.04
    )
    expected = posterior.bands(problem.wells[1], UNKNOWNS)
    found = predict(problem, 1, UNKNOWNS).bands
    sd = (expected[2] - expected[0]) / 2.563
    # The manual's figures. A skew field's correlation is not exponential, so no Gaussian one matches.
    assert np.sqrt(np.mean(((found - expected) / sd) ** 2)) < 0.4
    np.testing.assert_allclose(np.mean((found[2] - found[0]) / 2.563 / sd, axis=0), 1, atol=0.1)
