"""A run's options in words: for menus, titles and the names of files."""

import re
import zlib
from dataclasses import replace

from lrnta_core.errors import InputError
from lrnta_core.method.sketches import SKETCHES, Sketch
from lrnta_core.method.solvers import METHODS, Options, Outcome, Record
from lrnta_core.method.solvers.methods import describe_choice
from lrnta_core.method.tensors import Shape

FORMAT_NAMES = {"tucker": "Tucker", "tt": "Tensor train"}
METHOD_NAMES = {name: kind.__name__ for name, kind in METHODS.items()}
SKETCH_NAMES = {"svd": "Exact SVD", "hmt": "HMT", "tropp": "Tropp", "nystrom": "Nyström"}
_SHORT_NAMES = FORMAT_NAMES | {"tt": "TT"}


def sketch_kind(options: Options) -> str:
    """Return the sketch's key in `SKETCHES`, or an empty string for a user's own sketch."""
    return next((kind for kind, cls in SKETCHES.items() if type(options.sketch) is cls), "")


def sketch_text(sketch: Sketch, used: Record | None = None) -> str:
    """Name a sketch with its sizes: those that an iteration ``used``, or else those given."""
    if type(sketch) not in SKETCHES.values():
        return describe_choice(sketch)
    options = dict(vars(sketch))
    for name in ("k", "l"):
        size = getattr(used, name, None)
        per_truncation = size if isinstance(size, tuple) else (size,)
        drawn = tuple(each for each in per_truncation if each)
        if drawn:
            options[name] = drawn if len(set(drawn)) > 1 else drawn[0]
    sizes = [
        value if name == "test_matrix" else f"{name}={value}"
        for name, value in options.items()
        if value not in (None, "rademacher")
    ]
    return type(sketch).__name__ + (f"({', '.join(sizes)})" if sizes else "")


def method_name(options: Options) -> str:
    method = options.method
    if not isinstance(method, str):
        return describe_choice(method)
    return METHOD_NAMES.get(method) or method[:1].upper() + method[1:]


def ranks_label(ranks: Shape, format: str) -> str:
    return f"{_SHORT_NAMES[format]} ({', '.join(map(str, ranks))})"


def _size_label(options: Options) -> str:
    """Name the ranks, or else what is to choose them."""
    if options.ranks is not None:
        return ranks_label(options.ranks, options.format)
    name = "compression" if options.tolerance is None else "tolerance"
    aim = getattr(options, name)
    text = aim if isinstance(aim, str) else f"{aim:g}"
    return f"{_SHORT_NAMES[options.format]}, {name} {text}"


def weights_text(weights: tuple[float, ...]) -> str:
    """Name a list of weights by a checksum, since it is too long to show."""
    return f"weights {zlib.crc32(repr(weights).encode()):08x}"


def run_label(options: Options, with_seed: bool = False) -> str:
    """Return a short name that tells runs apart."""
    parts = [method_name(options), _size_label(options), *setting_labels(options, with_seed)]
    return " · ".join(parts)


def setting_labels(options: Options, with_seed: bool = False) -> list[str]:
    """Name each setting that is in use, other than the method, the format and the ranks."""
    parts = []
    if options.is_random:
        parts.append(sketch_text(options.sketch).replace("Nystrom", SKETCH_NAMES["nystrom"]))
    if options.mass is not None:
        parts.append("mass kept" if options.mass == "keep" else f"mass {options.mass:g}")
    if options.upper is not None:
        parts.append(f"below {options.upper:g}")
    if options.weights == "noise":
        parts.append("noise weights")
    elif options.weights is not None:
        parts.append(weights_text(options.weights))
    if options.dtype == "float32":
        parts.append("float32")
    if options.iterations is not None:
        parts.append(f"at most {options.iterations}")
    if with_seed and options.is_random:
        parts.append(f"seed {options.seed}")
    return parts


def outcome_label(outcome: Outcome) -> str:
    """Return the label of a finished run, with the ranks that it came to."""
    tensor = outcome.tensor
    try:
        options = Options(**outcome.settings)
    except InputError:  # A saved run has only the name of a user's own sketch.
        options = Options(**{**outcome.settings, "sketch": None})
    return run_label(replace(options, ranks=tensor.ranks, format=tensor.name))


def slug(options: Options) -> str:
    """Return the run's label in a form for a file's name. It differs for each run on the data."""
    label = run_label(options, with_seed=True)
    return re.sub(r"\W+", "_", label.replace(", ", "x").lower()).strip("_")
