"""The GIF and the notebook's PNG. tests/app/browser/test_exports.py compares them with a screen."""

import io

import numpy as np
import pytest
from PIL import Image, ImageSequence

import lrnta_core as lr
from lrnta_core.app.explore.stills import Screen, animation, still
from lrnta_core.app.viewer.display import Display
from tests.app.support import app_options, dark_cube, finished

RED = (255, 77, 46)


def original_of(file):
    """Return the pixels of the first picture, if that is square."""
    return np.asarray(file.convert("RGB"))[-424:-64, 16:376]


def viewpoint(window, in_colour=False):
    return {"axes": [0, 1], "at": [0, 0, 2], "rgb": [0, 1, 2], "inColour": in_colour} | {
        "window": window
    }


@pytest.mark.parametrize("in_colour", [False, True])
def test_a_zoom_keeps_the_colours_of_the_whole_slice(in_colour):
    data = lr.Dataset(dark_cube((20, 20, 6)))
    display, snapshot = Display(data), finished(data, app_options((3, 3, 2)))
    whole, corner = (
        original_of(Image.open(io.BytesIO(still(display, snapshot, Screen.of(display, view)))))
        for view in (viewpoint([[0, size]] * 2, in_colour) for size in (20, 10))
    )
    np.testing.assert_array_equal(corner[::2, ::2], whole[:180, :180])


def test_every_frame_has_the_same_original_and_each_negative_entry_in_red():
    data = lr.Dataset(dark_cube((20, 20, 6)))
    display, snapshot = Display(data), finished(data, app_options((4, 4, 3)))
    gif = animation(display, snapshot, Screen.of(display, viewpoint([[0, 20]] * 2, True)))
    frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(Image.open(io.BytesIO(gif)))]
    counts = [(step.tensor.to_dense()[..., :3] < 0).any(axis=2).sum() for step in snapshot.steps]
    assert counts[0] > 0 == counts[-1]
    for frame, count in zip(frames, counts, strict=True):
        np.testing.assert_array_equal(original_of(frame), original_of(frames[0]))
        assert (np.asarray(frame) == RED).all(axis=2).sum() == count * 18**2


@pytest.mark.parametrize("shape", [(1, 900, 3), (700, 2, 1), (5, 4), (3, 3, 3, 3)])
def test_any_shape_with_a_blank_slice_is_drawn(shape):
    values = np.zeros(shape)
    values.flat[0] = 1
    data = lr.Dataset(values)
    display, snapshot = Display(data), finished(data, app_options((1,) * len(shape)))
    assert Image.open(io.BytesIO(animation(display, snapshot, Screen.of(display)))).width == 1144
