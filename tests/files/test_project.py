import re
from pathlib import Path

import numpy as np
import pytest

import synthetic_files as surveys
from bigcsn import InputError
from bigcsn.files import project as schema
from bigcsn.files import project_reader
from bigcsn.inversion.read.from_files import read_files
from synthetic_files import Synthetic, position, write_table

TEXT = """[[seismic.stacks]]
file = "near.sgy"
angle = 12
[[wells]]
name = "Ærø"
logs = 'logs\\a.las'
"""
NOWHERE = {"inline": None, "crossline": None}


def read(folder, text, encoding="utf-8"):
    (folder / "p.toml").write_bytes(text.encode(encoding))
    return project_reader.read_project(folder / "p.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_project_saved_on_windows(tmp_path, encoding):
    project = read(
        tmp_path, TEXT.replace("\n", "\r\n").replace("angle = ", "Angle =\xa0"), encoding
    )
    assert project == read(tmp_path, TEXT)
    assert (project.wells[0].name, project.wells[0].logs) == ("Ærø", [tmp_path / "logs" / "a.las"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT + "shift = 4", r"wells\[1\]: unknown key 'shift'; did you mean 'shift_ms'"),
        (TEXT + "[priors]", "did you mean 'prior'"),
        (TEXT + "inline = 4", "give one position"),
        (TEXT + "error = 0.1", "condition = true"),
        (TEXT + "[prior]\ngamma = [1.5, 0, 0]", r"prior.gamma\[1\] is 1.5"),
        (TEXT + "[background]\nvp = 3000", "together"),
        (TEXT.replace("12", "12,5"), "line 3"),
        (TEXT.replace("angle = 12", ""), "angle is missing"),
        (TEXT.replace("near", "data\\near"), "backslash"),
        (TEXT.partition("[[wells")[0], "time_ms, a wavelet.*background.vp.*prior.cov.*noise.sd"),
    ],
)
def test_faults_name_the_key(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "project-file.md").read_text(encoding="utf-8")
    tables = [kind for kind in vars(schema).values() if isinstance(kind, type)]
    keys = {key for kind in tables if issubclass(kind, schema.Keys) for key in kind.model_fields}
    assert keys - set(re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", page)))) == set()


def test_wells_are_placed_by_coordinates_or_cdp(tmp_path):
    made = Synthetic.make(tmp_path)
    x, y = position(2.3, 2.8)
    assert read_files(made.project(made.well(2, 3, x=x, y=y, **NOWHERE))).survey.wells[0].trace == (
        2,
        3,
    )
    with pytest.raises(InputError, match="off the survey"):
        read_files(made.project(made.well(2, 3, x=x + 200, y=y, **NOWHERE)))
    made.write_stacks(words={21: 50 + np.arange(20)})
    assert read_files(made.project(made.well(2, 3, cdp=63, **NOWHERE))).survey.wells[0].trace == (
        13,
    )
    with pytest.raises(InputError, match="by cdp"):
        read_files(made.project(made.well(2, 3)))


def test_a_deviated_well_crosses_traces(tmp_path):
    """A straight hole along the crosslines, from a wellhead off the survey, timed against TVD."""
    made = Synthetic.make(tmp_path, (3, 8))
    depth, times, *logs = surveys.in_depth(made.earth[1, 0])
    tilt, azimuth = np.radians(10), np.degrees(np.arctan2(*surveys.CROSSLINE_STEP))
    names = ("MD (m)", "VP (m/s)", "VS (m/s)", "RHOB (g/cc)")
    write_table(tmp_path / "a.csv", dict(zip(names, [depth / np.cos(tilt), *logs], strict=True)))
    write_table(tmp_path / "shots.csv", {"TVD": depth, "TWT": times})
    np.savetxt(tmp_path / "path.txt", [[0, 10, azimuth], [3000, 10, azimuth]])
    files = {"logs": "a.csv", "time_depth": "shots.csv", "deviation": "path.txt"}
    well = {"name": "A", "inline": 101, "crossline": 174, "shift_ms": 0, **files}
    inputs = read_files(made.project(well, seismic={"time_ms": [1840, 2280]}))
    columns = np.interp(inputs.axes.times_ms, times, depth * np.tan(tilt) / 25 - 13)
    found = inputs.survey.wells[0]
    assert np.ptp(found.path[:, 1]) >= 4
    assert (found.path[:, 0] == 1).all()
    assert np.abs(found.path[:, 1] - columns).max() < 0.51
    np.testing.assert_allclose(found.logs, made.earth[1, 0, 10:121], atol=2e-3)


def test_two_exact_wells_cannot_share_a_trace(tmp_path):
    made = Synthetic.make(tmp_path)
    well = made.well(1, 1, condition=True)
    with pytest.raises(InputError, match="give one an error"):
        read_files(made.project(well, {**well, "name": "twin"}))
