"""What Explore, Compare and Compress offer for download.

These are a run's cube, its history, and the scripts and commands that repeat a run or a file.
"""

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
from lrnta_core.method.data.band_axis import stated_doubt
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_scene
from lrnta_core.method.solvers.steps import FORMED_ENTRIES
from lrnta_core.text import file_stem

NEGATIVE_FIELDS = ("frobenius", "chebyshev", "count", "share")
SCORE_FIELDS = ("relative_error", "chebyshev_error", "r2", "ssim", "psnr", "sam")
MASS_FIELDS = ("mass", "mass_share")


def cube_formats(data: Dataset) -> dict[str, str]:
    """Return the formats in which an approximation of the data is offered, with their labels.

    A download is made in memory, so a large cube has none. The command writes that.
    """
    if math.prod(data.shape) > FORMED_ENTRIES:
        return {}
    rasters = {"geotiff": "Cube (GeoTIFF)", "envi": "Cube (ENVI)"}
    is_raster = data.is_image and not stated_doubt(as_scene(data))
    return (rasters if is_raster else {}) | {"netcdf": "Cube (NetCDF)"}


def history_csv(snapshot: Snapshot) -> str:
    """Return a CSV with a row for each iteration. A metric that was not measured is left empty."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    negatives = [f"negative_{name}" for name in NEGATIVE_FIELDS]
    table.writerow(["iteration", "seconds", *negatives, *SCORE_FIELDS, *MASS_FIELDS])
    for record in snapshot.history:
        score = snapshot.scores.get(record.iteration)
        known = (vars(score) if score else {}) | vars(record) | {"mass_share": record.mass_share}
        measured = [known.get(name, math.nan) for name in (*SCORE_FIELDS, *MASS_FIELDS)]
        negative = [getattr(record.negative, name) for name in NEGATIVE_FIELDS]
        cells = ["" if math.isnan(value) else value for value in measured]
        table.writerow([record.iteration, record.seconds, *negative, *cells])
    return text.getvalue()


def snippet(preparation: Preparation, snapshot: Snapshot) -> str:
    """Return a script that repeats the run, and leaves its latest step in ``tensor``."""
    lines = preparation_lines(preparation.recipe, preparation.raw)
    arguments = ["    data,"]
    for name, value in snapshot.options.keywords().items():
        if value is not None and (name, value) != ("dtype", "float64"):
            code = f"lr.{value!r}" if name == "sketch" else repr(value)
            arguments.append(f"    {name}={code},".replace("'", '"'))
    step = snapshot.steps[-1]
    if step.stop and not step.stop.is_failure:
        lines += ["", "result = lr.approximate(", *arguments, ")", "tensor = result.tensor"]
    else:
        # approximate cannot reach this step: it raises on a failure, and with fewer iterations
        # allowed the strict method would take other steps.
        lines += ["", "steps = lr.iterate(", *arguments, ")"]
        iteration = len(snapshot.history)
        lines.append(f"tensor = next(s.tensor for s in steps if s.iteration == {iteration})")
    if step.stop and step.stop.is_failure:
        lines.append(f"print({step.message!r})")
    fitted = "tensor" if step.mass_factor == 1 else f"tensor / {float(step.mass_factor)!r}"
    return "\n".join([*lines, f"print(lr.quality(data, {fitted}))", ""])


def compressed_stem(preparation: Preparation, target: FileTarget) -> str:
    """Return a stem for a compressed file, which differs from its source's and for each target."""
    source = preparation.recipe.source
    name = Path(source.name).stem if isinstance(source, File) else source.name
    return f"{file_stem(name)}_{target.slug}"


def compress_commands(preparation: Preparation, target: FileTarget) -> dict[str, str]:
    """Return the commands that make this file, and files like it, under their captions."""
    recipe = replace(preparation.recipe.selection(), dark=target.dark)
    source = recipe.source
    stem = compressed_stem(preparation, target)
    output = f"{stem}.lrnta"
    flags = target.flags
    selection = recipe.selection_text()
    if bands := selection.pop("bands", None):
        flags = ["--bands", bands, *flags]

    if isinstance(source, BuiltIn):
        own = _compress_script(recipe, preparation.raw, target, output)
    else:
        flags = [*_reading_flags(source, preparation.raw), *flags]
        crop = [word for name, span in selection.items() for word in (f"--{name}", span)]
        path = _path_argument(source)
        if path == ".":  # An output inside that folder would be taken for one of its scenes.
            output = f"../{output}"
        own = shlex.join(["lrnta", "compress", path, *crop, *flags, "-o", output])

    folder = file_stem(target.slug)  # A name with a dot would be taken for a file.
    commands = {
        "This file": own,
        "A folder of scenes": shlex.join(["lrnta", "compress", "FOLDER", *flags, "-o", folder]),
    }
    if preparation.is_on_disk:
        suffix = "hdr" if len(preparation.shape) <= 3 else "nc"
        decoded = f"{stem}_decoded.{suffix}"
        commands["To export it"] = shlex.join(["lrnta", "decompress", output, decoded])
    return commands


def _compress_script(recipe: Recipe, raw: Dataset, target: FileTarget, output: str) -> str:
    """Return Python that compresses built-in data, which has no file to give to the command."""
    keywords = ", ".join(f"{name}={value!r}" for name, value in target.keywords.items())
    lines = [line for line in preparation_lines(recipe, raw) if line]
    lines.append(f"blob = lr.compress(data, {keywords})")
    lines += [f'with open("{output}", "xb") as file:', "    file.write(blob)"]
    return "\n".join(lines)


def _reading_flags(source: File, raw: Dataset) -> list[str]:
    """Return the flags that make the command read the file as the app did, guesses included."""
    origin = raw.origin
    assert origin is not None
    flags = [f"--no-data={number}" for number in source.no_data or ()]
    for name in ("band_axis", "variable"):
        was_guessed = name in origin.guessed or (name == "variable" and origin.left_out)
        value = getattr(origin if was_guessed else source, name)
        if value is not None:
            flags.append(f"--{name.replace('_', '-')}={value}")
    return flags


def _path_argument(source: File) -> str:
    """Return the path to give the command. An upload is assumed to be in the current folder."""
    if isinstance(source.location, str):
        return os.path.abspath(os.path.expanduser(source.location))
    names = list(source.location.names)
    headers = [name for name in names if name.lower().endswith(".hdr")]
    if len(names) == 1:
        name = names[0]
    elif len(headers) == 1:
        name = headers[0]
    else:
        name = "."
    return f"./{name}" if name.startswith("-") else name


def preparation_lines(recipe: Recipe, raw: Dataset) -> list[str]:
    """Return the lines of a script that leaves the recipe's prepared data in ``data``."""
    source = recipe.source
    lines = ["import lrnta_core as lr", ""]
    lines += _built_in_lines(source) if isinstance(source, BuiltIn) else _file_lines(source, raw)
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


def _built_in_lines(source: BuiltIn) -> list[str]:
    call = {
        "pines": "indian_pines()",
        "hilbert": f"hilbert({(source.size,) * source.order})",
        "chain": f"markov_chain({source.order}, {source.size})",
        "mixture": f"gaussian_mixture({source.size}, {source.order}, {source.components})",
    }[source.kind]
    if source.kind in ("pines", "chain"):
        return [f"data = lr.datasets.{call}"]
    return [f'data = lr.Dataset(lr.datasets.{call}, name="{source.name}", is_image=False)']


def _file_lines(source: File, raw: Dataset) -> list[str]:
    lines = []
    path = source.location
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
