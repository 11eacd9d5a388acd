"""The feed of the Compress page: the files that are made, and what the one on show has lost."""

import hashlib
import math
from dataclasses import replace
from typing import Any

from lrnta_core.app.compress.inspection import (
    MAP_SIDE,
    Inspection,
    Inspector,
    Point,
    Thinned,
    decoded_lazily,
)
from lrnta_core.app.compress.measures import map_name
from lrnta_core.app.compress.smallest import Requirement
from lrnta_core.app.compress.state import Workbench
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session import downloads
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.verdict import Kind
from lrnta_core.app.viewer.feed import Gone, Message, SceneFeed
from lrnta_core.app.viewer.messages import compact
from lrnta_core.app.viewer.scene import Scene, id_of
from lrnta_core.app.viewer.slices import Plane, index_bands, read_plane
from lrnta_core.bundle import VERSION
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.io import export_bytes
from lrnta_core.scenes.io.leftovers import leftover_side_files
from lrnta_core.text import shape_text, size_text

EXPORTS = {
    "envi": "ENVI (.zip)",
    "geotiff": "GeoTIFF",
    "netcdf": "NetCDF",
    "mat": "MATLAB",
    "npy": "NumPy",
}


class WorkbenchFeed(SceneFeed):
    def __init__(self, workbench: Workbench) -> None:
        super().__init__(replace(Scene.of(workbench.now), data=workbench.original))
        self._bench, self._index = workbench, index_bands(workbench.original)

    def arrays(self) -> list[Dataset]:
        return [self.scene.data, *(one.decoded for one in self._inspections())]

    def ask_news(self, request: Message) -> Message:
        bench = self._bench
        with bench.jobs.lock:
            bench.follow_explore()
            bench.advance()
            shown, pinned, job, inspector = bench.shown, bench.pinned, bench.job, bench.inspector
            finding = bench.finding
            news: Message = {
                "wanted": bench.wanted and _target(bench.wanted),
                "points": [self._point(point) for point in bench.points],
                "problem": bench.problem,
                "isBehind": bench.is_behind,
                "isResting": bench.is_resting,
                "isSeeking": bool(bench.sought),
            }
        is_found = finding and shown and finding.point.target == shown.point.target
        news |= super().ask_news(request) | {
            "stops": bench.stops(),
            "explored": bench.explored.value,
            "busy": job and _progress(job),
            "isLarge": bench.now.large,
            "exports": self._exports(),
            "index": self._index,
            "analysis": _analysis(inspector),
            "finding": finding and is_found and finding.words,
            "showing": shown and id_of(shown),
            "pinned": pinned and self._file(pinned),
        }
        if shown and request.get("shown") != id_of(shown):
            news["shown"] = self._inspection(shown)
        return news

    def ask_do(self, request: Message) -> Message:
        bench, action, value = self._bench, request["action"], request.get("value", {})
        if action == "pick":
            for point in bench.points:
                if id_of(point) == value:
                    bench.want(point.target)
        elif action == "pin":
            bench.pin(bool(value))
        elif action == "seek":
            bench.seek(Requirement.of(bench.inspector.measures, value["measure"], value["limit"]))
        elif action == "cancel":
            bench.give_up()
        elif value["aim"] == "ranks":
            bench.want(bench.with_ranks(value["value"]))
        else:
            bench.want(FileTarget.of_number(value["aim"], value["value"], value["isWeighted"]))
        return self.ask_news(request)

    def ask_map(self, request: Message) -> Message:
        """By its name, of the original or of a file."""
        bench = self._bench
        owners: list[Any] = [bench.inspector, *self._inspections(), *bench.points]
        for owner in owners:
            if id_of(owner) == request["of"] and request["name"] in owner.maps:
                return owner.maps[request["name"]].message()
        raise Gone

    def ask_plane(self, request: Message) -> Message:
        """Of any file that is made. The browser keeps these, to answer the slider at once."""
        for point in self._bench.points:
            if id_of(point) == request["of"]:
                plane = Plane(tuple(request["axes"]), tuple(request["at"]))
                values = compact(read_plane(decoded_lazily(point.blob), plane, MAP_SIDE))
                stride = -(-max(self.scene.shape[axis] for axis in plane.axes) // MAP_SIDE)
                return Thinned(values, stride).message()
        raise Gone

    def ask_download(self, request: Message) -> Message:
        """Of the file on screen, if that is still the one that the page asks for."""
        bench = self._bench
        bench.follow_explore()
        kind, point = request["kind"], bench.shown.point if bench.shown else None
        if point is None or id_of(point) != request["point"] or point.target != bench.wanted:
            raise Gone
        stem = downloads.compressed_stem(bench.now, point.target)
        if kind == "file":
            return {"name": f"{stem}.lrnta", "contents": point.blob}
        if kind == "report":
            return {"name": f"{stem}_report.html", "facts": self._facts(point, stem)}
        if kind not in self._exports():
            raise Gone
        name, contents = export_bytes(CompressedFile(point.blob).dataset, kind, stem)
        return {"name": name, "contents": contents}

    def _inspections(self) -> list[Inspection]:
        return [one for one in (self._bench.shown, self._bench.pinned) if one]

    def _facts(self, point: Point, stem: str) -> dict[str, str]:
        """What ties a report to one source and one file."""
        now = self._bench.now
        variable = now.raw.origin and now.raw.origin.variable
        chosen = ({"variable": str(variable)} if variable else {}) | now.key.selection_text()
        return {
            "Source": f"{now.key.source.name}, {shape_text(now.raw.values.shape)}",
            "Part of it": "; ".join(" ".join(pair) for pair in chosen.items()) or "All",
            "Target": point.target.label,
            "File": f"{stem}.lrnta",
            "Its SHA-256": hashlib.sha256(point.blob).hexdigest(),
            "Made by": f"lrnta {VERSION}",
        }

    def _exports(self) -> dict[str, str]:
        """A large cube is too much for a browser, and has the command instead."""
        kinds = list(EXPORTS)[0 if len(self.scene.shape) <= 3 else 2 :]
        return {} if self._bench.now.large else {kind: EXPORTS[kind] for kind in kinds}

    def _point(self, point: Point) -> dict[str, Any]:
        packing = self.scene.data.packing
        # A .lrnta file may name any type, so only a known width at its end is taken.
        stored = next((n for n in (8, 16, 32) if packing and packing.dtype.endswith(str(n))), 64)
        numbers = point.measures | {
            "bytes": len(point.blob),
            "bits": point.bits_per_sample,
            "ratio": stored / point.bits_per_sample,
        }
        return _target(point.target) | {
            "id": id_of(point),
            "label": point.target.label,
            "isExplored": point.target == self._bench.explored,
            "numbers": numbers | ({"psnr": "∞"} if numbers["psnr"] == math.inf else {}),
        }

    def _file(self, one: Inspection) -> dict[str, Any]:
        return {"id": id_of(one), "array": id_of(one.decoded), "point": self._point(one.point)}

    def _inspection(self, shown: Inspection) -> dict[str, Any]:
        bench, point, errors = self._bench, shown.point, shown.errors
        return self._file(shown) | {
            "stem": downloads.compressed_stem(bench.now, point.target),
            "size": size_text(len(point.blob)),
            "promise": _promise(point.target, bench),
            "bands": {"rmse": errors.rmse, "worst": errors.worst, "noise": bench.noise},
            "pixels": [vars(pixel) for pixel in errors.pixels],
            "commands": downloads.compress_commands(bench.now, point.target),
        }


def _target(target: FileTarget) -> dict[str, Any]:
    return {"aim": target.aim, "value": target.value, "isWeighted": target.is_weighted}


def _analysis(inspector: Inspector) -> dict[str, Any]:
    measures = {
        key: {
            "name": measure.name,
            "help": measure.help,
            "isGain": measure.is_gain,
            "isLogarithmic": measure.is_logarithmic,
            "usualLimit": measure.usual_limit,
            "isScience": key in inspector.science,
        }
        for key, measure in inspector.measures.items()
    }
    maps = {key: map_name(key) for key in inspector.maps}
    return {"id": id_of(inspector), "measures": measures, "maps": maps, "classes": inspector.note}


def _progress(job: Any) -> str:
    stage, done, total = job.progress or ("", 0, 1)
    if total > 8:
        return f"{job.label}: {stage.lower()}, {100 * done // total} %…"
    return f"{job.label}. {stage}…" if stage.startswith("File ") else f"{job.label}…"


def _promise(target: FileTarget, bench: Workbench) -> tuple[Kind, str]:
    has_negatives = bool(bench.found and bench.found.negative)
    if target.is_bound:
        if target.value == 0:
            return _lossless(bench.now)
        within = target.amount.removeprefix("1 × ")
        signs = "only negative ones stay negative" if has_negatives else "none becomes negative"
        return "success", f"No sample is further than {within} from the original, and {signs}."
    lost = " The data's negative values are lost. A bound keeps them." * has_negatives
    how = "clipping. A single sample may be far off."
    if target.aim == "ranks":
        how = "the solver: the file holds the factors."
        if target.dark is not None:
            lost += (
                " The errors here are against the original, and include what Subtract dark "
                "clipped. The file records its error after dark subtraction."
            )
    return "info", f"{target.label}, nonnegative by {how}{lost}"


def _lossless(now: Preparation) -> tuple[Kind, str]:
    """A success only if the file can stand in for its source."""
    lacks = ["the pixels outside the crop"] * now.cropped
    lacks += ["the bands that are not chosen"] * (now.key.bands is not None)
    if now.raw.origin and now.raw.origin.left_out:
        lacks.append(f"the other arrays ({', '.join(now.raw.origin.left_out)})")
    if now.raw.origin and (side_files := leftover_side_files(now.raw.origin)):
        lacks.append(f"the side files ({', '.join(path.name for path in side_files)})")
    if lacks:
        return "warning", (
            "Lossless for what is shown. "
            f"Keep the source: this file is without {' and '.join(lacks)}."
        )
    return "success", "Lossless: every bit comes back. An export that would lose any is refused."
