"""Writers that are killed, and writers that meet another writer or a reader."""

import os

import numpy as np
import pytest
import zarr

import lrnta_core as lr
from lrnta_core.scenes.io.files.atomic import atomic_paths

OLD, NEW = np.ones((4, 5, 3)), np.full((6, 2, 3), 2.0)


def killed_at(move, write):
    """Whether ``write`` got as far as so many moves of a file, at which its process died."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 9
    moves = iter(range(move + 1))

    def dying(function):
        def call(file, *others, **options):
            is_ours = os.path.basename(file).startswith("a.")
            return (
                os._exit(9)
                if is_ours and next(moves) == move
                else function(file, *others, **options)
            )

        return call

    try:
        os.replace, os.link = dying(os.replace), dying(os.link)
        write()
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:This process")
@pytest.mark.parametrize("move", range(5))
def test_the_next_writer_clears_up_after_a_killed_one_and_restores_the_pair(tmp_path, move):
    path = tmp_path / "a.hdr"
    lr.export(OLD, path)
    for _ in range(2):
        assert killed_at(move, lambda: lr.export(NEW, path, overwrite=True)) == (move < 4)
        assert len(list(tmp_path.glob("*.part"))) == (move < 4)
        assert not path.exists() or lr.load(path).values.shape == (OLD if move < 4 else NEW).shape
    lr.export(OLD, tmp_path / "b.npy")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.hdr", "a.img", "b.npy"]
    np.testing.assert_array_equal(lr.load(path).values, OLD if move < 4 else NEW)


def test_a_second_writer_of_a_pair_is_refused_and_spares_the_first(tmp_path):
    with atomic_paths([tmp_path / "a.hdr", tmp_path / "a.img"], overwrite=True) as partials:
        for partial in partials:
            partial.write_text("first")
        with pytest.raises(lr.InputError, match="Another program is writing"):
            lr.export(NEW, tmp_path / "a.bil", overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first", "first"]


@pytest.mark.parametrize("suffix", ["npy", "hdr", "tif", "nc", "zarr"])
def test_an_input_that_changes_while_it_is_read_is_an_error(tmp_path, lazy, suffix):
    def write(values):
        if suffix == "zarr":
            return zarr.create_array(path, data=values, overwrite=True)
        return lr.export(values, path, overwrite=True)

    path = tmp_path / f"a.{suffix}"
    write(OLD)
    scene = lr.load(path, band_axis=2 if suffix in ("npy", "zarr") else None)
    write(2 * OLD)
    with pytest.raises(lr.InputError, match="has changed since it was opened"):
        lr.compress(scene, max_error=0)
