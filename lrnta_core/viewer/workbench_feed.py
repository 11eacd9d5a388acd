"""The feed of the Compress page: the files that are made, and what the one on show has lost."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.codec import CompressedFile
from lrnta_core.data.dataset import Dataset
from lrnta_core.io import EXPORT_FORMATS, export_bytes
from lrnta_core.runs import downloads
from lrnta_core.runs.current import Current
from lrnta_core.runs.rates import FileTarget, Point
from lrnta_core.runs.slices import index_bands
from lrnta_core.runs.text import size_text
from lrnta_core.runs.verdict import Kind
from lrnta_core.runs.workbench import Inspection, Workbench
from lrnta_core.shapes import shape_text
from lrnta_core.viewer.feed import Gone, Message, SceneFeed
from lrnta_core.viewer.scene import Scene, id_of

EXPORTS = {
    "envi": "ENVI (.zip)",
    "geotiff": "GeoTIFF",
    "netcdf": "NetCDF",
    "mat": "MATLAB",
    "npy": "NumPy",
}
_MAP_SIDE = 1024


class WorkbenchFeed(SceneFeed):
    def __init__(self, workbench: Workbench) -> None:
        super().__init__(replace(Scene.of(workbench.now), data=workbench.original))
        self._bench, self._index = workbench, index_bands(workbench.original)

    def arrays(self) -> list[Dataset]:
        shown = self._bench.shown
        return [self.scene.data, *([shown.decoded] if shown else [])]

    def ask_news(self, request: Message) -> Message:
        bench = self._bench
        bench.follow_explore()
        bench.advance()
        shown, wanted, job = bench.shown, bench.wanted, bench.job
        news = super().ask_news(request) | {
            "stops": bench.stops(),
            "explored": bench.explored.value,
            "wanted": wanted and {"aim": wanted.aim, "value": wanted.value},
            "points": [self._point(point) for point in bench.points],
            "problem": bench.problem,
            "busy": job and _progress(job),
            "isBehind": bench.is_behind,
            "isLarge": bench.now.large,
            "exports": self._exports(),
            "index": self._index,
            "whole": self._whole(),
        }
        if shown and request.get("shown") != id_of(shown):
            news["shown"] = self._inspection(shown)
        return news

    def ask_do(self, request: Message) -> Message:
        bench, action, value = self._bench, request["action"], request.get("value")
        if action == "ranks":
            bench.want(bench.with_ranks(request["value"]))
        elif action == "pick":
            for point in bench.points:
                if id_of(point) == value:
                    bench.want(point.target)
        elif action == "whole":
            bench.compress_whole()
        elif action == "cancel":
            bench.give_up()
        else:
            bench.want(FileTarget.of_number(action, value))
        return self.ask_news(request)

    def ask_maps(self, request: Message) -> Message:
        if (shown := self._bench.shown) is None or id_of(shown) != request["shown"]:
            raise Gone
        stride = -(-max(self.scene.shape[:2]) // _MAP_SIDE)
        maps = [
            _largest(values, stride) for values in (shown.errors.worst_map, shown.errors.angle_map)
        ]
        return {"stride": stride, "width": maps[0].shape[1], "worst": maps[0], "angle": maps[1]}

    def ask_download(self, request: Message) -> Message:
        """Of the file on screen, if that is still the one that the page asks for."""
        bench = self._bench
        bench.follow_explore()
        kind, whole, point = (
            request["kind"],
            bench.whole,
            bench.shown.point if bench.shown else None,
        )
        if point is None or id_of(point) != request["point"] or point.target != bench.wanted:
            raise Gone
        stem = downloads.compressed_stem(bench.now, point.target)
        if kind == "file":
            return {"name": f"{stem}.lrnta", "contents": point.blob}
        if kind == "whole" and whole and whole[0] == point.target and whole[1].value:
            return {"name": f"{stem}_whole.lrnta", "contents": whole[1].value}
        if kind not in self._exports():
            raise Gone
        contents = export_bytes(CompressedFile(point.blob).dataset, kind)[1]
        suffix = ".zip" if kind == "envi" else EXPORT_FORMATS[kind]
        return {"name": f"{stem}_decoded{suffix}", "contents": contents}

    def _exports(self) -> dict[str, str]:
        """A large cube is too much for a browser, and has the command instead."""
        kinds = list(EXPORTS)[0 if len(self.scene.shape) <= 3 else 2 :]
        return {} if self._bench.now.large else {kind: EXPORTS[kind] for kind in kinds}

    def _point(self, point: Point) -> dict[str, Any]:
        found, summary = point.quality, self._bench.found
        return {
            "id": id_of(point),
            "aim": point.target.aim,
            "label": point.target.label,
            "isExplored": point.target == self._bench.explored,
            "bytes": len(point.blob),
            "bits": point.bits_per_sample,
            "error": found.relative_error,
            "worst": found.chebyshev_error * (summary.peak if summary else math.nan),
            "psnr": "∞" if found.psnr == math.inf else found.psnr,
            "ssim": found.ssim,
            "angle": found.sam,
        }

    def _inspection(self, shown: Inspection) -> dict[str, Any]:
        bench, point, errors = self._bench, shown.point, shown.errors
        packing = self.scene.data.packing
        # A .lrnta file may name any type, so only a known width at its end is taken.
        stored = next((n for n in (8, 16, 32) if packing and packing.dtype.endswith(str(n))), 64)
        return {
            "id": id_of(shown),
            "array": id_of(shown.decoded),
            "point": self._point(point) | {"worst": np.nanmax(errors.worst)},
            "stem": downloads.compressed_stem(bench.now, point.target),
            "size": size_text(len(point.blob)),
            "ratio": stored / point.bits_per_sample,
            "promise": _promise(point.target, bench),
            "bands": {"rmse": errors.rmse, "worst": errors.worst, "noise": bench.noise},
            "pixels": [vars(pixel) for pixel in errors.pixels],
            "commands": downloads.compress_commands(bench.now, point.target),
        }

    def _whole(self) -> dict[str, Any] | None:
        bench, now = self._bench, self._bench.now
        if not now.cropped:
            return None
        found = {"shape": shape_text((*now.raw.values.shape[:2], *now.shape[2:]))}
        if bench.whole and bench.shown and bench.whole[0] == bench.shown.point.target:
            job = bench.whole[1]
            size = job.value and size_text(len(job.value))
            return found | {
                "size": size,
                "problem": job.error,
                "busy": not job.done and _progress(job),
            }
        return found


def _progress(job: Any) -> str:
    stage, done, total = job.progress or ("", 0, 1)
    return (
        f"{job.label}: {stage.lower()}, {100 * done // total} %" if total > 8 else f"{job.label}…"
    )


def _promise(target: FileTarget, bench: Workbench) -> tuple[Kind, str]:
    has_negatives = bool(bench.found and bench.found.negative)
    if target.aim == "bound":
        if target.value == 0:
            return _lossless(bench.now)
        within = "its band's noise" if target.value == "noise" else f"{target.value:.15g}"
        signs = "only negative ones stay negative" if has_negatives else "none becomes negative"
        return "success", f"No sample is further than {within} from the original, and {signs}."
    lost = " The data's negative values are lost. A bound keeps them." * has_negatives
    how = "clipping. A single sample may be far off."
    if target.aim == "ranks":
        how = "the solver: the file holds the factors."
        lost += " The errors include what Subtract dark clipped." * (target.dark is not None)
    return "info", f"{target.label}, nonnegative by {how}{lost}"


def _lossless(now: Current) -> tuple[Kind, str]:
    """A success only if the file can stand in for its source."""
    lacks = ["the pixels outside the crop"] * now.cropped
    lacks += ["the bands that are not chosen"] * (now.key.bands is not None)
    if now.raw.origin and now.raw.origin.left_out:
        lacks.append(f"the other arrays ({', '.join(now.raw.origin.left_out)})")
    if lacks:
        return "warning", (
            "Lossless for what is shown. "
            f"Keep the source: this file is without {' and '.join(lacks)}."
        )
    return "success", "Lossless: every bit comes back. An export that would lose any is refused."


def _largest(values: np.ndarray, stride: int) -> np.ndarray:
    """Of each square, so that a thinned map still shows a single bad pixel."""
    for axis in (0, 1):
        values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], stride), axis)
    return values
