"""The current data, to look at."""

import math
from typing import Any

import streamlit as st

from lrnta_core.data.fill_values import fill_advice
from lrnta_core.data.survey import FINDINGS, survey
from lrnta_core.live.current import Current
from lrnta_core.live.recipe import BuiltIn
from lrnta_core.live.views import composite, default_rgb
from lrnta_core.plots.bands import gallery
from lrnta_core.plots.spectra import singular_values
from lrnta_core.ui.chart import chart
from lrnta_core.ui.current import edition
from lrnta_core.ui.jobs import background, started
from lrnta_core.ui.session import remembered
from lrnta_core.ui.spectra import current_spectra
from lrnta_core.ui.text import number_text, plain, shape_text, size_text
from lrnta_core.ui.viewpoint import viewpoint

HEIGHT = 330
ABOUT = {
    "pines": "AVIRIS over farmland in Indiana, by M. F. Baumgardner, L. L. Biehl and D. A. "
    "Landgrebe (CC BY 3.0, doi:10.4231/R7RX991C). Raw, it is too bright to go negative.",
    "hilbert": "Each entry is 1 / (1 + the sum of its indices): smooth, and of very low rank.",
    "mixture": "A sum of Gaussians on a grid: a density, most of which is nearly zero.",
}


def facts(now: Current) -> None:
    """Size, range, no-data and negative values, and whatever was guessed or assumed in reading."""
    row = st.container(horizontal=True)
    found: Any = None
    if now.large:
        size = size_text(8 * math.prod(now.shape))
        st.info(f"This cube, {size} in memory, stays on disk. Only what is shown is read.")
    if not now.large or started("survey", now.key) or st.button("Count no-data and negatives"):
        found = background("survey", now.key, lambda: survey(now.dataset), "Scanning")
    row.metric("Shape", shape_text(now.shape), width="content")
    row.space("small")
    row.metric("Lowest", number_text(found and found.minimum, ".5g"), help="Of the valid entries.")
    row.metric("Highest", number_text(found and found.maximum, ".5g"), help="Of the valid entries.")
    help = "NaN, fill values and bad bands. They are left out of the fit and of every metric."
    row.metric("No-data entries", number_text(found and found.invalid, ",d"), help=help)
    help = "Measured values below zero are kept, and count in the error."
    row.metric("Negative entries", number_text(found and found.negative, ",d"), help=help)

    if found and found.fill:
        st.warning(plain(fill_advice(found.fill)), icon=":material/warning:")
    origin = now.raw.origin
    if origin is not None and origin.guessed:
        what = " or the ".join(name.replace("_", " ") for name in origin.guessed)
        st.warning(
            f"The file does not settle the {what}, so this is a guess. "
            "If the picture looks wrong, change it in the sidebar.",
            icon=":material/help:",
        )
    if isinstance(now.key.source, BuiltIn):
        st.caption(ABOUT[now.key.source.kind])
    prepared = now.dataset is not now.raw
    notes = [
        "- " + "Before preparing. " * (prepared and note.startswith(FINDINGS)) + plain(note)
        for note in now.raw.notes
    ]
    if notes:
        st.caption("\n".join(notes))


def pictures(now: Current) -> None:
    data = now.dataset
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        view = viewpoint(now)
        bands = colour_bands(now) if data.is_image and now.shape[2] > 1 else None
    picture = view.original()
    panels = [(f"Band {view.plane.at[2]}" if data.is_image else "Slice", picture)]
    if bands is not None:
        colour = remembered("composite", (now.key, bands), lambda: composite(data, bands))
        panels.append(("Colour composite", colour))
    left, right = st.columns([3, 2])
    with left:
        chart(gallery(panels, marker=view.pixel, row_height=HEIGHT), "pictures", view.pick_pixel)
        if picture.stride > 1:
            st.caption(f"One row and column in {picture.stride} is shown. Crop to see them all.")
    with right:
        chart(view.fibre_figure({"Data": data}, HEIGHT), "data-spectrum", view.pick_band)


def mode_values(now: Current) -> None:
    spectra = current_spectra(now)
    if spectra is not None:
        modes = dict(zip(now.mode_names, spectra.tucker, strict=True))
        chart(singular_values(modes, height=270), "singular-values")
        thinned = " These are of a thinned preview, not of the whole cube." * now.large
        st.caption(f"The sooner a curve falls, the lower the rank that its mode needs.{thinned}")


def colour_bands(now: Current) -> tuple[int, int, int]:
    red, green, blue = (
        st.number_input(
            colour,
            0,
            now.shape[2] - 1,
            band,
            key=f"{colour} {edition()}",
            help=f"The band shown as {colour.lower()} in the composite.",
            width=84,
        )
        for colour, band in zip(("Red", "Green", "Blue"), default_rgb(now.dataset), strict=True)
    )
    return red, green, blue
