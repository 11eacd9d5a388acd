"""What the Compress page sends to view.js: the files made so far, and the errors of one of them."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.app.compress.evaluation import (
    MAP_SIDE,
    DecodedFile,
    DownsampledMap,
    Evaluator,
    MeasuredFile,
    decoded_lazily,
)
from lrnta_core.app.compress.measures import map_name
from lrnta_core.app.compress.state import CompressState
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session import downloads
from lrnta_core.app.session.jobs import Job
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.verdict import Kind
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.feed import DisplayFeed, Gone, Message
from lrnta_core.app.viewer.messages import compact
from lrnta_core.bundle import VERSION
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.slices import Plane, index_bands, read_plane
from lrnta_core.method.labels import FORMAT_NAMES
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.codec.encode import LOADING
from lrnta_core.scenes.io import export_bytes
from lrnta_core.scenes.io.files.leftovers import leftover_side_files
from lrnta_core.text import shape_text

EXPORTS = {
    "envi": "ENVI (.zip)",
    "geotiff": "GeoTIFF",
    "netcdf": "NetCDF",
    "mat": "MATLAB",
    "npy": "NumPy",
}
# The headings of the commands that `compress_commands` returns.
_HEADINGS = {
    "This file": "Make this file again",
    "A folder of scenes": "Compress every scene in a folder (put its path for FOLDER)",
    "To export it": "Export the decoded cube",
}
_RASTER_EXPORTS = ("envi", "geotiff")  # These hold at most three modes.
_FEW_STEPS = 8  # A percentage says little about work that has no more steps than this.


class CompressFeed(DisplayFeed):
    """Answers the browser's requests from a `CompressState`.

    ``upload_limit`` is the largest label map that the server takes, in MB.
    """

    def __init__(self, state: CompressState, upload_limit: int) -> None:
        super().__init__(replace(Display.of(state.preparation), data=state.original))
        self._state = state
        self._upload_limit = upload_limit
        self._index = index_bands(state.original)

    def arrays(self) -> list[Dataset]:
        return [self.display.data, *(one.decoded for one in self._decoded_files())]

    def ask_news(self, request: Message) -> Message:
        """Return the page's state. The shown file's details go only if the browser lacks them."""
        state = self._state
        with state.jobs.lock:
            state.follow_explore()
            state.advance()
            # These are read together under the lock, so that they describe one moment.
            shown, pinned = state.shown, state.pinned
            job, is_searching = state.job, state.is_searching
            evaluator = state.evaluator
            finding = state.finding
            news: Message = {
                "wanted": (target := state.target_in_force) and _describe_target(target),
                "files": [self._describe_file(file) for file in state.files],
                "problem": state.problem,
                "searchProblem": state.search_problem,
                "isBehind": state.is_behind,
                "isResting": state.is_resting,
                "isSeeking": bool(state.sought),
            }
        is_found = finding and shown and finding.file.target == shown.file.target
        news |= super().ask_news(request) | {
            "stops": state.stops(),
            "explored": state.explored.value,
            "format": state.explored.format,
            "formats": FORMAT_NAMES,
            "busy": job and _progress_text(job, is_searching),
            "isLarge": state.preparation.is_on_disk,
            "exports": self._exports(),
            "index": self._index,
            "analysis": _describe_analysis(evaluator) | {"original": self._describe_original()},
            "dataNote": _data_note(state.preparation),
            "uploadLimit": self._upload_limit,
            "finding": finding.words if finding and is_found else None,
            "showing": shown and id_of(shown),
            "pinned": pinned and self._describe_decoded(pinned),
        }
        if shown and request.get("shown") != id_of(shown):
            news["shown"] = self._describe_shown(shown)
        return news

    def ask_do(self, request: Message) -> Message:
        """Carry out a command from the page. Any action not named below chooses a target."""
        state = self._state
        action = request["action"]
        value = request.get("value", {})
        if action == "pick":
            for file in state.files:
                if id_of(file) == value:
                    state.want(file.target)
        elif action == "pin":
            state.pin(bool(value))
        elif action == "seek":
            state.seek(value["measure"], value["limit"])
        elif action == "format":
            state.choose_format(value)
        elif action == "cancel":
            state.give_up()
        elif value["aim"] == "ranks":
            state.want(state.with_ranks(value["value"]))
        else:
            state.want_number(value["aim"], value["value"], value["isWeighted"])
        return self.ask_news(request)

    def ask_map(self, request: Message) -> Message:
        """Return a named map of the original, or of one of the files."""
        state = self._state
        owners: list[Any] = [state.evaluator, *self._decoded_files(), *state.files]
        for owner in owners:
            if id_of(owner) == request["of"] and request["name"] in owner.maps:
                return owner.maps[request["name"]].message()
        raise Gone

    def ask_plane(self, request: Message) -> Message:
        """Return a plane of any file. The browser keeps these, to answer the slider at once."""
        for file in self._state.files:
            if id_of(file) == request["of"]:
                plane = Plane(tuple(request["axes"]), tuple(request["at"]))
                values = compact(read_plane(decoded_lazily(file.blob), plane, MAP_SIDE))
                stride = -(-max(self.display.shape[axis] for axis in plane.axes) // MAP_SIDE)
                return DownsampledMap(values, stride).message()
        raise Gone

    def ask_download(self, request: Message) -> Message:
        """Return the file on screen, an export of it, or the facts for its report.

        The request is refused if the controls have since asked for another file.
        """
        state = self._state
        state.follow_explore()
        kind = request["kind"]
        file = state.shown.file if state.shown else None
        if file is None or id_of(file) != request["file"] or file.target != state.wanted:
            raise Gone
        stem = downloads.compressed_stem(state.preparation, file.target)
        if kind == "file":
            return {"name": f"{stem}.lrnta", "contents": file.blob}
        if kind == "report":
            return {"name": f"{stem}_report.html", "facts": self._facts(file, stem)}
        if kind not in self._exports():
            raise Gone
        name, contents = export_bytes(CompressedFile(file.blob).dataset, kind, stem)
        return {"name": name, "contents": contents}

    def _decoded_files(self) -> list[DecodedFile]:
        return [one for one in (self._state.shown, self._state.pinned) if one]

    def _facts(self, file: MeasuredFile, stem: str) -> dict[str, str]:
        """Return the rows of a report that identify its source and its file."""
        now = self._state.preparation
        variable = now.raw.origin and now.raw.origin.variable
        chosen = ({"variable": str(variable)} if variable else {}) | now.recipe.selection_text()
        return {
            "Source": f"{now.recipe.source.name}, {shape_text(now.raw.values.shape)}",
            "Part of it": "; ".join(" ".join(pair) for pair in chosen.items()) or "All",
            "Target": file.target.label,
            "File": f"{stem}.lrnta",
            "Its SHA-256": hashlib.sha256(file.blob).hexdigest(),
            "Made by": f"lrnta {VERSION}",
        }

    def _exports(self) -> dict[str, str]:
        """Return the export formats on offer. A large cube has none, and needs the command."""
        kinds = [
            kind for kind in EXPORTS if kind not in _RASTER_EXPORTS or len(self.display.shape) <= 3
        ]
        return {} if self._state.preparation.is_on_disk else {kind: EXPORTS[kind] for kind in kinds}

    @property
    def _source_bits(self) -> int:
        """The bits of one sample, in the type that the source stores."""
        packing = self.display.data.packing
        # A .lrnta file may name any type, so trust only a known bit width at the name's end.
        widths = (n for n in (8, 16, 32) if packing and packing.dtype.endswith(str(n)))
        return next(widths, 64)

    def _describe_original(self) -> dict[str, Any]:
        """Return the original's own value of each number that has one, and its range."""
        state = self._state
        # The summary of a cube on disk is of a preview, which may miss the extremes.
        summary = None if state.preparation.is_on_disk else state.summary
        accuracy = state.evaluator.original_accuracy
        return {
            "bytes": math.prod(self.display.shape) * self._source_bits // 8,
            "bits": self._source_bits,
            "range": summary and (summary.minimum, summary.maximum),
            "accuracy": accuracy,
            "accuracy_refitted": accuracy,
        }

    def _describe_file(self, file: MeasuredFile) -> dict[str, Any]:
        numbers: dict[str, Any] = file.measures | {
            "bytes": len(file.blob),
            "bits": file.bits_per_sample,
            "ratio": self._source_bits / file.bits_per_sample,
        }
        if numbers["psnr"] == math.inf:  # JSON has no infinity.
            numbers["psnr"] = "∞"
        return _describe_target(file.target) | {
            "id": id_of(file),
            "label": file.target.label,
            "isExplored": file.target == self._state.explored,
            "numbers": numbers,
        }

    def _describe_decoded(self, one: DecodedFile) -> dict[str, Any]:
        return {
            "id": id_of(one),
            "array": id_of(one.decoded),
            "file": self._describe_file(one.file),
        }

    def _describe_shown(self, shown: DecodedFile) -> dict[str, Any]:
        state = self._state
        file, errors = shown.file, shown.errors
        # A noise of 0 means that none could be measured, so the curves leave that band out.
        noise = None if state.noise is None else np.where(state.noise > 0, state.noise, np.nan)
        commands = downloads.compress_commands(state.preparation, file.target)
        return self._describe_decoded(shown) | {
            "stem": downloads.compressed_stem(state.preparation, file.target),
            "promise": _promise(file.target, state),
            "bands": {"rmse": errors.rmse, "worst": errors.worst, "noise": noise},
            "pixels": [vars(pixel) for pixel in errors.pixels],
            "commands": {_HEADINGS[purpose]: text for purpose, text in commands.items()},
        }


def _describe_target(target: FileTarget) -> dict[str, Any]:
    return {"aim": target.aim, "value": target.value, "isWeighted": target.is_weighted}


def _describe_analysis(evaluator: Evaluator) -> dict[str, Any]:
    measures = {
        key: {
            "name": measure.name,
            "help": measure.help,
            "isGain": measure.is_gain,
            "isLogarithmic": measure.is_logarithmic,
            "usualLimit": measure.usual_limit,
        }
        for key, measure in evaluator.measures.items()
    }
    maps = {key: map_name(key) for key in evaluator.maps}
    return {"id": id_of(evaluator), "measures": measures, "maps": maps, "classes": evaluator.note}


def _data_note(now: Preparation) -> str | None:
    """Return a note that says why the values differ from other pages', if they do."""
    if not now.is_preprocessed:
        return None
    which = "dark subtraction and scaling"
    if now.raw.dark is not None or now.raw.gain != 1:
        which += ", also those that this file was stored with"
    return f"This is the data as given, before {which}. Only Ranks uses the prepared data."


def _progress_text(job: Job[Any], is_searching: bool) -> str:
    """Return the status line of a job. For a search, it names the file that is being tried."""
    if job.progress is not None:
        stage, done, total = job.progress
        if is_searching or (stage == LOADING and not done):
            return f"{job.label}. {stage}…"
        if total > _FEW_STEPS and stage != job.label:
            return f"{job.label} ({stage.lower()}, {100 * done // total} %)…"
    return f"{job.label}…"


def _promise(target: FileTarget, state: CompressState) -> tuple[Kind, str]:
    """Return the kind and the text of the message that says what a file guarantees."""
    has_negatives = bool(state.summary and state.summary.negative)
    if target.is_bound:
        if target.value == 0:
            return _lossless(state.preparation)
        is_the_noise = target.aim == "noise" and target.value == 1
        within = "its band's noise" if is_the_noise else target.amount
        signs = "only negative ones stay negative" if has_negatives else "none becomes negative"
        return "success", f"No sample is further than {within} from the original, and {signs}."
    lost = " The data's negative values are lost. A bound keeps them." if has_negatives else ""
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
    """Return the message for a lossless file, which warns if it cannot replace its source."""
    lacks = []
    if now.cropped:
        lacks.append("the pixels outside the crop")
    if now.recipe.bands is not None:
        lacks.append("the bands that are not chosen")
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
