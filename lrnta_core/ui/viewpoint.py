"""Choosing what to look at: a band and a pixel of an image, or a slice of any other tensor."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import streamlit as st

from lrnta_core.live.current import Current
from lrnta_core.live.views import Picture, Plane, first_look, read_fibre, read_plane
from lrnta_core.plots.spectra import spectrum
from lrnta_core.plots.theme import Figure
from lrnta_core.ui.session import kept, remembered


@dataclass(frozen=True)
class Viewpoint:
    """A slice, with an entry picked in it. It is the same on every page."""

    now: Current
    plane: Plane

    @property
    def pixel(self) -> tuple[int, int]:
        down, across = self.plane.axes
        return self.plane.at[down], self.plane.at[across]

    @property
    def along(self) -> int:
        """The axis of the fibre shown: the last that is not in the slice, if there is one."""
        others = set(range(len(self.now.shape))) - set(self.plane.axes)
        return max(others, default=1)

    def original(self) -> Picture:
        """The data's slice, which is read only once however often it is drawn."""
        data, signature = self.now.dataset, (self.now.key, self.plane)
        return remembered("slice", signature, lambda: read_plane(data, self.plane))

    def fibre_figure(self, tensors: dict[str, Any], height: int) -> Figure:
        at, along, data = self.plane.at, self.along, self.now.dataset
        if data.is_image:
            title, name = f"Spectrum at row {at[0]}, column {at[1]}", "Band"
        else:
            index = ", ".join(":" if axis == along else str(k) for axis, k in enumerate(at))
            title, name = f"Fibre [{index}]", f"Index in mode {along + 1}"
        curves = {label: read_fibre(tensor, at, along) for label, tensor in tensors.items()}
        wavelengths = data.wavelengths if along == len(at) - 1 else None
        return spectrum(curves, wavelengths, title, at[along], name, height)

    def pick_pixel(self, point: dict[str, Any]) -> None:
        for axis, place in zip(self.plane.axes, (point["y"], point["x"]), strict=True):
            _move(self.now, axis, round(place))
        _place(self.now)["clicks"] += 1

    def pick_band(self, point: dict[str, Any]) -> None:
        if isinstance(point["customdata"], int):
            _move(self.now, self.along, point["customdata"])
            _place(self.now)["clicks"] += 1


def viewpoint(now: Current, pixel: bool = True) -> Viewpoint:
    """Draw the controls into the container at hand, which should be a horizontal one."""
    shape, image = now.shape, now.dataset.is_image
    place = _place(now)
    if not image and len(shape) > 2:
        pairs = list(combinations(range(len(shape)), 2))
        place["axes"] = st.selectbox(
            "Slice across",
            pairs,
            pairs.index(place["axes"]),
            lambda pair: f"Modes {pair[0] + 1}, {pair[1] + 1}",
            key=f"slice {shape}",
            help="The two modes that the pictures show. The others are held at an index.",
            width=135,
        )
    for axis, size in enumerate(shape):
        if axis not in place["axes"] and size > 1:
            label = "Band" if image else f"Index in mode {axis + 1}"
            help = "Which slice the pictures show, counted from 0."
            if image and now.dataset.wavelengths is not None:
                label += f" ({now.dataset.wavelengths[place['at'][axis]]:.0f} nm)"
            st.slider(label, 0, size - 1, help=help, **_bound(now, axis, "slider"))
    if pixel:
        for label, axis in zip(("Row", "Column"), place["axes"], strict=True):
            help = "The entry whose curve is drawn. Or click in a picture."
            bound = _bound(now, axis, "field")
            st.number_input(label, 0, shape[axis] - 1, help=help, width=84, **bound)
    return Viewpoint(now, Plane(place["axes"], tuple(place["at"])))


def _place(now: Current) -> dict[str, Any]:
    place = kept().get("viewpoint")
    if place is None or place["for"] != (now.shape, now.dataset.is_image):
        at = first_look(now.dataset)
        if getattr(now.key.source, "kind", None) == "hilbert":
            at = [0] * len(at)  # its large entries, and the negative ones, lie along the edges
        place = {"for": (now.shape, now.dataset.is_image), "axes": (0, 1), "at": at, "clicks": 0}
        kept()["viewpoint"] = place
    return place


def _move(now: Current, axis: int, index: int) -> None:
    _place(now)["at"][axis] = min(max(index, 0), now.shape[axis] - 1)


def _bound(now: Current, axis: int, kind: str) -> dict[str, Any]:
    """The arguments that tie a widget to one index. A click in a chart makes the widget anew.

    A value set through the session's state would be lost if that run of the page were cut short.
    """
    place = _place(now)
    key = f"{kind} {axis} {place['for']} {place['clicks']}"

    def moved() -> None:
        _move(now, axis, st.session_state[key])

    return {"value": place["at"][axis], "key": key, "on_change": moved}
