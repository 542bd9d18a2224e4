"""A store with format 1 of the group `earth` gives the same earths now.

`stored/earth-1.zip` has a `run` on 3 by 4 traces with two wells, their tops and their rock, and the `maps`
of the command below. It is never written again.
"""

import shutil
from pathlib import Path

import numpy as np

from bigcsn.cli import main


def test_its_volume_depth_and_net_are_the_same(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "earth-1.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert (
        main(["map", "run", "--in-place", "--depth", "Lower", "--net", "oil sand", "--out", "now"])
        == 0
    )
    for name, column in (
        ("in_place_m3", "in_place_m3"),
        ("depth_Lower", "median"),
        ("net_oil_sand_m", "p90"),
    ):
        before, after = (
            np.genfromtxt(f"{one}/{name}.csv", delimiter=",", names=True) for one in ("maps", "now")
        )
        np.testing.assert_allclose(after[column], before[column], rtol=1e-3)
