"""A saved result: its factors as named arrays, and its run as JSON beside them."""

import io
import json
import math
import os
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.bundle import VERSION
from lrnta_core.data.dataset import Dataset, Origin
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, TensorTrain, Tucker
from lrnta_core.io import limits
from lrnta_core.io.atomic import atomic_path, check_target
from lrnta_core.io.conventions.variable import Variable
from lrnta_core.io.failures import damaged, reading
from lrnta_core.io.limits import check_whole
from lrnta_core.io.readers import matlab, npy, reader_of
from lrnta_core.sketches import SKETCHES
from lrnta_core.solvers import METHODS, Outcome, Record, Stop
from lrnta_core.solvers.methods import describe

RUN = "lrnta_run"  # UTF-8 bytes, which every reader of either format leaves alone
FORMAT_VERSION = 2  # version 1 has no run
RESULT_READERS = (npy, matlab)
_CALIBRATION = ("wavelengths", "gain", "dark")
_KINDS: dict[str, Any] = {"method": METHODS, "sketch": SKETCHES}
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

    arrays = result.tensor.named_arrays()
    run = {name: getattr(result, name) for name in _PLAIN} | {
        "format_version": FORMAT_VERSION,
        "version": result.version or VERSION,
        "stop": result.stop and result.stop.name,
        "settings": {
            name: _stored(name, value) for name, value in result.settings.items() if name != "init"
        },
        "negative": astuple(result.negative),
        "history": [[r.iteration, r.seconds, *astuple(r.negative)] for r in result.history],
        "measures": [_measures(record) for record in result.history],
    }
    text = json.dumps(run, default=lambda value: np.asarray(value).tolist())
    arrays |= {**result.calibration, RUN: np.frombuffer(text.encode(), np.uint8)}
    file = io.BytesIO()
    np.savez(file, **arrays) if suffix == ".npz" else savemat(file, arrays)  # type: ignore[arg-type]
    return file.getvalue()


def load_result(path: Path) -> Outcome:
    with reading(path.name):
        reader: Any = reader_of(path)
        variables = reader.variables(path) if reader in RESULT_READERS else []
        if (found := _read(path.name, variables)) is None:
            raise InputError(f"{path.name} holds no saved result. Open data with lr.load.")
        tensor, calibration, run = found
        if run is None:
            return Outcome(
                tensor=tensor,
                history=(),
                negative=negative_part(tensor),
                message="The file holds the factors alone, with no record of their run.",
                calibration=calibration,
            )
        try:
            return _result(path, tensor, calibration, json.loads(run))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(path.name, "the record of its run cannot be read") from error


def load_as_data(variables: list[Variable], label: str) -> Dataset | None:
    """The tensor that a saved result stands for, or None if the file is something else."""
    if (found := _read(label, variables)) is None:
        return None
    tensor, calibration, _ = found
    tensor = tensor.astype(float)
    return Dataset(
        tensor.to_dense() if math.prod(tensor.shape) <= limits.LAZY_ENTRIES else tensor,
        calibration.get("wavelengths"),
        name=Path(label).stem,
        gain=float(calibration.get("gain", 1.0)),
        dark=calibration.get("dark"),
        origin=Origin("lrnta factors", shape=tensor.shape),
        notes=(f"Rebuilt from factors of ranks {tensor.ranks}. lr.Result.load gives the factors.",),
    )


def _read(
    file: str, variables: list[Variable]
) -> tuple[LowRank, dict[str, np.ndarray], bytes | None] | None:
    listed = {variable.name: variable for variable in variables if variable.name}
    stem = "factor" if "core" in listed else "core"
    parts = [f"{stem}_{k}" for k in range(sum(name.startswith(f"{stem}_") for name in listed))]
    known = {"core", *parts, *_CALIBRATION, RUN}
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
    calibration: dict[str, Any] = {
        name: arrays[name].ravel() for name in _CALIBRATION if name in arrays
    }
    for name, values in calibration.items():
        if len(values) != (1 if name == "gain" else tensor.shape[-1]):
            raise damaged(file, f"its {name} and its factors disagree")
    if "gain" in calibration:
        calibration["gain"] = calibration["gain"].reshape(())
    return tensor, calibration, arrays[RUN].tobytes() if RUN in arrays else None


def _result(path: Path, tensor: LowRank, calibration: dict[str, Any], run: Any) -> Outcome:
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path.name} was saved by a newer lrnta. Upgrade to open it.")
    measures = run.get("measures", [{}] * len(run["history"]))
    history = tuple(
        Record(iteration=iteration, seconds=seconds, negative=Negative(*negative), **_tuples(taken))
        for (iteration, seconds, *negative), taken in zip(run["history"], measures, strict=True)
    )
    mass, last = run["settings"].get("mass"), history[-1] if history else Record()
    is_scaled = mass not in (None, "keep") and run["input_mass"] > 0
    return Outcome(
        tensor=tensor,
        history=history,
        iteration=last.iteration,
        seconds=last.seconds,
        mass_factor=mass / run["input_mass"] if is_scaled else 1.0,
        negative=Negative(*run["negative"]),
        stop=run["stop"] and Stop[run["stop"]],
        settings={name: _restored(name, value) for name, value in run["settings"].items()},
        calibration=calibration,
        **{name: run[name] for name in _PLAIN if name in run},
    )


def _measures(record: Record) -> dict[str, Any]:
    """Those that were taken, by name. The others have their defaults."""
    defaults = vars(Record())
    taken = {name: x for name, x in vars(record).items() if x == x and x != defaults[name]}
    return {
        name: x for name, x in taken.items() if name not in ("iteration", "seconds", "negative")
    }


def _tuples(named: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(x) if isinstance(x, list) else x for name, x in named.items()}


def _stored(name: str, value: Any) -> Any:
    """No code is stored, so of a user's own sketch or solver there is only a description."""
    if name not in _KINDS or value is None or isinstance(value, str):
        return value
    kind = next((key for key, cls in _KINDS[name].items() if type(value) is cls), None)
    return {"kind": kind, "options": asdict(value)} if kind else describe(value)


def _restored(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return _KINDS[name][value["kind"]](**value["options"])
    return tuple(value) if isinstance(value, list) else value
