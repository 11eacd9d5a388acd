"""The sidebar in which data is chosen and prepared."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from lrnta_core.app.data.paths import local_paths_allowed, path_field
from lrnta_core.app.data.questions import axis_text
from lrnta_core.app.session.preparation import is_band_axis_open
from lrnta_core.app.session.recipe import (
    BUILT_IN,
    BuiltIn,
    File,
    IndexPair,
    Recipe,
    bands_text,
    numbers_text,
    parse_no_data,
)
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.components import upload_field
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import bound
from lrnta_core.method.data.dataset import Origin
from lrnta_core.prepare import parse_bands

GENERATOR_HELP = {
    "size": "Points along each mode.",
    "order": "The number of modes.",
    "components": "How many Gaussians. The first two are the paper's.",
}


def data_form(visitor: Visitor) -> None:
    """Draw the sidebar. It shows the data that was asked for last, which may still be loading."""
    wanted = visitor.wanted  # Read this first, or a load that ends just now would be missed.
    now = visitor.workspace.preparation
    recipe = wanted or now.recipe
    _source_form(visitor, recipe.source)
    if recipe.source == now.recipe.source and not now.in_factors:
        if isinstance(recipe.source, File) and now.raw.origin is not None:
            _reading_form(visitor, recipe.source, now.raw.origin)
        if not is_band_axis_open(now.raw):
            _preparation_form(visitor, recipe, tuple(now.raw.values.shape), bool(now.raw.is_image))


def _source_form(visitor: Visitor, source: BuiltIn | File) -> None:
    names = BUILT_IN | {"upload": "Upload files"}
    if local_paths_allowed():
        names["path"] = "A path on this computer"
    if isinstance(source, File):
        kind = "path" if isinstance(source.location, str) else "upload"
    else:
        kind = source.kind
    kind = next(option for option in (visitor.browsing, kind, "upload") if option in names)
    st.radio(
        "Source",
        list(names),
        list(names).index(kind),
        names.__getitem__,
        help="A real hyperspectral scene, one of the paper's two tensors, a density too large "
        "to form, or your own data.",
        **bound("Source", kind, partial(_choose_kind, visitor)),
    )
    if kind in BUILT_IN:
        assert isinstance(source, BuiltIn)
        _generator_form(visitor, source)
        return
    if kind == "upload":
        upload_field("data")
    else:
        path_field(visitor)
    last = visitor.last_file
    if last is not None and last != source:
        label = f"Back to {plain(last.name)}"
        st.button(label, icon=":material/undo:", on_click=_back_to_the_file, args=(visitor,))


def _back_to_the_file(visitor: Visitor) -> None:
    if last := visitor.last_file:
        visitor.open(last)


def _choose_kind(visitor: Visitor, kind: str) -> None:
    visitor.browsing = None if kind in BUILT_IN else kind
    if kind in BUILT_IN:
        visitor.open(visitor.last_used(kind))


def _generator_form(visitor: Visitor, source: BuiltIn) -> None:
    """Draw the fields of a built-in tensor, such as its size."""

    def change(name: str, value: int) -> None:
        changed = replace(source, **{name: value})  # type: ignore[arg-type]
        changed.check()
        visitor.open(changed)

    for name, allowed in source.ranges.items():
        value, help = getattr(source, name), GENERATOR_HELP[name]
        binding = bound(f"{source.kind} {name}", value, partial(change, name))
        st.number_input(name.capitalize(), allowed[0], allowed[-1], value, help=help, **binding)


def _reading_form(visitor: Visitor, source: File, origin: Origin) -> None:
    """Show how the file was read, and let the user read it another way."""

    def menu(field: str, label: str, options: tuple[Any, ...], show: Any, help: str) -> None:
        def change(value: Any) -> None:
            visitor.reread(**{"variable": origin.variable, "band_axis": None, field: value})

        value = getattr(origin, field)
        if len(options) > 1 and value in options:
            label += " (a guess)" if field in origin.guessed else ""
            binding = bound(f"{field} {source.fingerprint} {origin.shape}", value, change)
            st.selectbox(label, options, options.index(value), show, help=help, **binding)

    menu("variable", "Variable", origin.candidates, str, "Which of the file's arrays to open.")
    menu(
        "band_axis",
        "Band axis",
        origin.band_axes,
        partial(axis_text, origin),
        "Which axis of the stored array runs over the bands. A wrong one gives a streaky picture.",
    )
    text = numbers_text(source.no_data or ())
    st.text_input(
        "No-data value",
        text,
        placeholder="As the file declares",
        help="Stored values that mark no-data though the file does not say so: -9999, say. "
        "Type lowest or highest for that value of each band. With nan, no other number is taken "
        "for no-data.",
        **bound("No-data value", text, lambda text: visitor.reread(no_data=parse_no_data(text))),
    )


def _preparation_form(visitor: Visitor, old: Recipe, shape: tuple[int, ...], image: bool) -> None:
    def change(name: str, value: Any) -> None:
        recipe = visitor.wanted or visitor.workspace.preparation.recipe
        if recipe.source == source:
            visitor.prepare(replace(recipe, **{name: value}))

    source = old.source
    st.subheader("Prepare", anchor=False)
    _crop_slider("Rows" if image else "Mode 1", shape[0], old.rows, partial(change, "rows"))
    _crop_slider(
        "Columns" if image else "Mode 2", shape[1], old.columns, partial(change, "columns")
    )
    if len(shape) > 2:
        text = bands_text(old.bands)
        st.text_input(
            "Bands" if image else f"Mode {len(shape)}",
            text,
            placeholder=f"All: 0-{shape[-1] - 1}",
            help="Those to keep, counted from 0, such as 0-102, 108, 120-150.",
            **bound("Bands", text, lambda text: change("bands", parse_bands(text, shape[-1]))),
        )
    st.toggle(
        "Subtract dark",
        old.dark is not None,
        help="Takes a low percentile from each band, and clips at 0. This removes haze, and "
        "brings dark pixels to zero, which is where a truncation goes negative.",
        **bound("dark", old.dark is not None, lambda on: change("dark", 5.0 if on else None)),
    )
    if old.dark is not None:
        help = "This share of each band's pixels, in per cent, becomes zero."
        binding = bound("percentile", old.dark, partial(change, "dark"))
        st.slider("Dark percentile", 0.0, 50.0, old.dark, 0.5, "%g", help=help, **binding)
    help = "Divides by the largest valid value. Relative errors do not change."
    binding = bound("scale", old.scale, partial(change, "scale"))
    st.toggle("Scale to a maximum of 1", old.scale, help=help, **binding)


def _crop_slider(label: str, size: int, old: IndexPair | None, change: Any) -> None:
    def crop(ends: tuple[int, int]) -> None:
        change(None if ends == (0, size - 1) else (ends[0], ends[1] + 1))

    if size > 1:
        ends = (old[0], old[1] - 1) if old else (0, size - 1)
        help = "Crop: the first and the last to keep, counted from 0."
        st.slider(label, 0, size - 1, ends, help=help, **bound(f"{label} {size}", ends, crop))
