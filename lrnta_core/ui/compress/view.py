"""A compressed file: its numbers, its pictures before and after, and its downloads."""

from functools import partial

import streamlit as st

from lrnta_core.codec import CompressedFile
from lrnta_core.io import EXPORT_FORMATS, export_bytes
from lrnta_core.plots.rates import MEASURES, rate_curve
from lrnta_core.runs.current import Current
from lrnta_core.runs.rates import Point
from lrnta_core.runs.text import file_stem, number_text, size_text
from lrnta_core.shapes import shape_text
from lrnta_core.ui import help as helps
from lrnta_core.ui.components import chart, hand_over, viewer
from lrnta_core.ui.state import Visitor, Workspace
from lrnta_core.ui.widgets import outcome, weakly
from lrnta_core.viewer.feed import ArraysFeed

EXPORTS = {
    "envi": "ENVI (.zip)",
    "geotiff": "GeoTIFF",
    "netcdf": "NetCDF",
    "mat": "MATLAB",
    "npy": "NumPy",
}
BY_SOLVER = (
    "Nonnegative **by the solver**: the file holds low-rank factors, which multiply out "
    "without a negative entry. Nothing is clipped. At equal error, a size gives a smaller file."
)
BY_CLIPPING = (
    "Nonnegative **by clipping**: decoding sets any value below zero to zero. For factors that are "
    "nonnegative by themselves, aim for ranks."
)


def downloads(workspace: Workspace, point: Point) -> None:
    now = workspace.now
    stem = f"{file_stem(now.dataset.name)}_{point.target.slug}"
    _file_button(f"Download {size_text(len(point.blob))}", point.blob, stem, "primary")
    with st.popover("Export decoded", icon=":material/output:"):
        if now.large:
            st.caption("This cube is too large for a browser. Download the file, and run:")
            st.code(f"lrnta decompress {stem}.lrnta {stem}_decoded.hdr", "shell")
        else:
            _exports(point, stem, raster=len(now.shape) <= 3)
    if now.cropped:
        _whole(workspace, point, f"{stem}_whole")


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


def rate_curves(workspace: Workspace, points: list[Point], chosen: Point) -> None:
    pick = weakly(workspace.compression.pick)
    with st.grid(3, min_column_width=230):
        for measure in MEASURES:
            chart(rate_curve(points, measure, chosen), f"rate-{measure}", pick)


def before_and_after(visitor: Visitor, workspace: Workspace, point: Point) -> None:
    arrays = {"Original": workspace.now.dataset, "Decoded": workspace.compression.decoded(point)}
    viewer(visitor, "compressed", "arrays", ArraysFeed(workspace.scene, arrays, "pair"))


def _file_button(label: str, blob: bytes, stem: str, kind: str = "secondary") -> None:
    options = {"icon": ":material/download:", "type": kind, "on_click": "ignore"}
    st.download_button(label, blob, f"{stem}.lrnta", **options)  # type: ignore[arg-type]


def _exports(point: Point, stem: str, raster: bool) -> None:
    def contents(format: str) -> bytes:
        return export_bytes(CompressedFile(point.blob).dataset, format)[1]

    st.caption("In the original units: scaling and dark subtraction are undone.")
    with st.container(horizontal=True, gap="xsmall"):
        for format in EXPORTS if raster else ("netcdf", "mat", "npy"):
            name = f"{stem}_decoded{'.zip' if format == 'envi' else EXPORT_FORMATS[format]}"
            # Not a download button: its deferred file is lost to a click during a rerun.
            st.button(EXPORTS[format], on_click=hand_over, args=(name, partial(contents, format)))


def _whole(workspace: Workspace, point: Point, stem: str) -> None:
    now, task = workspace.now, workspace.compression.whole(point.target)
    if task.job is None:
        whole = shape_text((*now.raw.values.shape[:2], *now.shape[2:]))
        st.button(f"Apply to the whole {whole}", on_click=weakly(task.start))
    elif blob := outcome(task):
        _file_button(f"Download the whole, {size_text(len(blob))}", blob, stem)
