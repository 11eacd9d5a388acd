"""Saves and loads the result of an approximation, as an .npz or .mat file.

The factors are named arrays. The record of the run and of the scene is JSON in one more array.
``Result.save`` and ``Result.load`` call this module, and so does ``load``.
"""

import io
import json
import os
import re
import zlib
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.bundle import VERSION
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset, Origin
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.inputs import as_scene
from lrnta_core.method.sketches import SKETCHES
from lrnta_core.method.solvers import METHODS, Outcome, Record, Stop
from lrnta_core.method.solvers.base import Component
from lrnta_core.method.solvers.methods import describe_choice
from lrnta_core.method.tensors import LowRank, TensorTrain, Tucker
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.files.atomic import atomic_path, check_target
from lrnta_core.scenes.io.files.failures import damaged, reading
from lrnta_core.scenes.io.files.limits import check_whole
from lrnta_core.scenes.io.readers import matlab, npy, reader_of
from lrnta_core.scenes.io.results_scene import SCENE_ARRAYS, read_scene, stored_scene

RUN = "lrnta_run"  # UTF-8 bytes, which every reader of either format leaves alone
FORMAT_VERSION = 3  # Version 1 has no run, and version 2 no place, mask or metadata.
RESULT_READERS = (npy, matlab)
_KINDS: dict[str, Any] = {"method": METHODS, "sketch": SKETCHES}
# The result's fields that go into the JSON as they are.
_PLAIN = (
    "relative_error",
    "message",
    "last_resort",
    "last_resort_cost",
    "version",
    "mass",
    "input_mass",
    "method",
    "plain_error",
)


def check_result_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    if Path(path).suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"The output must end in .npz or .mat, not {Path(path).name!r}.")
    return check_target(path, overwrite=overwrite)


def save_result(result: Outcome, path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = check_result_path(path, overwrite)
    with atomic_path(target, overwrite=overwrite) as partial:
        partial.write_bytes(result_bytes(result, target.suffix.lower()))
    return target


def result_bytes(result: Outcome, suffix: str) -> bytes:
    from scipy.io import savemat

    scene_arrays, scene = stored_scene(result.scene, result.mass_factor)
    arrays = result.tensor.named_arrays() | scene_arrays
    for k, component in enumerate(result.components):
        arrays |= {f"component_{k}_{n}": x for n, x in component.tensor.named_arrays().items()}
    run = {name: getattr(result, name) for name in _PLAIN} | {
        "format_version": FORMAT_VERSION,
        "version": result.version or VERSION,
        "stop": None if result.stop is None else result.stop.name,
        "settings": {
            name: _stored(name, value) for name, value in result.settings.items() if name != "init"
        },
        "negative": astuple(result.negative),
        "history": [[r.iteration, r.seconds, *astuple(r.negative)] for r in result.history],
        "measures": [_measures(record) for record in result.history],
        "last": _measures(result.record),
        "components": [astuple(component.negative) for component in result.components],
        "scene": scene,
    }
    text = json.dumps(run, default=lambda value: np.asarray(value).tolist())
    arrays[RUN] = np.frombuffer(text.encode(), np.uint8)
    file = io.BytesIO()
    if suffix == ".npz":
        np.savez(file, **arrays)  # type: ignore[arg-type]
    else:
        savemat(file, arrays)
    return file.getvalue()


def load_result(path: Path) -> Outcome:
    with reading(path.name):
        reader: Any = reader_of(path)
        variables = reader.variables(path) if reader in RESULT_READERS else []
        if (result := _read(path.name, variables)) is None:
            raise InputError(f"{path.name} holds no saved result. Open data with lr.load.")
    if result.version is None:  # Version 1 does not record the negative part.
        return replace(result, negative=negative_part(result.tensor))
    return result


def load_as_data(variables: list[Variable], label: str) -> Dataset | None:
    """Return the Dataset that a saved result approximates, or None for any other file.

    Its values are the tensor's own entries. Any scaling to a mass is recorded in its gain.
    """
    if (result := _read(label, variables)) is None:
        return None
    tensor = result.tensor
    data = result.as_scene(tensor)
    rebuilt = f"Rebuilt from factors of ranks {tensor.ranks}. lr.Result.load gives the factors."
    data = replace(
        data,
        name=Path(label).stem,
        gain=result.scene.gain / result.mass_factor,
        origin=Origin("lrnta factors", shape=tensor.shape),
        notes=(rebuilt, *data.notes),
    )
    return as_scene(data) if data.metadata.axes else data


def _read(file: str, variables: list[Variable]) -> Outcome | None:
    """Rebuild a result from a file's arrays, or return None if they are not a saved result."""
    listed = {variable.name: variable for variable in variables if variable.name}
    stem = "factor" if "core" in listed else "core"
    parts = [f"{stem}_{k}" for k in range(sum(name.startswith(f"{stem}_") for name in listed))]
    known = {"core", *parts, *SCENE_ARRAYS, RUN}
    if RUN in listed:
        known |= {name for name in listed if re.match("component_[0-9]+_", name)}
    else:
        known -= {"valid", "weights"}  # Version 1 has neither, so these are someone else's arrays.
    if len(parts) < 2 or not set(parts) <= set(listed) <= known:
        return None
    if any(variable.unusable() for variable in listed.values()):
        return None
    check_whole(file, sum(8 * variable.size for variable in listed.values()))
    arrays = {name: np.ascontiguousarray(v.open().whole()) for name, v in listed.items()}
    factors = [arrays[name] for name in parts]
    try:
        tensor = Tucker(arrays["core"], factors) if stem == "factor" else TensorTrain(factors)
    except InputError:
        if RUN in listed:
            raise
        return None
    if RUN not in arrays:
        return Outcome(
            tensor=tensor,
            history=(),
            message="The file holds the factors alone, with no record of their run.",
            scene=read_scene(file, arrays, {}, tensor.shape, 1.0),
        )
    try:
        return _result(file, tensor, arrays, json.loads(arrays[RUN].tobytes()))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, zlib.error) as error:
        raise damaged(file, "the record of its run or of its scene cannot be read") from error


def _result(file: str, tensor: LowRank, arrays: dict[str, np.ndarray], run: Any) -> Outcome:
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(f"{file} was saved by a newer lrnta. Upgrade to open it.")
    measures = run.get("measures", [{}] * len(run["history"]))
    history = tuple(
        Record(iteration=iteration, seconds=seconds, negative=Negative(*negative), **_tuples(taken))
        for (iteration, seconds, *negative), taken in zip(run["history"], measures, strict=True)
    )
    last = history[-1] if history else Record()
    if "last" in run:
        last = Record(iteration=last.iteration, seconds=last.seconds, **_tuples(run["last"]))
    elif (mass := run["settings"].get("mass")) not in (None, "keep") and run["input_mass"] > 0:
        last = replace(last, mass_factor=mass / run["input_mass"])
    plain = {name: run[name] for name in _PLAIN if name in run}
    plain["negative"] = Negative(*run["negative"])
    return Outcome(
        **vars(last) | plain,
        tensor=tensor,
        history=history,
        components=tuple(
            Component(_component(arrays, k, tensor.ndim), Negative(*negative))
            for k, negative in enumerate(run.get("components", []))
        ),
        stop=Stop[run["stop"]] if run["stop"] else None,
        settings={name: _restored(name, value) for name, value in run["settings"].items()},
        scene=read_scene(file, arrays, run.get("scene", {}), tensor.shape, last.mass_factor),
    )


def _component(arrays: dict[str, np.ndarray], index: int, order: int) -> Tucker:
    factors = [arrays[f"component_{index}_factor_{k}"] for k in range(order)]
    return Tucker(arrays[f"component_{index}_core"], factors)


def _measures(record: Record) -> dict[str, Any]:
    """Return the measures that were taken, which are those that are not NaN or the default."""
    defaults = vars(Record())
    taken = {name: x for name, x in vars(record).items() if x == x and x != defaults[name]}
    return {
        name: x for name, x in taken.items() if name not in ("iteration", "seconds", "negative")
    }


def _tuples(named: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(x) if isinstance(x, list) else x for name, x in named.items()}


def _stored(name: str, value: Any) -> Any:
    """Convert a setting for JSON. A user's own sketch or solver is only described, not stored."""
    if name not in _KINDS or value is None or isinstance(value, str):
        return value
    kind = next((key for key, cls in _KINDS[name].items() if type(value) is cls), None)
    return {"kind": kind, "options": asdict(value)} if kind else describe_choice(value)


def _restored(name: str, value: Any) -> Any:
    """Convert a setting back from JSON."""
    if isinstance(value, dict):
        return _KINDS[name][value["kind"]](**value["options"])
    return tuple(value) if isinstance(value, list) else value
