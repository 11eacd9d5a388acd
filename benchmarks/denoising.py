"""Compare ``tolerance="noise"`` with PCA and MNF, each at the rank that suits it best.

python -m benchmarks.denoising

Noise of known size is added to each scene, and every method's PSNR is taken against the scene as it
was. The rivals' ranks are chosen by that PSNR, which no user could do. MNF measures the noise from
the noisy cube, by regressing each band on the others. The last column gives it the added noise.
"""

from collections.abc import Iterator

import numpy as np

import lrnta_core as lr
from benchmarks.common import SHARED, print_table

FILES = {
    "Jasper Ridge": "jasperRidge2_R198.mat",
    "Corn kernel": "corn-kernel-hyperspectral.hdr",
    "EnMAP tile": "enmap_potsdam_tile_64_0.tif",
}
LEVELS = (0.05, 0.3)  # These are the noise's root mean square over the scene's.
MOST_COMPONENTS = 60


def scenes() -> Iterator[tuple[str, np.ndarray]]:
    """Yield cubes without gaps. The leaf-area series is left out, since the rivals take none."""
    yield "Indian Pines", np.asarray(lr.datasets.indian_pines().values, float)
    for name, file in FILES.items():
        if (SHARED / file).exists():
            scene = lr.load(SHARED / file)
            valid = np.broadcast_to(True if scene.valid is None else scene.valid, scene.shape)
            yield name, np.asarray(scene.values, float)[..., valid.all(axis=(0, 1))]
    # This has no structure in space, and its shares add up to 1. It is MNF's best case.
    rng = np.random.default_rng(0)
    spectra = 1 + np.sin(np.outer(rng.uniform(1, 9, 6), np.linspace(0, 2, 60)))
    yield "Random mixture", rng.dirichlet(np.ones(6), (80, 80)) @ spectra


def psnr(clean: np.ndarray, other: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((other - clean) ** 2) / clean.max() ** 2))


def best_projection(clean: np.ndarray, noisy: np.ndarray, noise: np.ndarray) -> tuple[float, int]:
    """Return the best PSNR and rank of PCA on bands divided by ``noise``. That is MNF."""
    spectra = (noisy / noise).reshape(-1, len(noise))
    mean = spectra.mean(axis=0)
    spectra = spectra - mean
    basis = np.linalg.eigh(spectra.T @ spectra)[1][:, ::-1][:, :MOST_COMPONENTS]
    maps, curves = spectra @ basis, basis * noise[:, None]
    # The maps are orthogonal, so each component changes the squared error by its own amount.
    miss = mean * noise - clean.reshape(spectra.shape)
    changes = np.sum(maps**2, 0) * np.sum(curves**2, 0) + 2 * np.sum(maps * (miss @ curves), 0)
    rank = int(np.argmin(np.cumsum(changes))) + 1
    rebuilt = mean * noise + maps[:, :rank] @ curves[:, :rank].T
    return psnr(clean, rebuilt.reshape(clean.shape)), rank


def regression_noise(noisy: np.ndarray) -> np.ndarray:
    covariance = np.cov(noisy.reshape(-1, noisy.shape[-1]).T)
    return np.diag(np.linalg.inv(covariance)) ** -0.5


def rows() -> Iterator[list[str]]:
    for name, clean in scenes():
        rng = np.random.default_rng(1)
        bands = clean.shape[-1]
        profiles = {"white": np.ones(bands), "by band": 10 ** rng.uniform(0, 1.3, bands)}
        for kind, profile in profiles.items():
            for level in LEVELS:
                added = profile * level * np.sqrt(np.mean(clean**2) / np.mean(profile**2))
                noisy = clean + added * rng.standard_normal(clean.shape)
                pca = best_projection(clean, noisy, np.ones(bands))
                mnf = best_projection(clean, noisy, regression_noise(noisy))
                cells = [name, kind, f"{psnr(clean, noisy):.1f}"]
                cells += [f"{value:.1f} at {rank}" for value, rank in (pca, mnf)]
                scene = lr.prepare.move_bands(noisy, band_axis=2)
                for format in ("tucker", "tt"):
                    tensor = lr.approximate(scene, tolerance="noise", format=format).tensor
                    gain = psnr(clean, tensor.to_dense()) - mnf[0]
                    cells.append(f"{gain:+.2f} at {tensor.ranks}")
                yield [*cells, f"{best_projection(clean, noisy, added)[0] - mnf[0]:+.2f}"]


if __name__ == "__main__":
    columns = ["Scene", "Noise", "Noisy", "PCA", "MNF", "Tucker", "Train", "MNF, told the noise"]
    print_table("PSNR in dB. The last three columns are gains over MNF.", columns, rows())
