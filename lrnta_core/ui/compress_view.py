"""A compressed file: its numbers, its pictures before and after, and its downloads."""

from functools import partial

import streamlit as st

from lrnta_core.codec import CompressedFile
from lrnta_core.io import EXPORT_FORMATS, export_bytes
from lrnta_core.live.current import Current
from lrnta_core.live.rates import Point
from lrnta_core.live.views import composite, read_plane
from lrnta_core.plots.bands import band_view, gallery
from lrnta_core.plots.rates import MEASURES, rate_curve
from lrnta_core.plots.theme import Figure
from lrnta_core.ui import help as helps
from lrnta_core.ui.chart import chart
from lrnta_core.ui.compress_form import pick
from lrnta_core.ui.data_view import colour_bands
from lrnta_core.ui.jobs import background, started
from lrnta_core.ui.session import remembered
from lrnta_core.ui.text import file_stem, number_text, shape_text, size_text
from lrnta_core.ui.viewpoint import viewpoint

HEIGHT = 290
EXPORTS = {
    "envi": "ENVI (.zip)",
    "geotiff": "GeoTIFF",
    "netcdf": "NetCDF",
    "mat": "MATLAB",
    "npy": "NumPy",
}
BY_SOLVER = (
    "Nonnegative **by the solver**: the file holds a strict low-rank tensor, whose factors rebuild "
    "without a negative entry. Nothing is clipped. At equal error, a size gives a smaller file."
)
BY_CLIPPING = (
    "Nonnegative **by clipping**: decoding sets any value below zero to zero. For factors that are "
    "nonnegative by themselves, aim for ranks."
)


def downloads(now: Current, point: Point) -> None:
    stem = file_stem(now.dataset.name)
    _file_button(f"Download {size_text(len(point.blob))}", point.blob, stem, "primary")
    with st.popover("Export decoded", icon=":material/output:"):
        if now.large:
            st.caption("This cube is too large for a browser. Download the file, and run:")
            st.code(f"lrnta decompress {stem}.lrnta {stem}_decoded.hdr", "shell")
        else:
            _exports(point, stem, raster=len(now.shape) <= 3)
    if now.cropped:
        _whole(now, point, stem)


def numbers(now: Current, point: Point) -> None:
    packing, found = now.dataset.packing, point.quality
    # A .lrnta file may name any type, so only a known width at its end is taken.
    stored = next((n for n in (8, 16, 32) if packing and packing.dtype.endswith(str(n))), 64)
    ratio = stored / point.bits_per_sample
    shown = [
        ("File size", f"{len(point.blob):,} B", "All of the file: header, mask and checksum too."),
        ("Bits per sample", f"{point.bits_per_sample:.3g}", helps.BITS),
        ("Smaller by", f"{ratio:,.0f}×", f"Against the same entries at {stored} bits each."),
        ("Relative error", f"{found.relative_error:.4g}", helps.ERROR),
        ("PSNR", f"{found.psnr:.1f} dB", "Peak signal-to-noise ratio. Higher is better."),
        ("SSIM", number_text(found.ssim, ".4f"), helps.SSIM),
        ("Spectral angle", number_text(found.sam, ".2f") + "°", helps.ANGLE),
    ]
    with st.container(horizontal=True):
        for label, text, help in shown:
            st.metric(label, text, help=help)
    why = BY_CLIPPING if point.target.ranks is None else BY_SOLVER
    st.caption(f"{why} In Python: `{point.target.call}`")


def rate_curves(points: list[Point], chosen: Point) -> None:
    with st.grid(3, min_column_width=230):
        for measure in MEASURES:
            figure = rate_curve(points, measure, chosen)
            chart(figure, f"rate-{measure}", lambda click: pick(click["customdata"]))


def before_and_after(now: Current, point: Point) -> None:
    data = now.dataset
    after = remembered("decoded", point, lambda: CompressedFile(point.blob).dataset)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        view = viewpoint(now)
        help = "Show three bands as red, green and blue."
        in_colour = data.is_image and now.shape[2] > 1 and st.toggle("Composite", help=help)
        bands = colour_bands(now) if in_colour else None
        magnify = not in_colour and st.toggle("Magnify", help=helps.MAGNIFY)

    original = view.original()

    def draw() -> Figure:
        if bands is not None:
            pair = [("Before", composite(data, bands)), ("After", composite(after, bands, data))]
            return gallery(pair, marker=view.pixel, row_height=HEIGHT)
        titles = ("Before", "After", "Absolute difference")
        decoded = read_plane(after, view.plane)
        return band_view(original, decoded, view.pixel, magnify, titles, HEIGHT)

    pictures, fibre = st.columns([3, 1.15], gap="small")
    with pictures:
        shown = point, view.plane, bands, magnify
        # One band of a large cube takes every tile to be decoded.
        if (
            figure := background("before and after", shown, draw, "Decoding")
            if now.large
            else draw()
        ):
            chart(figure, "before-after", view.pick_pixel)
    with fibre:
        figure = view.fibre_figure({"Original": data, "Decoded": after}, HEIGHT)
        chart(figure, "decoded-spectrum", view.pick_band)


def _file_button(label: str, blob: bytes, stem: str, kind: str = "secondary") -> None:
    options = {"icon": ":material/download:", "type": kind, "on_click": "ignore"}
    st.download_button(label, lambda: blob, f"{stem}.lrnta", **options)  # type: ignore[arg-type]


def _exports(point: Point, stem: str, raster: bool) -> None:
    def contents(format: str) -> bytes:
        return export_bytes(CompressedFile(point.blob).dataset, format)[1]

    st.caption("In the original units: scaling and dark subtraction are undone.")
    with st.container(horizontal=True, gap="xsmall"):
        for format in EXPORTS if raster else ("netcdf", "mat", "npy"):
            name = f"{stem}_decoded{'.zip' if format == 'envi' else EXPORT_FORMATS[format]}"
            st.download_button(EXPORTS[format], partial(contents, format), name, on_click="ignore")


def _whole(now: Current, point: Point, stem: str) -> None:
    """Compress the uncropped data as the crop was."""
    signature, target = (now.key, point.target), point.target
    whole = shape_text((*now.raw.values.shape[:2], *now.shape[2:]))
    place = st.empty()
    if started("whole file", signature) or place.button(f"Apply to the whole {whole}"):
        with place.container():
            label = "Compressing the whole"
            if blob := background(
                "whole file", signature, lambda: target.compress(now.whole()), label
            ):
                _file_button(f"Download the whole, {size_text(len(blob))}", blob, stem)
