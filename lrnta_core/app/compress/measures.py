"""The measures of a file, as the Compress page names them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """How the page names, explains and plots one measure of a file.

    ``is_gain`` is true if higher is better. The library's value is multiplied by ``factor`` for the
    screen. ``usual_limit`` is the limit that the search for the smallest file suggests.
    """

    name: str
    help: str
    is_gain: bool = False
    is_logarithmic: bool = False
    factor: float = 1
    usual_limit: float | None = None


CODING_MEASURES = {
    "worst": Measure(
        "Worst error",
        "The largest change of any one sample, in the data's units.",
        is_logarithmic=True,
    ),
    "error": Measure(
        "Relative error",
        "‖X − Y‖ / ‖X‖ in the Frobenius norm, against the data as you gave it.",
        is_logarithmic=True,
    ),
    "psnr": Measure("PSNR (dB)", "Peak signal-to-noise ratio. Higher is better.", is_gain=True),
    "ssim": Measure(
        "SSIM", "Structural similarity, averaged over the bands. 1 is perfect.", is_gain=True
    ),
    "angle": Measure(
        "Spectral angle (°)",
        "The mean angle between each pixel's spectrum before and after. 0 is perfect.",
        is_logarithmic=True,
    ),
}
_SCIENCE_MEASURES = {
    "classes_changed": Measure(
        "Classes changed (%)",
        "The pixels that the original's classifier puts in another class.",
        factor=100,
        usual_limit=10,
    ),
    "anomalies_kept": Measure(
        "Anomalies kept (%)",
        "The original's strongest anomalies that its detector finds in the file too.",
        is_gain=True,
        factor=100,
        usual_limit=80,
    ),
    "anomalies_kept_refitted": Measure(
        "Anomalies, refitted (%)",
        "The original's strongest anomalies that a detector fitted to the file finds. "
        "This is what someone who has only the file gets.",
        is_gain=True,
        factor=100,
    ),
    "accuracy": Measure(
        "Accuracy (%)",
        "The labelled pixels that are classified right. Removing noise can raise it.",
        is_gain=True,
        factor=100,
    ),
    "accuracy_refitted": Measure(
        "Accuracy, refitted (%)",
        "The labelled pixels that a classifier trained on the file gets right. "
        "This is what someone who has only the file gets.",
        is_gain=True,
        factor=100,
    ),
}


def science_measure(key: str) -> Measure:
    """Return the measure of this key. A key not listed above means the error of that map."""
    error = Measure(
        f"{map_name(key)} error", "The root mean square change of this map.", is_logarithmic=True
    )
    return _SCIENCE_MEASURES.get(key, error)


def map_name(key: str) -> str:
    return key[0].upper() + key[1:].replace("_", " ")
