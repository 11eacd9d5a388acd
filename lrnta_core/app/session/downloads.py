"""What a user takes away: a run's history, and code that repeats a run or a file."""

import csv
import io
import math
import os
import shlex
from dataclasses import replace
from pathlib import Path

from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe, band_runs
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.text import file_stem

NEGATIVE_FIELDS = ("frobenius", "chebyshev", "count", "share")
SCORE_FIELDS = ("relative_error", "chebyshev_error", "r2", "ssim", "psnr", "sam")
MASS_FIELDS = ("mass", "mass_share")


def history_csv(now: Snapshot) -> str:
    """A row for each iteration. SSIM and the other slow metrics are empty where not measured."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    negatives = [f"negative_{name}" for name in NEGATIVE_FIELDS]
    table.writerow(["iteration", "seconds", *negatives, *SCORE_FIELDS, *MASS_FIELDS])
    for record in now.history:
        known = vars(now.scores[record.iteration]) if record.iteration in now.scores else {}
        known = known | vars(record) | {"mass_share": record.mass_share}
        measured = [known.get(name, math.nan) for name in (*SCORE_FIELDS, *MASS_FIELDS)]
        negative = [getattr(record.negative, name) for name in NEGATIVE_FIELDS]
        cells = ["" if math.isnan(value) else value for value in measured]
        table.writerow([record.iteration, record.seconds, *negative, *cells])
    return text.getvalue()


def snippet(data: Preparation, now: Snapshot) -> str:
    """A script that leaves the run's latest step in ``tensor``."""
    lines = preparation_lines(data.key, data.raw)
    arguments = ["    data,"] + [
        f"    {name}={'lr.' * (name == 'sketch')}{value!r},".replace("'", '"')
        for name, value in now.settings.keywords().items()
        if value is not None and (name, value) != ("dtype", "float64")
    ]
    step = now.steps[-1]
    if step.stop and not step.stop.is_failure:
        lines += ["", "result = lr.approximate(", *arguments, ")", "tensor = result.tensor"]
    else:
        # A smaller budget would make the strict method hurry, and approximate refuses a failure.
        lines += ["", "steps = lr.iterate(", *arguments, ")"]
        lines.append(f"tensor = next(s.tensor for s in steps if s.iteration == {len(now.history)})")
    if step.stop and step.stop.is_failure:
        lines.append(f"print({step.message!r})")
    fitted = "tensor" if step.mass_factor == 1 else f"tensor / {float(step.mass_factor)!r}"
    return "\n".join([*lines, f"print(lr.quality(data, {fitted}))", ""])


def compressed_stem(data: Preparation, target: FileTarget) -> str:
    """A name for the file that neither its source nor another target's file has."""
    source = data.key.source
    name = Path(source.name).stem if isinstance(source, File) else source.name
    return f"{file_stem(name)}_{target.slug}"


def compress_commands(data: Preparation, target: FileTarget) -> dict[str, str]:
    """By their purposes: what makes this very file, and what makes its like of other scenes."""
    recipe, origin = replace(data.key.selection(), dark=target.dark), data.raw.origin
    source, flags, stem = recipe.source, target.flags, compressed_stem(data, target)
    output = f"{stem}.lrnta"
    selection = recipe.selection_text()
    if bands := selection.pop("bands", None):
        flags = ["--bands", bands, *flags]
    if isinstance(source, BuiltIn):
        given = ", ".join(f"{name}={value!r}" for name, value in target.keywords.items())
        lines = [
            *filter(None, preparation_lines(recipe, data.raw)),
            f"blob = lr.compress(data, {given})",
        ]
        own = "\n".join([*lines, f'with open("{output}", "xb") as file:', "    file.write(blob)"])
    else:
        assert origin is not None
        for name in ("variable", "band_axis"):
            is_choice = name in origin.guessed or (name == "variable" and origin.left_out)
            value = getattr(origin if is_choice else source, name)
            flags = flags if value is None else [f"--{name.replace('_', '-')}={value}", *flags]
        flags = [*(f"--no-data={number}" for number in source.no_data or ()), *flags]
        crop = [word for name, span in selection.items() for word in (f"--{name}", span)]
        if (path := _argument(source)) == ".":  # inside, it would be taken for one of the scenes
            output = f"../{output}"
        own = shlex.join(["lrnta", "compress", path, *crop, *flags, "-o", output])
    folder = file_stem(target.slug)  # with a dot, it would be taken for a file
    commands = {
        "This file": own,
        "A folder of scenes": shlex.join(["lrnta", "compress", "FOLDER", *flags, "-o", folder]),
    }
    if data.large:
        decoded = f"{stem}_decoded.{'hdr' if len(data.shape) <= 3 else 'nc'}"
        commands["To export it"] = shlex.join(["lrnta", "decompress", output, decoded])
    return commands


def _argument(source: File) -> str:
    """An upload is taken to be in the current folder."""
    if isinstance(source.location, str):
        return os.path.abspath(os.path.expanduser(source.location))
    names = list(source.location.names)
    headers = [name for name in names if name.lower().endswith(".hdr")]
    name = names[0] if len(names) == 1 else headers[0] if len(headers) == 1 else "."
    return f"./{name}" if name.startswith("-") else name


def preparation_lines(recipe: Recipe, raw: Dataset) -> list[str]:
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
    if source.kind in ("pines", "chain"):
        return [f"data = lr.datasets.{call}"]
    return [f'data = lr.Dataset(lr.datasets.{call}, name="{source.name}", is_image=False)']


def _file(source: File, raw: Dataset) -> list[str]:
    lines, path = [], source.location
    if not isinstance(path, str):
        names = list(source.location.names)
        path = names[0] if len(names) == 1 else "uploaded"
        where = "beside this script" if len(names) == 1 else 'in a folder named "uploaded"'
        lines.append(f"# Put what you uploaded {where}.")
    choices = {name: getattr(raw.origin, name, None) for name in ("variable", "band_axis")}
    given = "".join(f", {name}={value!r}" for name, value in choices.items() if value is not None)
    if source.no_data:
        numbers = (
            repr(n) if isinstance(n, str) or math.isfinite(n) else f'float("{n}")'
            for n in source.no_data
        )
        given += f", no_data=[{', '.join(numbers)}]"
    return [*lines, f"data = lr.load({path!r}{given})"]
