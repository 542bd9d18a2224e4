import numpy as np
import pytest

from bigcsn import InputError, avo
from bigcsn.files.segy import SegyFile
from synthetic_files import TIMES, cube_words, position, write_segy

CUBE = np.random.default_rng(0).integers(1, 100, (3, 4, 20)).astype(float)
TRACES, WORDS = CUBE.reshape(12, 20), cube_words((3, 4))


def read(*paths, angles=None, **keys):
    return avo.read_seismic([{"file": p, "angle": 10, "angles": angles} for p in paths], **keys)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 11, 16])
def test_sample_formats_and_byte_orders(tmp_path, code, endian):
    cube = read(write_segy(tmp_path / "a.sgy", TRACES, WORDS, format=code, endian=endian))
    np.testing.assert_array_equal(cube[..., 0], CUBE)
    np.testing.assert_array_equal(cube["time"], TIMES[:20])
    assert cube["crossline"].values.tolist() == [200, 202, 204, 206]


def test_unsorted_missing_and_dead_traces(tmp_path):
    traces, order = TRACES.copy(), [7, 0, 11, 3, 2, 9, 1, 10, 4, 8, 6]
    traces[2], traces[9, 5] = 0, np.nan
    words = {**WORDS, 29: 1 + (np.arange(12) == 6)}
    path = write_segy(tmp_path / "a.sgy", traces[order], {b: v[order] for b, v in words.items()})
    expected = TRACES.copy()
    expected[[2, 5, 6, 9]] = np.nan
    np.testing.assert_array_equal(read(path).values.reshape(12, 20), expected)
    np.testing.assert_allclose(SegyFile(path).grid().coordinates, position(*np.indices((3, 4))))


def test_crops_and_a_delay_per_trace(tmp_path):
    late = np.arange(12) % 2
    path = write_segy(tmp_path / "a.sgy", TRACES, {**WORDS, 109: 1800 + 4 * late})
    cube = read(path, time_ms=[1807, 1850], inlines=[101, 101], crosslines=[201, 204])
    assert cube.dims == ("crossline", "time", "angle")
    np.testing.assert_array_equal(cube[..., 0], [CUBE[1, 1, 1:12], CUBE[1, 2, 2:13]])


def test_other_header_bytes(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES, {21: WORDS[193]})
    raw = np.memmap(path, np.uint8, "r+", 3600).reshape(12, -1)
    raw[:, 220:224] = WORDS[189].astype(">i4").view(np.uint8).reshape(12, 4)
    raw.flush()
    np.testing.assert_array_equal(read(path)[..., 0], CUBE)
    np.testing.assert_array_equal(read(path, bytes={"inline": 221, "crossline": 21})[..., 0], CUBE)


@pytest.mark.parametrize(
    "words", [{21: 1 + np.arange(12)}, {189: 5 + np.arange(12), 193: 9 + np.arange(12) // 2}]
)
def test_lines_are_numbered_by_cdp(tmp_path, words):
    line = read(write_segy(tmp_path / "a.sgy", TRACES, words), cdps=[2, 4])
    assert line.dims == ("cdp", "time", "angle")
    np.testing.assert_array_equal(line[..., 0], TRACES[1:4])


def test_gathers_stack_by_angle_without_their_mutes(tmp_path):
    traces = TRACES.copy()
    traces[2::4, :5] = 0
    words = {21: 1 + np.arange(12) // 4, 37: 10 * (np.arange(12) % 4)}
    path = write_segy(tmp_path / "a.sgy", traces, words)
    stack = avo.read_seismic([{"file": path, "angles": [5, 25]}])
    np.testing.assert_allclose(stack[:, 5:, 0], CUBE[:, 1:3, 5:].mean(axis=1))
    np.testing.assert_allclose(stack[:, :5, 0], CUBE[:, 1, :5])
    assert stack["angle"].item() == pytest.approx(15.74, abs=0.01)
    with pytest.raises(InputError, match="angles = "):
        read(path)
    with pytest.raises(InputError, match="not an angle"):
        read(write_segy(path, traces, {**words, 37: 50 * words[37]}), angles=[5, 25])


@pytest.mark.parametrize(
    ("words", "keys", "cause"),
    [
        ({**WORDS, 189: WORDS[189] + 1}, {}, "inlines 101-103"),
        ({**WORDS, 181: WORDS[181] + 9000}, {}, "900 m apart"),
        (WORDS, {"interval_ms": 2}, "2 ms apart"),
        (WORDS, {"start_ms": 1802}, "between"),
    ],
)
def test_stacks_that_disagree_are_named(tmp_path, words, keys, cause):
    far = write_segy(tmp_path / "far.sgy", TRACES, words, **keys)
    with pytest.raises(InputError, match=rf"\.sgy.*{cause}"):
        read(write_segy(tmp_path / "near.sgy", TRACES, WORDS), far)


@pytest.mark.parametrize("keys", [{"text": "Domain: Depth"}, {"interval_ms": 10}])
def test_depth_is_refused_unless_overruled(tmp_path, keys):
    path = write_segy(tmp_path / "a.sgy", TRACES, WORDS, **keys)
    with pytest.raises(InputError, match="looks like depth"):
        read(path)
    assert read(path, domain="time").shape == (3, 4, 20, 1)


@pytest.mark.parametrize("length", [0, 100, 3600, 3700, -7])
def test_truncated_files(tmp_path, length):
    path = write_segy(tmp_path / "a.sgy", TRACES, WORDS)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=r"a\.sgy.*(cut short|empty)"):
        read(path)


def test_public_samples(data):
    folder = data / "formats" / "segy"
    cubes = [read(path) for path in sorted(folder.glob("Format*"))]
    assert [(c.shape, c.sum(), c["time"][0]) for c in cubes] == [((23, 18, 75, 1), 780251, 4)] * 6
    holed = read(folder / "f3-withdead.sgy")
    assert holed.notnull().all("time").sum() == 239
    np.testing.assert_array_equal(holed, cubes[0].where(holed.notnull()))
    assert SegyFile(folder / "delay-scalar.sgy").span_ms == (1000, 2000)
    point = SegyFile(folder / "delay-scalar.sgy").grid().coordinates.ravel()
    np.testing.assert_allclose(point, [467093.36, 6557701.67])
    assert read(folder / "small-ps.sgy", angles=[1, 2]).shape == (4, 3, 10, 1)
    assert read(folder / "volve10r12-full-twt-arb.sgy").sizes == {
        "cdp": 225,
        "time": 850,
        "angle": 1,
    }
