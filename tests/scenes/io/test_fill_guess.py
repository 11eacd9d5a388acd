"""A fill that nothing declares is found, and ordinary data is not taken for one."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import lrnta_core as lr
from lrnta_core.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
SCENE = np.array(lr.datasets.indian_pines().values[:40, :44, ::8], float)
GAINS = np.linspace(0.01, 0.03, SCENE.shape[2])
HAZE = gaussian_filter(RNG.normal(size=SCENE.shape[:2]), 3)[..., None]
CLOUD = np.maximum(HAZE / HAZE.max(), 0)
PLACES = {
    "a row": np.s_[0],
    "a wide border": np.s_[:, 12:],
    "a hole": np.s_[10:14, 20:24],
    "scattered pixels": RNG.random(SCENE.shape[:2]) < 0.02,
    "scattered samples": RNG.random(SCENE.shape) < 0.03,
}


def filled(values, fill, where):
    values = values.copy()
    values[where] = fill
    return values


@pytest.mark.parametrize("where", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("fill", [65535, 32767, 40000, -1, -999, -9999, -32768])
def test_a_repeated_fill_is_named_and_can_be_declared(fill, where):
    x = filled(SCENE, fill, where)
    with pytest.raises(lr.InputError, match=rf"mask\(X, no_data={fill}\).*no_data=np.nan"):
        lr.prepare.scale(x)
    assert lr.prepare.scale(lr.prepare.mask(x, fill)).gain == x[x != fill].max()
    assert lr.prepare.scale(lr.prepare.mask(x, np.nan)).valid is None


@pytest.mark.parametrize("where", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize(("fill", "end"), [(-9999, "lowest"), (65535, "highest")])
def test_a_fill_is_found_after_a_gain_for_each_band(fill, end, where):
    counts = filled(SCENE, fill, where)
    x = (counts * GAINS + GAINS[::-1]).astype("f4")
    with pytest.raises(lr.InputError, match=f'no_data="{end}"'):
        lr.approximate(x, 3)
    masked = lr.prepare.mask(x, end)
    np.testing.assert_array_equal(masked.valid, counts != fill)
    assert lr.approximate(masked, 3, iterations=2).relative_error < 0.2


def test_an_error_that_is_asked_for_holds_inside_a_border():
    x = filled(SCENE, 65535, np.s_[0]).astype("u2")
    with pytest.raises(lr.InputError, match="no_data=65535"):
        lr.compress(x, relative_error=0.02)
    decoded = lr.decompress(lr.compress(lr.prepare.mask(x, 65535), relative_error=0.02)).values
    assert np.linalg.norm((SCENE - decoded)[1:]) <= 0.0201 * np.linalg.norm(SCENE[1:])


@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (filled(SCENE, 9999, np.s_[:2]), "9999"),
        (filled(SCENE // 60, 255, np.s_[:2]), "255"),
        (filled(SCENE, 65535, np.s_[..., 3]), "65535"),
        (filled(SCENE, 2**31 - 1, np.s_[3, 4, 5]), "2147483647"),
        (filled(SCENE, -9999, np.s_[3, 4]) * GAINS * 100, '"lowest"'),
        (filled(SCENE[..., 0], 65535, np.s_[0]), "65535"),
        (filled(SCENE, -9999, np.s_[:4]).reshape(-1, len(GAINS)) * GAINS, '"lowest"'),
        (filled(SCENE, 65535, np.s_[0]).transpose(2, 0, 1), "65535"),
        (filled(filled(SCENE, -9999, np.s_[:4]) * GAINS, 0, np.s_[..., 3]), '"lowest"'),
    ],
)
def test_other_fills(x, advice):
    with pytest.raises(lr.InputError, match=f"no_data={advice} "):
        lr.prepare.scale(x)


def test_a_fill_is_found_across_blocks():
    counts = filled(SCENE, -9999, np.s_[::5, 7])
    x = dask.array.from_array(counts * GAINS, chunks=(7, 9, -1))
    with pytest.raises(lr.InputError, match='no_data="lowest"'):
        lr.approximate(x, 2)
    np.testing.assert_array_equal(lr.prepare.mask(x, "lowest").valid, counts > 0)


def test_load_accepts_the_no_data_word_that_the_refusal_suggests(tmp_path, capsys):
    counts = filled(SCENE, -9999, np.s_[:4])
    np.save(path := tmp_path / "a.npy", counts * GAINS)
    with pytest.raises(lr.InputError, match="--no-data=lowest"):
        lr.prepare.scale(replace(lr.load(path), notes=()))
    np.testing.assert_array_equal(lr.load(path, no_data="lowest").valid, counts > 0)
    main(["info", str(path), "--no-data=lowest"])
    assert "4,400 of 44,000 entries" in capsys.readouterr().out
    with pytest.raises(lr.InputError, match='"lowest" or "highest"'):
        lr.load(path, no_data="low")


DARK = RNG.poisson(100, SCENE.shape).astype("u2")
LABELS = RNG.integers(0, 17, (8, 8)).repeat(5, 0).repeat(5, 1)
ORDINARY = {
    "a hot sample": filled(DARK, 65535, np.s_[3, 4, 5]),
    "a hot pixel": filled(DARK, 65535, np.s_[3, 4]),
    "a hot corner": filled(DARK, 65535, np.s_[0, 0]),
    "many hot samples": filled(DARK, 65535, RNG.random(DARK.shape) < 0.002),
    "a hot sample in sparse counts": filled(RNG.poisson(0.1, DARK.shape), 65535, np.s_[3, 4, 5]),
    "a hot sample less a dark level": filled(DARK - 70.5, 65535, np.s_[3, 4, 5]),
    "probabilities": np.where(np.eye(20), 0.9999, 0.0001 / 19),
    "varied probabilities": filled(RNG.random((20, 20)) * 1e-5, 0.9999, np.eye(20, dtype=bool)),
    "correlations": np.corrcoef(RNG.normal(size=(30, 500))),
    "a density": lr.datasets.gaussian_mixture(16, 3),
    "Hilbert": lr.datasets.hilbert((9, 9, 9)),
    "Indian Pines": lr.datasets.indian_pines(),
    "sparse data": SCENE * (RNG.random(SCENE.shape) < 0.01),
    "heavy-tailed counts": RNG.zipf(2.2, SCENE.shape),
    "a black background": filled(SCENE, 0, np.s_[:20]),
    "a white background": filled(RNG.integers(0, 250, (30, 30, 3)), 255, np.s_[:9]),
    "saturated clouds": np.minimum(SCENE + 3e5 * CLOUD, 65535),
    "clouds with hard edges": filled(SCENE, 10000, np.s_[10:20, 10:20]),
    "white clouds in reflectance": filled(SCENE / 3e4, 1, np.s_[:20, :20]),
    "labels from -1": LABELS - 1,
    "labels with 255": filled(LABELS, 255, np.s_[:5]),
    "many segments from -1": RNG.integers(-1, 60, (40, 40)),
    "one-hot labels": 255 * np.eye(17)[LABELS],
    "signs": RNG.choice([-1, 1], SCENE.shape),
    "signed data": 1000 * RNG.normal(size=SCENE.shape),
    "one negative sample": filled(SCENE, -120, np.s_[3, 4, 5]),
}


@pytest.mark.parametrize("x", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_data_holds_no_fill(x):
    assert np.abs(lr.prepare.scale(x).values).max() == 1


def test_counts_follow_a_crop_whatever_became_of_the_notes(tmp_path):
    np.save(tmp_path / "a.npy", filled(SCENE, np.nan, np.s_[0]))
    data = replace(lr.load(tmp_path / "a.npy"), notes=("No-data: is my own remark.",))
    part = lr.prepare.crop(data, (0, 2))
    assert part.notes[0] == data.notes[0]
    assert "1,100 of 2,200" in part.notes[1]
