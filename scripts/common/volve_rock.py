"""Porosity from the Volve gather, with its own well's rock curves left out and three others teaching.

Equinor Open Data Licence: Equinor and the former Volve licence partners.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import bigcsn
from bigcsn.arrays import Array
from bigcsn.files.delimited import read_table
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.earth.cells import rock_statistics
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.carrying import Fading
from bigcsn.seismic.rock.chains import BedChains
from bigcsn.seismic.rock.classifier import Classifier
from bigcsn.seismic.rock.gathering import sight, study_of
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.study import POROSITY
from bigcsn.seismic.wells.timed_logs import TimedLogs
from common.studies import DATA

_TEACHERS = "F-11A", "F-1A", "F-1B"


def write_project(folder: Path) -> Path:
    gather = (DATA / "volve").resolve()
    lines = ['rock.porosity = "PHIF"', 'rock.water_saturation = "SW"']
    for angles in ([5, 15], [16, 26], [27, 37]):
        lines += [
            "[[seismic.stacks]]",
            f"file = '{gather}/volve_15_9_19A_gather.sgy'",
            f"angles = {angles}",
        ]
    lines += ["[[wells]]", 'name = "15/9-19 A"', f"logs = '{gather}/15_9-19.csv'"]
    lines += [f"time_depth = '{gather}/volve_checkshot_15_9_19A.txt'"]
    lines += [f"deviation = '{gather}/volve_path_15_9-19_A.txt'", "elevation_m = 25"]
    for name in _TEACHERS:
        lines += [
            "[[rock.wells]]",
            f'name = "{name}"',
            f"logs = '{gather.parent}/volve_petro/15_9-{name}.csv'",
        ]
    (path := folder / "volve.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _from_seismic(problem: Problem, project: Path) -> Array:
    """Give porosity's statistics with none of the well's beds: it gives the wavelets and the depth alone.

    The gather has one trace, so the well is put far off, with full doubt in the layers between.
    """
    study = study_of(problem, read_files(project).rock)
    assert study is not None
    geometry = replace(
        study.geometry, places=np.array([[[0.0, 0], [0, 50]]]), delays_ms=np.zeros((1, 2))
    )
    far = replace(study.wells[0], path=study.wells[0].path + 1)
    model, trace = EarthModel.of(replace(study, geometry=geometry, wells=(far,))), np.zeros(1, int)
    ages, doubt, amplitudes = sight(problem, trace)
    expected, wells = model.expected(trace, ages, doubt + 100), model.wells_proportions([0])
    taught = model.blocked.shares[1:].sum(axis=(0, 1))
    proportions = replace(wells, table=0 * wells.table + taught / taught.sum())
    classifier = Classifier(BedChains(model), proportions, Fading(), 0.9, None)
    mean = classifier.mean(expected, amplitudes, classifier.shares(expected, amplitudes, (1,)))
    return rock_statistics(model, expected, mean)[0, :, 0]


def porosities(folder: Path) -> tuple[Array, float, dict[str, Array]]:
    """Give the left-out log on the samples, the teachers' mean, and (statistic, time) predictions."""
    project = write_project(folder)
    with warnings.catch_warnings(action="ignore"):
        bigcsn.invert(project, folder / "volve", prior="gaussian", draws=0)
    stored = Results.open(folder / "volve").groups["rock"]["porosity"].values[:5, 0]
    inputs = read_files(project)
    problem, survey = pose_in_memory(inputs, skew=False), inputs.survey
    assert survey.untied is not None
    hole = survey.untied.retimed(0, survey.tie, survey.geometry.delays_ms)
    table = read_table(DATA / "volve_petro" / "15_9-19A.csv")
    depths_m, porosity = (table.column(table.index(name)) for name in ("MD", "PHIF"))
    rows = np.interp(hole.depths_m, depths_m, porosity, np.nan, np.nan)
    log = TimedLogs(hole.logs.times_ms, rows[:, None]).sampled(survey.geometry.times_ms)[:, 0]
    mean = np.nanmean(np.concatenate([one.values[:, POROSITY] for one in inputs.rock.teachers]))
    return (
        log,
        float(mean),
        {"the seismic": _from_seismic(problem, project), "its elastic logs": stored},
    )
