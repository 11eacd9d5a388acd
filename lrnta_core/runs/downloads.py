"""What a user takes away: a run's history, and code that repeats a run or a file."""

import csv
import io
import math
import os
import shlex
from dataclasses import replace

from lrnta_core.data.dataset import Dataset
from lrnta_core.runs.current import Current
from lrnta_core.runs.rates import Target
from lrnta_core.runs.recipe import BuiltIn, File, Recipe, band_runs, bands_text
from lrnta_core.runs.snapshot import Snapshot

NEGATIVE_FIELDS = ("frobenius", "chebyshev", "count", "share")
SCORE_FIELDS = ("relative_error", "chebyshev_error", "r2", "ssim", "psnr", "sam", "mass")


def history_csv(now: Snapshot) -> str:
    """A row for each iteration. SSIM and the other slow metrics are empty where not measured."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    negatives = [f"negative_{name}" for name in NEGATIVE_FIELDS]
    table.writerow(["iteration", "seconds", *negatives, *SCORE_FIELDS])
    for moment in now.history:
        record = moment.record
        known = vars(now.scores[record.iteration]) if record.iteration in now.scores else {}
        measured = [(known | moment._asdict()).get(name, math.nan) for name in SCORE_FIELDS]
        negative = [getattr(record.negative, name) for name in NEGATIVE_FIELDS]
        cells = ["" if math.isnan(value) else value for value in measured]
        table.writerow([record.iteration, record.seconds, *negative, *cells])
    return text.getvalue()


def snippet(data: Current, now: Snapshot) -> str:
    """A script that leaves the run's latest step in ``tensor``."""
    lines = _preparation(data.key, data.raw)
    arguments = ["    data,"] + [
        f"    {name}={'lr.' * (name == 'sketch')}{value!r},".replace("'", '"')
        for name, value in now.settings.keywords().items()
        if value is not None
    ]
    if now.state == "finished":
        lines += ["", "result = lr.approximate(", *arguments, ")", "tensor = result.tensor"]
    else:
        # A smaller budget would make the strict method hurry, so stop the same run instead.
        lines += ["", "steps = lr.iterate(", *arguments, ")"]
        lines.append(f"tensor = next(s.tensor for s in steps if s.iteration == {len(now.history)})")
    return "\n".join([*lines, "print(lr.quality(data, tensor))", ""])


def compress_commands(data: Current, target: Target) -> dict[str, str]:
    """By their purposes: what makes this very file, and what makes its like of other scenes."""
    recipe, origin = replace(data.key.selection(), dark=target.dark), data.raw.origin
    source, flags = recipe.source, target.flags
    if recipe.bands is not None:
        flags = ["--bands", bands_text(recipe.bands), *flags]
    if isinstance(source, BuiltIn):
        given = ", ".join(f"{name}={value!r}" for name, value in target.keywords.items())
        own = "\n".join(
            [*_preparation(recipe, data.raw), f"blob = lr.compress(data, {given})"]
        ).replace("\n\n", "\n")
    else:
        assert origin is not None
        for name in ("variable", "band_axis", "no_data"):
            value = getattr(origin, name) if name in origin.guessed else getattr(source, name)
            flags = flags if value is None else [f"--{name.replace('_', '-')}={value}", *flags]
        spans = {"--rows": recipe.rows, "--columns": recipe.columns}
        crop = [
            x for flag, span in spans.items() if span for x in (flag, f"{span[0]}-{span[1] - 1}")
        ]
        own = shlex.join(["lrnta", "compress", _argument(source), *crop, *flags])
    return {
        "This file": own,
        "A folder of scenes": shlex.join(["lrnta", "compress", "FOLDER", *flags]),
    }


def _argument(source: File) -> str:
    """An upload is taken to be in the current folder."""
    if isinstance(source.location, str):
        return os.path.abspath(os.path.expanduser(source.location))
    names = list(source.location.names)
    headers = [name for name in names if name.lower().endswith(".hdr")]
    name = names[0] if len(names) == 1 else headers[0] if len(headers) == 1 else "."
    return f"./{name}" if name.startswith("-") else name


def _preparation(recipe: Recipe, raw: Dataset) -> list[str]:
    source = recipe.source
    lines = ["import lrnta_core as lr", ""]
    lines += _built_in(source) if isinstance(source, BuiltIn) else _file(source, raw)
    if recipe.cropped:
        lines.append(f"data = lr.prepare.crop(data, rows={recipe.rows}, columns={recipe.columns})")
    if recipe.bands is not None:
        runs = (f"*range({a}, {b + 1})" if b > a else str(a) for a, b in band_runs(recipe.bands))
        lines.append(f"data = lr.prepare.select_bands(data, [{', '.join(runs)}])")
    if recipe.dark is not None:
        lines.append(f"data = lr.prepare.subtract_dark(data, percentile={recipe.dark!r})")
    if recipe.scale:
        lines.append("data = lr.prepare.scale(data)")
    return lines


def _built_in(source: BuiltIn) -> list[str]:
    call = {
        "pines": "indian_pines()",
        "hilbert": f"hilbert({(source.size,) * source.order})",
        "chain": f"markov_chain({source.order}, {source.size})",
        "mixture": f"gaussian_mixture({source.size}, {source.order}, {source.components})",
    }[source.kind]
    return [f"data = lr.datasets.{call}"]


def _file(source: File, raw: Dataset) -> list[str]:
    lines, path = [], source.location
    if not isinstance(path, str):
        names = list(source.location.names)
        path = names[0] if len(names) == 1 else "uploaded"
        where = "beside this script" if len(names) == 1 else 'in a folder named "uploaded"'
        lines.append(f"# Put what you uploaded {where}.")
    choices = {name: getattr(raw.origin, name, None) for name in ("variable", "band_axis")}
    choices["no_data"] = source.no_data
    given = "".join(f", {name}={value!r}" for name, value in choices.items() if value is not None)
    return [*lines, f"data = lr.load({path!r}{given})"]
