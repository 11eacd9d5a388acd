"""The Compress page's files and measures are those of the library and the command."""

import threading

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.app.compress.evaluation import Evaluator
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import File, Recipe
from lrnta_core.cli import main
from lrnta_core.progress import watching
from lrnta_core.scenes.codec.encode import encoder


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "scene.npy", lr.datasets.indian_pines().values[:40, :40, :64])
    return tmp_path / "scene.npy"


def evaluator_of(path):
    return Evaluator(Preparation.make(Recipe(File(str(path), band_axis=2))))


def test_the_pages_files_are_those_of_the_library_and_the_command(path, monkeypatch):
    targets = [
        FileTarget("size", 0.25),
        FileTarget("error", 0.01),
        FileTarget("size", 1, is_weighted=True),
        FileTarget("size", 1),
    ]
    evaluator, scans, scan = evaluator_of(path), [], encoder.scan
    monkeypatch.setattr(encoder, "scan", lambda data: scans.append(data) or scan(data))
    files = [evaluator.evaluate(target).file for target in targets]
    assert len(scans) == 1
    scene = lr.load(path, band_axis=2)
    for number, (target, file) in enumerate(zip(targets, files, strict=True)):
        assert file.blob == lr.compress(scene, **target.keywords)
        written = path.with_name(f"{number}.lrnta")
        assert not main(
            ["compress", str(path), "-o", str(written), "--band-axis", "2", *target.flags]
        )
        assert file.blob == written.read_bytes()
        assert file.measures["ssim"] == lr.quality(scene, lr.decompress(file.blob)).ssim


def test_a_cancel_reaches_the_thread_that_makes_the_maps(path):
    evaluator, own = evaluator_of(path), threading.current_thread()

    def cancel(*_):
        if threading.current_thread() is not own:
            raise InterruptedError

    with watching(cancel), pytest.raises(InterruptedError):
        evaluator.evaluate(FileTarget("size", 0.25))
