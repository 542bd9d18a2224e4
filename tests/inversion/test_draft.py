"""`bigcsn init`."""

import re
import shutil
import tomllib

import numpy as np
import pytest

from bigcsn.cli import main
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.read.from_files import read_files
from raw_segy import Form, geometry, seismic
from synthetic_files import Synthetic, in_depth, position, write_table


def drafted(folder):
    assert main(["init", str(folder)]) == 0
    return tomllib.loads((folder / "project.toml").read_text(encoding="utf-8"))


def fill(folder, values):
    """In the order in which they are asked for; and all of them."""
    path, values = folder / "project.toml", iter(values)
    path.write_text(re.sub(r'= "\?"', lambda _: f"= {next(values)}", path.read_text()))
    assert next(values, None) is None
    return read_files(path)


def correlations(inputs):
    return sorted(np.round(tie.correlation, 2).tolist() for tie in ties(inputs.survey).values())


def write_well(made, row, column, logs, shots, header=""):
    depths, times, *values = (part[120:-120] for part in in_depth(made.earth[row, column]))
    for path in (logs, shots):
        path.parent.mkdir(parents=True, exist_ok=True)
    head = f"~V\nVERS. 2.0 :\n~W\n{header}~C\nDEPT.m :\nVP.m/s :\nVS.m/s :\nRHOB.g/cc :\n~A"
    np.savetxt(logs, np.column_stack([depths, *values]), header=head, comments="")
    write_table(shots, {"MD": depths[::20], "TWT": times[::20]})


def test_files_are_paired_by_well_and_only_the_unknown_is_asked(tmp_path, capsys):
    made, (x, y) = Synthetic.make(tmp_path), position(1, 1)
    place = f"WELL. 7/1-A-1 :\nXCOORD.m {x} :\nYCOORD.m {y} :\n"
    write_well(made, 1, 1, tmp_path / "run 3.las", tmp_path / "A1_checkshots.csv", place)
    write_well(made, 2, 3, tmp_path / "A-10_logs.las", tmp_path / "td_A-10.csv")
    write_well(made, 3, 0, tmp_path / "wells/B 2/logs.las", tmp_path / "wells/B 2/shots.csv")
    (tmp_path / "heads.csv").write_text("Well,Inline,Crossline\nB-2,103,200\nC-9,101,202\n")
    rows, columns = np.indices((4, 5)).reshape(2, -1)
    write_table(
        tmp_path / "top.csv",
        {"inline": 100 + rows, "crossline": 200 + 2 * columns, "twt": 2000 + 0 * rows},
    )
    (tmp_path / "notes.txt").write_text('Not data.\nangle = "3"')

    project = drafted(tmp_path)
    assert [(s["file"], s["angle"]) for s in project["seismic"]["stacks"]] == [
        (f"{a}.sgy", a) for a in (10, 22, 34)
    ]
    assert project["wells"] == [
        {"name": "7/1-A-1", "logs": "run 3.las", "time_depth": "A1_checkshots.csv", "x": x, "y": y},
        {
            "name": "A-10",
            "logs": "A-10_logs.las",
            "time_depth": "td_A-10.csv",
            "inline": "?",
            "crossline": "?",
        },
        {
            "name": "B 2",
            "logs": "wells/B 2/logs.las",
            "time_depth": "wells/B 2/shots.csv",
            "inline": 103,
            "crossline": 200,
        },
    ]
    assert (project["layers"], project["sampling"]) == (
        {"horizons": ["top.csv"]},
        {"draws": "auto"},
    )
    assert "notes.txt: it holds no sonic log" in capsys.readouterr().out
    assert main(["invert", str(tmp_path / "project.toml"), "--dry-run"]) == 2
    assert capsys.readouterr().err.endswith(": wells[2].inline, wells[2].crossline\n")
    inputs = fill(tmp_path, [102, 206])
    assert [well.trace for well in inputs.survey.wells] == [(1, 1), (2, 3), (3, 0)]
    assert np.min(correlations(inputs)) > 0.85

    before = (tmp_path / "project.toml").read_bytes()
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "project.toml").read_bytes() == before


@pytest.mark.parametrize(
    ("files", "angles"),
    [
        ({"near_5-15": "", "far_25_35deg": "", "full": ""}, [10, 30]),
        ({"L12_ang08": "", "L12_ang24": ""}, [8, 24]),
        ({"near": "ANGLE RANGE: 6-18 DEG", "far": "Angle: 36"}, [12, 36]),
        ({"far_2019": "", "near_2019": "Angle in byte 37"}, ["?", "?"]),
        ({"stack_1": "", "stack_2": ""}, ["?", "?"]),
        ({'line "12" #1': ""}, [0]),
    ],
)
def test_angles_come_from_names_and_headers_or_are_asked(tmp_path, files, angles):
    for name, text in files.items():
        Form(text=text).write(
            tmp_path / f"{name}.sgy", seismic((4, 5)).reshape(-1, 64), geometry((4, 5))[0]
        )
    Form().write(
        tmp_path / "velocity.sgy", 3000 + seismic((4, 5)).reshape(-1, 64), geometry((4, 5))[0]
    )
    assert [stack["angle"] for stack in drafted(tmp_path)["seismic"]["stacks"]] == angles


def test_a_folder_with_no_seismic_is_refused(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 2
    assert "no seismic" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "given", "asked"),
    [
        ("torosa1", "minimal.toml", [12, 24, 36, 1195, 2515]),
        ("volve_line", "project.toml", []),
        ("f3", "project.toml", []),
    ],
)
@pytest.mark.slow
def test_field_data_tie_as_in_their_own_projects(data, tmp_path, name, given, asked):
    for path in (data / name).iterdir():
        shutil.copyfile(path, tmp_path / path.name.replace("project.toml", "own.toml"))
    own = tmp_path / given.replace("project", "own")
    own.write_text(re.sub("time_ms.*", "", own.read_text()))  # A window is the user's choice.
    drafted(tmp_path)
    np.testing.assert_allclose(
        correlations(fill(tmp_path, asked)), correlations(read_files(own)), atol=0.011
    )
