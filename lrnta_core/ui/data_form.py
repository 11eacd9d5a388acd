"""The sidebar in which data is chosen and prepared."""

from dataclasses import replace
from typing import Any

import streamlit as st

from lrnta_core.errors import InputError
from lrnta_core.live import recipe as recipes
from lrnta_core.live.current import Current
from lrnta_core.live.recipe import BUILT_IN, BuiltIn, File, Recipe, Span, bands_text, parse_bands
from lrnta_core.ui.files import local_paths_allowed, path_field, upload_field
from lrnta_core.ui.session import kept
from lrnta_core.ui.text import plain

GENERATOR_FIELDS = {
    "size": (recipes.SIZES, "Points along each mode."),
    "order": (recipes.ORDERS, "The number of modes. 2 is a matrix."),
    "components": (recipes.COMPONENTS, "How many Gaussians. The first two are the paper's."),
}


def source_form(now: Current) -> BuiltIn | File:
    """The source that the user asks for, which is the current one until they give another."""
    source = now.key.source
    names = BUILT_IN | {"upload": "Upload files"}
    if local_paths_allowed():
        names["path"] = "A path on this computer"
    if isinstance(source, File):
        kept()["last file"] = source, now.dataset.name
        kind = "path" if isinstance(source.location, str) else "upload"
    else:
        kind = source.kind
    kind = st.radio(
        "Source",
        list(names),
        list(names).index(kind),
        names.__getitem__,
        key="source",
        help="A real hyperspectral scene, one of the paper's two tensors, or your own data.",
    )
    if kind in BUILT_IN:
        kept().pop("wanted file", None)
        if not isinstance(source, BuiltIn) or source.kind != kind:
            source = BuiltIn.default(kind)
        return _generator(source)
    opened = upload_field() if kind == "upload" else path_field()
    last, name = kept().get("last file", (source, ""))
    if last != source and st.button(f"Back to {plain(name)}", icon=":material/undo:"):
        opened = last
    if opened is not None:
        kept()["wanted file"] = opened
    return kept().get("wanted file", source)


def reading_form(now: Current) -> None:
    """Show how the file was read, and let the user read it another way."""
    source, origin = now.key.source, now.raw.origin
    if not isinstance(source, File) or origin is None:
        return

    def choice(field: str, label: str, options: tuple[Any, ...], show: Any, help: str) -> None:
        value = getattr(origin, field)
        if len(options) < 2 or value not in options:
            return
        key = f"{field} {source.token} {origin.variable} {origin.band_axis}"

        def reread() -> None:
            change = {"variable": origin.variable, "band_axis": None, field: st.session_state[key]}
            kept()["wanted file"] = replace(source, **change)

        label += " (a guess)" if field in origin.guessed else ""
        st.selectbox(label, options, options.index(value), show, key, help, reread)

    choice("variable", "Variable", origin.candidates, str, "Which of the file's arrays to open.")
    choice(
        "band_axis",
        "Band axis",
        origin.band_axes,
        lambda axis: f"Axis {axis}, of length {origin.shape[axis]}",
        "Which axis of the stored array runs over the bands. A wrong one gives a streaky picture.",
    )
    if origin.format != "lrnta":
        key = f"no-data {source.token}"
        st.number_input(
            "No-data value",
            value=source.no_data,
            format="%g",
            key=key,
            placeholder="Only what the file declares",
            help="A stored value that marks no-data though the file does not say so: -9999, say.",
            on_change=lambda: kept().update(
                {"wanted file": replace(source, no_data=st.session_state[key])}
            ),
        )


def preparation_form(now: Current) -> Recipe:
    old, shape, image = now.key, now.raw.values.shape, now.raw.is_image
    of = hash(old.source)  # in a key, so that another source starts afresh
    st.subheader("Prepare", anchor=False)
    rows = _span("Rows" if image else "Mode 1", shape[0], old.rows, of)
    columns = _span("Columns" if image else "Mode 2", shape[1], old.columns, of)
    bands = old.bands
    if len(shape) > 2:
        text = st.text_input(
            "Bands" if image else f"Mode {len(shape)}",
            bands_text(old.bands),
            key=f"bands {of}",
            placeholder=f"All: 0-{shape[-1] - 1}",
            help="Those to keep, counted from 0, such as 0-102, 108, 120-150.",
        )
        try:
            bands = parse_bands(text, shape[-1])
        except InputError as error:
            st.error(plain(error), icon=":material/error:")
    dark = None
    if st.toggle(
        "Subtract dark",
        old.dark is not None,
        key=f"dark {of}",
        help="Takes a low percentile from each band, and clips at 0. This removes haze, and "
        "brings dark pixels to zero, which is where a truncation goes negative.",
    ):
        dark = st.slider(
            "Dark percentile",
            0.0,
            50.0,
            5.0 if old.dark is None else old.dark,
            0.5,
            "%g",
            key=f"percentile {of}",
            help="This share of each band's pixels, in per cent, becomes zero.",
        )
    help = "Divides by the largest valid value. Relative errors do not change."
    scale = st.toggle("Scale to a maximum of 1", old.scale, key=f"scale {of}", help=help)
    return Recipe(old.source, rows, columns, bands, dark, scale)


def _generator(source: BuiltIn) -> BuiltIn:
    values: dict[str, Any] = {}
    for name, (allowed, help) in GENERATOR_FIELDS.items():
        if value := getattr(source, name):
            key, low, high = f"{source.kind} {name}", allowed[0], allowed[-1]
            values[name] = st.number_input(name.capitalize(), low, high, value, key=key, help=help)
    return replace(source, **values)


def _span(label: str, size: int, old: Span | None, of: int) -> Span | None:
    if size < 2:
        return None
    start, stop = old or (0, size)
    help = "Crop: the first and the last to keep, counted from 0."
    first, last = st.slider(label, 0, size - 1, (start, stop - 1), key=f"{label} {of}", help=help)
    return None if (first, last + 1) == (0, size) else (first, last + 1)
