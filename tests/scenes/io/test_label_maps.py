"""A label map with a palette gives its class numbers, and not its colours."""

import numpy as np
import pytest
from PIL import Image

import lrnta_core as lr
from lrnta_core.cli import main
from tests.scenes.io.helpers import GRID, write_envi, write_gdal

rng = np.random.default_rng(0)
CLASSES = rng.choice([0, 1, 2, 7], (16, 18)).astype("u1")
SCENE = 100 + 3.0 * CLASSES[..., None] * rng.random(6) + rng.normal(0, 2, (16, 18, 6))
COPY = SCENE + rng.normal(0, 2, SCENE.shape)
COLOURS = [(255, 255, 255), (0, 200, 0), (0, 0, 0), *[(9, 9, 9)] * 4, (200, 0, 0)]
PALETTES = {
    "distinct": COLOURS,
    "two classes in one colour": [*COLOURS[:7], COLOURS[1]],
    "grey": [(250 - 30 * k,) * 3 for k in range(8)],
}


def write_labels(folder, kind, colours):
    if kind == "envi":
        lookup = ", ".join(map(str, np.ravel(colours)))
        extra = f"file type = ENVI Classification\nclasses = 8\nclass lookup = {{{lookup}}}"
        return write_envi(folder, CLASSES[..., None], extra=extra)
    if kind == "geotiff":
        with write_gdal(
            folder / "a.tif", CLASSES[..., None], photometric="palette", **GRID
        ) as file:
            file.write_colormap(1, dict(enumerate(colours)))
        return folder / "a.tif"
    image = Image.fromarray(CLASSES)
    image.putpalette(np.ravel(colours).tolist())
    options = {"transparency": 0} if kind == "clear.png" else {}
    image.save(folder / f"a.{kind}", optimize=False, **options)
    return folder / f"a.{kind}"


@pytest.mark.parametrize("palette", PALETTES)
@pytest.mark.parametrize("kind", ["png", "clear.png", "gif", "bmp", "tif", "geotiff", "envi"])
def test_class_numbers_also_after_a_crop(tmp_path, either, kind, palette):
    labels = lr.prepare.crop(lr.load(write_labels(tmp_path, kind, PALETTES[palette])), (2, 16))
    expected = lr.assess(SCENE[2:], COPY[2:], labels=CLASSES[2:])
    np.testing.assert_equal(dict(lr.assess(SCENE[2:], COPY[2:], labels=labels)), dict(expected))


def test_the_command_takes_a_palette(tmp_path, capsys):
    np.save(tmp_path / "scene.npy", SCENE)
    np.save(tmp_path / "classes.npy", CLASSES)
    (tmp_path / "a.lrnta").write_bytes(lr.compress(SCENE, max_error=3))
    printed = []
    for labels in (tmp_path / "classes.npy", write_labels(tmp_path, "png", COLOURS)):
        arguments = ["verify", tmp_path / "a.lrnta", tmp_path / "scene.npy", "--labels", labels]
        assert main(list(map(str, arguments))) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and "your labels" in printed[0]
