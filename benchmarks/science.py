"""What a file keeps of classes, anomalies and planted targets, with and without weights.

    python -m benchmarks.science [FILE ...]

It runs on the scenes of benchmarks.compression.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import lrnta_core as lr
from benchmarks import rivals
from benchmarks.common import print_table
from benchmarks.compression import (
    RATES,
    bare_cube,
    load_scenes,
    rivals_room,
    whole_bands,
)
from lrnta_core.scenes.codec.encode.statistics import scan
from lrnta_core.scenes.codec.encode.weighting import scale_codes
from lrnta_core.scenes.codec.kinds.wavelet import scales_of
from lrnta_core.scenes.science.analysis import Analysis

# A narrow and a broad absorption, and an emission line: the sign, the place and the width in bands.
FEATURES = ((-1, 0.3, 1.5), (-1, 0.85, 5), (1, 0.62, 1))
STRENGTHS = (20, 40, 80)


def rival_decoded(scene: lr.Dataset, rate: float, weights: str | None) -> np.ndarray | None:
    """Return the cube after PCA + JPEG 2000, which gets lrnta's weights without storing them."""
    bands, codes = whole_bands(scene), scale_codes(scan(scene), weights)
    scales = 1 if codes is None else scales_of(codes)[bands]
    tuned = rivals.pca_jpeg2000(bare_cube(scene) / scales, rivals_room(scene, rate))
    if tuned is None:
        return None
    values = np.zeros(scene.values.shape)
    values[..., bands] = np.maximum(tuned.coder.decode(tuned.coder.encode()) * scales, 0)
    return values


def science_rows(scenes: dict[str, lr.Dataset]) -> Iterator[list[str]]:
    for name, scene in scenes.items():
        labels = lr.datasets.indian_pines_labels() if name == "Indian Pines" else None
        analysis, cube = Analysis(scene, labels), bare_cube(scene)
        for rate in RATES:
            blobs = (lr.compress(scene, bits_per_sample=rate, weights=w) for w in (None, "noise"))
            cubes = [lr.decompress(blob).values for blob in blobs]
            found = []
            rival = rival_decoded(scene, rate, "noise")
            for values in cubes if rival is None else [*cubes, rival]:
                decoded = replace(scene, values=values)
                psnr = rivals.psnr(cube, bare_cube(decoded))
                found.append(analysis.measures(analysis.maps(decoded)) | {"psnr": psnr})
            cells = [
                " / ".join(f"{100 * one[key]:.0f}" for one in found) if key in found[0] else ""
                for key in ("classes_changed", "accuracy", "anomalies_kept")
            ]
            yield [name, f"{rate:g}", *cells, " / ".join(f"{one['psnr']:.1f}" for one in found)]


def planted(scene: lr.Dataset, strength: float) -> tuple[lr.Dataset, tuple, np.ndarray]:
    """Plant each feature in one pixel. Return the scene, the places and the matched filters.

    ``strength`` is a feature's Mahalanobis length against the scene.
    """
    bands, cube = whole_bands(scene), bare_cube(scene)
    rows, cols, depth = cube.shape
    inverse = np.linalg.pinv(np.cov(cube.reshape(-1, depth).T), hermitian=True)
    axis = np.arange(depth)
    targets = np.array([s * np.exp(-0.5 * ((axis - at * depth) / w) ** 2) for s, at, w in FEATURES])
    targets *= strength / np.sqrt(np.sum(targets @ inverse * targets, axis=1, keepdims=True))
    # Only a pixel that is bright enough can absorb so much.
    rng, places = np.random.default_rng(strength), []
    for target in targets:
        room = (
            (cube + target)[..., np.abs(target) > 0.01 * np.abs(target).max()].min(axis=2).ravel()
        )
        places.append(rng.choice(np.flatnonzero(room >= min(0, np.quantile(room, 0.99)))))
    where = np.unravel_index(places, (rows, cols))
    changes = np.maximum(cube[where] + targets, np.minimum(cube[where], 0)) - cube[where]
    cube[where] += changes
    values = np.array(scene.values, float)
    values[..., bands] = cube
    filters = changes @ inverse
    return replace(scene, values=values), where, filters / np.sum(filters * changes, 1)[:, None]


def target_rows(scenes: dict[str, lr.Dataset]) -> Iterator[list[str]]:
    plantings = [[planted(scene, strength) for scene in scenes.values()] for strength in STRENGTHS]

    def survivors(planting: tuple, options: dict) -> int:
        scene, where, filters = planting
        file = lr.CompressedFile(lr.compress(scene, **options))
        spectra = np.array([file.spectrum(*place) for place in zip(*where, strict=True)])
        misses = (spectra - scene.values[where])[:, whole_bands(scene)]
        return int(np.sum(np.abs(np.sum(misses * filters, axis=1)) < 0.5))

    for rate in RATES[:2]:
        files = [{"bits_per_sample": rate, "rare_pixels": is_on} for is_on in (False, True)]
        counts = [[sum(survivors(p, file) for p in each) for file in files] for each in plantings]
        yield [f"{rate:g}", *(f"{without} → {kept}" for without, kept in counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    scenes = load_scenes(parser.parse_args().files)
    columns = ["Scene", "Bits", "Classes changed, %", "Accuracy, %", "Anomalies kept", "PSNR, dB"]
    print_table("lrnta / with weights / PCA + JPEG 2000 with them", columns, science_rows(scenes))
    title = f"Survivors of {len(FEATURES) * len(scenes)} targets, without → with rare pixels"
    print_table(title, ["Bits", *(f"{x} σ" for x in STRENGTHS)], target_rows(scenes))


if __name__ == "__main__":
    main()
