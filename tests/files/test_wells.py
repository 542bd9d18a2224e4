import lasio
import numpy as np
import pytest

from bigcsn import InputError, avo
from bigcsn.files.las import read_curves
from bigcsn.files.log_faults import computed_density
from bigcsn.files.logs import read_logs
from bigcsn.files.project import Curves, Units
from bigcsn.files.units import standard_unit
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.trajectory import offsets
from synthetic_files import SD, TREND, correlated, in_depth, write_table

TRACE = TREND + SD * correlated(np.random.default_rng(0), (130, 3), (3,)) * [1, 0.5, 1]
DEPTH, TIME, VP, VS, RHO = in_depth(TRACE)
CLEAN = {"MD (m)": DEPTH, "VP (m/s)": VP, "VS (m/s)": VS, "RHOB (g/cc)": RHO}
TRUTH = np.column_stack([VP, VS, RHO])
SHOTS = [*range(0, len(DEPTH), 80), -1]
LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -1.5 :
~Curve
DEPT.F :
DT.US/F :
RHOB.K/M3 :
~A
1000 100 2300
1001 -1.5-999.25
1002 80,5 2400
"""


def logs_of(folder, columns, units=None, **curves):
    return read_logs(
        write_table(folder / "logs.csv", columns), Curves(**curves), Units(**units or {})
    )


@pytest.mark.parametrize(
    "columns",
    [
        {
            "dept (ft)": DEPTH / 0.3048,
            "dtco (µs/ft)": 304800 / VP,
            "dtsm (usec/m)": 1e6 / VS,
            "zden (kg/m3)": 1e3 * RHO,
        },
        {"Density": 1e3 * RHO, "Vs": VS / 1e3, "DT": 304800 / VP, "Depth": DEPTH},
        {name: values[::-1] for name, values in CLEAN.items()},
        {**CLEAN, "DTC (us/m)": np.where(DEPTH < 2100, 1e6 / VP, -999)},
    ],
)
def test_curves_and_units_are_found(tmp_path, columns):
    logs = logs_of(tmp_path, columns)
    np.testing.assert_allclose(logs.depths_m, DEPTH)
    np.testing.assert_allclose(logs.values, TRUTH, rtol=1e-6)


@pytest.mark.parametrize(
    ("columns", "key"),
    [
        ({**CLEAN, "DT (us/m)": 1.1e6 / VP}, "curves.vp"),
        ({"MD": DEPTH, "P": VP}, "curves.vp"),
        ({"MD": DEPTH, "DT": 170 + 0 * VP}, "units.vp"),
        ({"MD": DEPTH, "DT (us/ft)": 1e6 / VP}, "units.vp"),
        ({"Z": DEPTH, "VP": VP}, "curves.depth"),
    ],
)
def test_an_open_choice_asks_for_its_key(tmp_path, columns, key):
    with pytest.raises(InputError, match=key):
        logs_of(tmp_path, columns)


def test_keys_settle_the_choice(tmp_path):
    logs = logs_of(
        tmp_path, {"a": DEPTH, "b": 1e6 / VP, "VS": VS}, {"vp": "us/m"}, depth=1, vp="B", vs=""
    )
    np.testing.assert_allclose(logs.values, TRUTH * [1, np.nan, np.nan], rtol=1e-6)


def test_spikes_and_undeclared_nulls_are_dropped_and_counted(tmp_path):
    vp = VP.copy()
    vp[:4] = -999, -9999, 0, 20_000
    logs = logs_of(tmp_path, {**CLEAN, "VP (m/s)": vp})
    assert np.flatnonzero(np.isnan(logs.values[:, 0])).tolist() == [0, 1, 2, 3]
    assert "dropped 2 outside" in logs.choices[1]


def test_las_nulls_run_ons_and_short_rows(tmp_path):
    path = tmp_path / "a.las"
    path.write_text(LAS)
    logs = read_logs(path, Curves(), Units())
    np.testing.assert_allclose(logs.depths_m, [304.8, 305.1048, 305.4096])
    np.testing.assert_allclose(logs.values[:, 0], [3048, np.nan, 304800 / 80.5])
    np.testing.assert_allclose(logs.values[:, 2], [2.3, np.nan, 2.4])
    path.write_text(LAS.replace(" 2300", ""))
    with pytest.raises(InputError, match="line 11: 2 values for 3 curves"):
        read_curves(path)


def test_public_las_files_agree_with_lasio(data):
    paths = sorted((data / "formats" / "las").iterdir())
    assert len(paths) == 12
    for path in paths:
        encoding = next((e for e in ("utf16", "cp1252") if e in path.name), "utf-8-sig")
        table, expected = read_curves(path), lasio.read(path.read_text(encoding))
        assert not table.faults
        assert list(table.names) == expected.keys()
        np.testing.assert_array_equal(table.values, expected.data[:, : len(table.names)])


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"MD": DEPTH, "TWT": TIME}, {}),
        ({"Depth (ft)": DEPTH / 0.3048, "Time": TIME / 2000}, {}),
        ({"OWT (ms)": TIME / 2, "MD": DEPTH}, {}),
        ({"a": DEPTH, "b": -TIME}, {"depth": 1, "time": "b", "depth_kind": "MD"}),
        ({"TVDSS": 30 - DEPTH, "TWT": TIME / 1000}, {"depth_kind": "tvdss"}),
    ],
)
def test_sparse_checkshots_in_any_convention(tmp_path, columns, keys):
    shots = write_table(tmp_path / "shots.csv", {name: v[SHOTS] for name, v in columns.items()})
    logs = write_table(tmp_path / "logs.csv", CLEAN)
    times, _ = avo.read_well(logs, time_depth={"file": shots, **keys}, elevation_m=30)
    # The sonic carries the time between shots: a straight line would be off by over 1 ms.
    np.testing.assert_allclose(np.sort(np.abs(times[:, None] - TIME).min(axis=1)), 0, atol=0.05)
    assert len(times) >= len(TIME) - 2


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"MD": DEPTH, "TWT": TIME / 2}, "0.5 times those of the sonic"),
        ({"TVD": DEPTH, "TWT": TIME}, "add deviation"),
        ({"MD": DEPTH + 5000, "TWT": TIME}, "misses the Vp log"),
        (
            {"MD": DEPTH, "TWT": np.where(np.arange(len(TIME)) == 9, 900, TIME)},
            "line 11: time falls",
        ),
        ({"a": DEPTH, "b": TIME}, "which of a, b"),
    ],
)
def test_doubtful_checkshots_are_refused(tmp_path, columns, cause):
    logs, shots = write_table(tmp_path / "a.csv", CLEAN), write_table(tmp_path / "b.csv", columns)
    with pytest.raises(InputError, match=cause):
        avo.read_well(logs, time_depth=shots)


def test_stating_the_convention_overrules_the_sonic(tmp_path):
    logs = write_table(tmp_path / "a.csv", {**CLEAN, "TIME": 1.5 * TIME})
    times, _ = avo.read_well(logs, time_depth={"file": logs, "one_way": False, "time_unit": "ms"})
    np.testing.assert_allclose(times, 1.5 * TIME)


def test_minimum_curvature_follows_a_circle():
    radius, along = 1000, np.linspace(0, 1200, 7)
    stations = np.array([[depth, np.degrees(depth / radius), 90] for depth in (0, 500, 1200)])
    turn = along / radius
    expected = radius * np.column_stack([1 - np.cos(turn), 0 * turn, np.sin(turn)])
    np.testing.assert_allclose(offsets(stations, along), expected, atol=1e-3)


def test_logs_are_averaged_and_absent_rows_are_a_gap():
    times = np.arange(0.125, 40, 0.25)
    values, kept = np.sin(times * np.pi / 2) + times // 4, (times < 12) | (times > 28)
    found = TimedLogs(times[kept], values[kept, None]).sampled(np.arange(2, 40, 4.0))[:, 0]
    np.testing.assert_allclose(found[[0, 1, 8, 9]], [0, 1, 8, 9], atol=1e-12)
    assert np.isnan(found[3:7]).all()


@pytest.mark.parametrize("columns", [(DEPTH, TIME / 1000), (TIME / 1000, DEPTH)])
def test_unnamed_checkshots_in_seconds(tmp_path, columns):
    np.savetxt(tmp_path / "shots.txt", np.transpose(columns)[[160, *SHOTS]])
    times, _ = avo.read_well(
        write_table(tmp_path / "logs.csv", CLEAN), time_depth=tmp_path / "shots.txt"
    )
    np.testing.assert_allclose(times[[0, -1]], TIME[[0, -1]], atol=0.6)


@pytest.mark.parametrize("unit", ["m RKB", "mMD", "m (KB)", "m TVDSS", "metres_RT"])
def test_a_unit_may_name_its_datum(unit):
    assert (
        standard_unit(unit),
        standard_unit(unit.replace("metres", "m").replace("m", "ft", 1)),
    ) == ("m", "ft")
    assert (standard_unit("ms"), standard_unit("m/s")) == ("ms", "m/s")


def rough_logs():
    values = np.exp(
        TREND + SD * correlated(np.random.default_rng(0), (2000, 3), (10,)) * [1, 0.5, 1]
    )
    return dict(zip(CLEAN, [1000 + 0.15 * np.arange(2000), *values.T.round(3)], strict=True))


def test_fills_and_spikes_become_gaps_and_nothing_else_does(tmp_path):
    columns = rough_logs()
    vp, density = columns["VP (m/s)"], columns["RHOB (g/cc)"]
    vp[:400] = (1 / np.linspace(1 / 1900, 1 / vp[399], 400)).round(1)
    density[900:1050], vp[[700, 1500, 1501]] = 2.2, [5200, 1500, 1550]
    vp[1200:1210] *= 1.5  # A thin hard bed is rock.
    logs = logs_of(tmp_path, columns)
    gaps = [set(np.flatnonzero(np.isnan(log))) for log in logs.values.T]
    assert len(gaps[0] ^ {*range(400), 700, 1500, 1501}) <= 2
    assert len(gaps[2] ^ set(range(900, 1050))) <= 2
    assert "vp in straight-line fills, between 1000 and 1060 m" in " ".join(logs.choices)
    assert "3 samples of vp that are spikes" in " ".join(logs.choices)


def test_a_blocked_log_keeps_its_thick_beds(tmp_path):
    beds = np.minimum(np.arange(2000) // 20, 60)
    columns = {name: v if name[:2] == "MD" else v[20 * beds] for name, v in rough_logs().items()}
    assert np.isfinite(logs_of(tmp_path, columns).values).all()


def test_a_density_computed_from_the_sonic_is_noticed():
    _, vp, _, density = rough_logs().values()
    assert computed_density(vp, density) == 0
    density[:1000] = 0.31 * vp[:1000] ** 0.25
    assert computed_density(vp, density) == pytest.approx(0.5, abs=0.1)
