"""A conditioned run with format 1 of the group `change` gives the same maps now, and resumes.

`stored/change-1.zip` has a line of 24 traces whose far stack is late and muted, its `run`, and the `maps`
of the command below. It is never written again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bigcsn
from bigcsn.cli import main
from results import group


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
def test_its_maps_are_the_same_and_it_resumes(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "change-1.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["map", "run", "--net", "change", "--out", "now"]) == 0
    before, after = (
        np.loadtxt(f"{one}/net_change_m_over_area.csv", delimiter=",", skiprows=1)
        for one in ("maps", "now")
    )
    np.testing.assert_allclose(after, before, rtol=1e-3)
    seen = group(Path("run"), "observed_data")["amplitude"].values
    summary = bigcsn.invert("lapse.toml", "run", prior="gaussian", draws=0, resume=True)
    np.testing.assert_array_equal(group(Path("run"), "observed_data")["amplitude"], seen)
    assert summary["conditioning"]["stacks"][2]["delay_ms"] == pytest.approx(6, abs=1)
