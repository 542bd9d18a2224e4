"""`--draws 0` and `--draws auto`, against long runs of a fixed length."""

import errno
import shutil

import numpy as np
import pytest
import xarray as xr

import bigcsn
from bigcsn import InputError
from bigcsn.cli import main
from bigcsn.sampling import checkpoints
from results import exported, group, statistic, tree
from synthetic_files import COV, Synthetic

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
PRIOR = {"gamma": [0.97, 0, -0.95], "cov": COV, "range_traces": 1.5, "range_ms": 4}
QUANTILES, LONG = ["p10", "median", "p90"], 4000
CONDITIONS = [
    "vp < 3000",
    "vp > 2900 and vp < 3100",
    "vp_vs < 1.9 and density > 2.3",
    "vp > 2950 and density < 2.32 and p_impedance < 7000",
]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    made = Synthetic.make(tmp_path_factory.mktemp("survey"), (3, 5))
    made.write_stacks(np.arange(15) != 7)
    return made


def project_of(made, **sampling):
    wells = made.well(0, 0, condition=True, shift_ms=0), made.well(2, 3, shift_ms=0)
    tables = {"seismic": {"time_ms": [1880, 1960]}, "prior": PRIOR, "sampling": sampling}
    return made.project(*wells, wavelets=True, **tables)


@pytest.mark.parametrize(
    ("prior", "draws"), [("gaussian", 0), ("gaussian", "auto"), ("skew", "auto")]
)
@pytest.mark.slow
def test_summary_and_exports_are_those_of_a_long_run(made, tmp_path, prior, draws):
    project, short, long = project_of(made, precision=0.04), tmp_path / "short", tmp_path / "long"
    summary = bigcsn.invert(project, short, prior=prior, draws=draws, chains=2)
    bigcsn.invert(project, long, prior=prior, draws=LONG, chains=2, seed=1)
    stated, sd = summary["diagnostics"]["monte_carlo_error"], statistic(long, "sd")
    assert summary["diagnostics"]["converged"]
    assert 0.02 < stated <= 0.04 if prior == "skew" else stated == 0
    settings = summary["settings"]
    assert group(short, "posterior").sizes["draw"] == settings["draws"] // settings["thin"] <= 60

    free = sd > 1e-5
    assert (statistic(short, "sd")[~free] < 1e-6).all()
    chance = np.hypot(stated, 1.71 / np.sqrt(np.median(statistic(long, "ess_tail")[free])))
    errors = (statistic(short, QUANTILES) - statistic(long, QUANTILES))[:, free] / sd[free]
    assert np.sqrt(np.mean(errors**2, axis=1)).max() < 1.15 * chance
    assert np.abs(errors.mean(axis=1)).max() < 0.02
    keys = {
        "properties": ["vs", "vp_vs", "p_impedance"],
        "statistics": ["mean", "sd", "p10", "median"],
    }
    found, expected = (exported(out, probabilities=CONDITIONS, **keys) for out in (short, long))
    for name, values in expected.items():
        scale = 0.3 if name.startswith("prob") else expected[name.rsplit("_", 1)[0] + "_sd"].mean()
        assert np.sqrt(np.mean((found[name] - values) ** 2)) < 1.3 * chance * scale, name
        assert np.ptp(values) > 0.3 * scale


def test_the_project_sets_the_draws_unless_the_caller_does(made, tmp_path):
    project = project_of(made, draws=0)
    assert bigcsn.invert(project, tmp_path / "none", prior="gaussian")["settings"]["draws"] == 0
    assert (
        main(["invert", str(project), f"--out={tmp_path}/500", "--prior=gaussian", "--draws=500"])
        == 0
    )
    assert group(tmp_path / "500", "posterior").sizes["draw"] == 500
    with pytest.raises(InputError, match="this run has none"):
        bigcsn.export(tmp_path / "none", realizations=[0])
    with pytest.raises(InputError, match="the run began with 0"):
        bigcsn.invert(project, tmp_path / "none", prior="gaussian", draws="auto", resume=True)
    assert "no draws" in bigcsn.write_report(tmp_path / "none").read_text(encoding="utf-8")


@pytest.mark.slow
def test_auto_resumes_bit_for_bit_and_goes_on_to_a_finer_precision(made, tmp_path, monkeypatch):
    project, save, left = project_of(made, draws="auto", precision=0.07), checkpoints.save, [0]
    expected = bigcsn.invert(project, tmp_path / "whole", chains=2)

    def until_full(path, arrays):
        left[0] -= path.name.startswith("chain")
        if left[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(path, arrays)

    monkeypatch.setattr(checkpoints, "save", until_full)
    for tries in range(100):  # noqa: B007
        left[0] = 3
        try:
            found = bigcsn.invert(project, tmp_path / "cut", chains=2, resume=True)
            break
        except OSError:
            continue
    assert tries > 3
    assert found == expected
    xr.testing.assert_identical(tree(tmp_path / "cut"), tree(tmp_path / "whole"))
    left[0] = np.inf
    finer = bigcsn.invert(
        project_of(made, draws="auto", precision=0.04), tmp_path / "cut", chains=2, resume=True
    )
    assert (
        finer["diagnostics"]["monte_carlo_error"]
        <= 0.04
        < found["diagnostics"]["monte_carlo_error"]
    )
    xr.testing.assert_identical(*(group(tmp_path / name, "posterior") for name in ("cut", "whole")))


def test_a_default_run_that_would_not_fit_the_disk_stores_fewer_draws(made, tmp_path, monkeypatch):
    usage, project = shutil.disk_usage(tmp_path), project_of(made)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1_500_000))
    with pytest.raises(InputError, match="ask for fewer draws"):
        bigcsn.invert(project, tmp_path / "out", draws=500)
    summary = bigcsn.invert(project, tmp_path / "out")
    assert "would not fit the disk" in summary["notes"][0]
    assert summary["diagnostics"]["converged"]
    assert sum(p.stat().st_size for p in (tmp_path / "out").rglob("*") if p.is_file()) < 1_500_000
    assert bigcsn.invert(project, tmp_path / "out", resume=True) == summary


def test_a_resumed_run_matches_many_wells_as_the_first_did(tmp_path):
    made = Synthetic.make(tmp_path, (1, 15))
    wells = [made.well(0, trace, shift_ms=0) for trace in (0, 3, 7, 11, 14)]
    project = made.project(*wells, wavelets=True, seismic={"time_ms": [1850, 2000]})
    bigcsn.invert(project, tmp_path / "whole", prior="gaussian", draws=0)
    shutil.copytree(tmp_path / "whole", tmp_path / "again")
    bigcsn.invert(project, tmp_path / "again", prior="gaussian", draws=0, resume=True)
    xr.testing.assert_identical(tree(tmp_path / "again"), tree(tmp_path / "whole"))
