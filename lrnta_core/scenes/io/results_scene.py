"""Stores a result's ``SceneRecord`` as a few named arrays and JSON, for ``results.py``."""

import json
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.method.data.packed_mask import PackedMask
from lrnta_core.method.data.scene_record import SceneRecord
from lrnta_core.scenes.io.files.failures import damaged

_PER_BAND = ("wavelengths", "dark", "weights")
SCENE_ARRAYS = (*_PER_BAND, "gain", "valid")


def stored_scene(
    scene: SceneRecord, mass_factor: float
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Return the arrays and the JSON fields. The stored gain also undoes a scaling to a mass."""
    arrays = {name: np.asarray(x) for name in _PER_BAND if (x := getattr(scene, name)) is not None}
    if scene.gain != mass_factor:
        arrays["gain"] = np.asarray(scene.gain / mass_factor)
    about: dict[str, Any] = {
        "name": scene.name,
        "is_image": scene.is_image,
        "data_gain": float(scene.gain),
        "band_axis_doubt": scene.band_axis_doubt,
        "is_band_axis_settled": scene.is_band_axis_settled,
        "are_gaps_filled": scene.are_gaps_filled,
    }
    try:  # What could not be read back is refused now, while the result is still in memory.
        about["georeference"] = _georeference(scene.georeference)
        text = json.dumps(scene.metadata.as_json(), default=lambda x: np.asarray(x).tolist())
        about["metadata"] = Metadata.from_json(json.loads(text)).as_json()
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "The scene cannot be saved. Its metadata must be plain text and numbers, and its "
            'georeference {"crs": "EPSG:code", WKT or None, "transform": six numbers}.'
        ) from error
    if (valid := scene.valid) is not None:
        arrays["valid"] = np.frombuffer(b"".join(valid.parts), np.uint8)
        about["valid"] = {
            "shape": valid.shape,
            "rows_per_part": valid.rows_per_part,
            "part_bytes": [len(part) for part in valid.parts],
        }
    return arrays, about


def read_scene(
    file: str,
    arrays: dict[str, np.ndarray],
    about: dict[str, Any],
    shape: tuple[int, ...],
    mass_factor: float,
) -> SceneRecord:
    """Rebuild the record from the arrays and from ``about``, the JSON fields.

    ``about`` is empty before version 3. If it is malformed, the caller reports the damage.
    """
    lists = {name: arrays[name].ravel() for name in (*_PER_BAND, "gain") if name in arrays}
    for name, values in lists.items():
        # Weights follow the axis that is named as bands, wherever that is.
        if len(values) not in {"gain": (1,), "weights": shape}.get(name, shape[-1:]):
            raise damaged(file, f"its {name} and its factors disagree")
    gain = float(lists["gain"][0]) if "gain" in lists else 1.0
    return SceneRecord(
        name=str(about.get("name", "")),
        wavelengths=lists.get("wavelengths"),
        georeference=_georeference(about.get("georeference")),
        is_image=about.get("is_image"),
        gain=float(about.get("data_gain", gain * mass_factor)),
        dark=lists.get("dark"),
        metadata=Metadata.from_json(about.get("metadata", {})).fitting(shape),
        band_axis_doubt=about.get("band_axis_doubt"),
        is_band_axis_settled=bool(about.get("is_band_axis_settled")),
        valid=_mask(arrays["valid"].tobytes(), about["valid"], shape) if "valid" in about else None,
        weights=lists.get("weights"),
        are_gaps_filled=bool(about.get("are_gaps_filled")),
    )


def _georeference(place: Any) -> dict[str, Any] | None:
    if not place:
        return None
    a, b, c, d, e, f = map(float, list(place["transform"])[:6])
    crs = place.get("crs")
    return {"crs": str(crs) if crs else None, "transform": [a, b, c, d, e, f]}


def _mask(stored: bytes, about: dict[str, Any], shape: tuple[int, ...]) -> PackedMask:
    if any(own not in (1, size) for own, size in zip(about["shape"], shape, strict=True)):
        raise ValueError("The mask does not fit the factors.")
    ends = accumulate(about["part_bytes"], initial=0)
    parts = [stored[start:stop] for start, stop in pairwise(ends)]
    mask = PackedMask(about["shape"], about["rows_per_part"], parts)
    mask.check()
    return mask
