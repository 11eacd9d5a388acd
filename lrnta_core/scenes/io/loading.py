"""``load``, which reads a path into a Dataset. The package's docstring lists the steps."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import stated_doubt
from lrnta_core.method.data.dataset import Dataset, Origin
from lrnta_core.method.data.fill_guess import fill_advice
from lrnta_core.method.data.fill_values import Fill, given_no_data
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.lossy import loss_notes
from lrnta_core.method.data.summary import summarise, with_findings
from lrnta_core.prepare import mask
from lrnta_core.scenes.io.arrays.stored_array import UNNAMED, Contents
from lrnta_core.scenes.io.arrays.stores import Arranged
from lrnta_core.scenes.io.arrays.unchanged import ChangeGuard, Stamp, stamp
from lrnta_core.scenes.io.arrays.unpack import Unpacked
from lrnta_core.scenes.io.choosing import band_images, folder
from lrnta_core.scenes.io.choosing.array_and_axis import (
    choose_band_axis,
    choose_variable,
    is_band_axis_unnamed,
    likely_band_axis,
)
from lrnta_core.scenes.io.files.archive import Upload, is_zip, unzip
from lrnta_core.scenes.io.files.failures import reading
from lrnta_core.scenes.io.files.limits import check_entries, listing
from lrnta_core.scenes.io.readers import named_reader, reader_of, refusal
from lrnta_core.scenes.io.results import RESULT_READERS, load_as_data
from lrnta_core.text import shape_text


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    guess: bool = False,
    no_data: Fill | Sequence[Fill] | None = None,
    engine: str | None = None,
) -> Dataset:
    """Read a cube, a tensor or a matrix.

    Reads ENVI, GeoTIFF and other rasters that GDAL knows, NetCDF, Zarr, HDF5, MATLAB, .npy, .npz,
    pictures, CSV and .lrnta, and a folder or zip that holds one of these or one image for each
    band. A saved result gives the tensor that it stands for.
    Data of more than 2²⁵ entries opens lazily.

    Parameters
    ----------
    path
        A file or a folder. For ENVI, the header or the data file.
    variable
        The array to read, if the file holds several.
    band_axis
        The axis of the stored array that holds the bands, if the file does not say.
    guess
        If several arrays could be the data, take the largest instead of refusing; and if nothing
        names the band axis, judge it by the values and the shape instead of keeping their order.
    no_data
        A stored value that marks no-data, or several, beside those that the file declares. NaN
        says that every other number is a measurement, even one that looks like a fill value.
        "lowest" or "highest" stands for that value of each band, as a fill is after a gain.
    engine
        The reader of a file or a Zarr store: "csv", "envi", "gdal", "hdf5", "lrnta", "matlab",
        "netcdf", "numpy", "tiff" or "zarr". By default the file's contents decide.

    Returns
    -------
    Dataset
        In physical units, an image as rows × columns × bands. Its ``notes`` and ``origin`` say
        what was assumed.

    Raises
    ------
    InputError
        If the file is damaged, incomplete, too large or ambiguous.

    Examples
    --------
    >>> np.save("cube.npy", np.ones((20, 30, 4)))
    >>> lr.load("cube.npy").values.shape
    (20, 30, 4)
    """
    fills, ends, is_settled = given_no_data([] if no_data is None else no_data)
    upload = path if isinstance(path, Upload) else None
    place = checked_path(path)
    label = "The upload" if upload and place == upload.folder else place.name
    request = _Request(band_axis, guess, fills, owners=[upload])
    data = request.open(place, label, variable, engine)
    if ends:
        data = mask(data, cast(list[Fill], ends))
    if is_settled:
        data = replace(data, metadata=replace(data.metadata, is_no_data_settled=True))
    if not is_lazy(data.values):
        found = summarise(data)
        if found.invalid == found.entries:
            raise InputError(f"{label} holds nothing but no-data.")
        data = with_findings(data, found)
        if found.fill is not None:
            warnings.warn(fill_advice(found.fill), stacklevel=2)
    if doubt := stated_doubt(data):
        warnings.warn(doubt, stacklevel=2)
    assert data.origin is not None
    return replace(data, origin=replace(data.origin, files=tuple(request.files)))


def checked_path(path: str | os.PathLike[str]) -> Path:
    """Return the absolute path, and refuse anything but an existing file or folder."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Give the path of a file or a folder, not {type(path).__name__} or ''.")
    place = Path(os.path.abspath(os.path.expanduser(path)))
    if not os.path.exists(place):
        raise InputError(f"There is no file or folder {os.fspath(path)!r}.")
    if not (place.is_file() or place.is_dir()):
        raise InputError(f"{place.name} is not an ordinary file.")
    return place


def _band_axis_note(label: str, shape: tuple[int, ...], axis: int, likely: int | None) -> str:
    """Say which unnamed axis is taken for the bands, and whether another looks likelier."""
    if likely == axis:
        return (
            f"{label} does not say where its bands are. It is stored as {shape_text(shape)}, "
            f"and axis {axis} is taken for them."
        )
    return (
        f"The band axis is in doubt. {label} is stored as {shape_text(shape)} and does "
        f"not name its axes. Axis {axis} is taken for the bands, but axis {likely} "
        f"looks like them. Open it with band_axis={likely} or band_axis={axis} "
        "(--band-axis)."
    )


@dataclass
class _Request:
    """The state of one call of ``load``, as it descends through a zip and a folder to an array."""

    band_axis: int | None
    guess: bool
    fills: list[float]
    owners: list[object]  # temporary folders, which must last as long as a lazy array does
    files: dict[Path, Stamp] = field(default_factory=dict)

    def open(
        self, path: Path, label: str, variable: str | None, engine: str | None = None
    ) -> Dataset:
        with reading(label):
            reader = reader_of(path) if engine is None else named_reader(path, engine)
            if reader is None and path.is_dir():
                return self._open_folder(path, label, variable)
            self.files[path] = stamp(path)
            if reader is None:
                return self._open_zip(path, label, variable)
            contents = reader.open(path)
            if isinstance(contents, Dataset):
                if (variable, self.band_axis) != (None, None):
                    raise InputError(f"{label} holds one cube. Leave out variable and band_axis.")
                return mask(contents, self.fills) if self.fills else contents
            is_plain = (variable, self.band_axis, self.fills) == (None, None, [])
            if is_plain and reader in RESULT_READERS:
                saved_result = load_as_data(contents.variables, label)
                if saved_result is not None:
                    return saved_result
            return self._build(contents, label, Path(label).stem, variable)

    def _open_zip(self, path: Path, label: str, variable: str | None) -> Dataset:
        if not is_zip(path):
            raise InputError(refusal(path))
        if len(self.owners) > 1:
            raise InputError(f"{label} is a zip inside a zip. Unpack the outer one first.")
        unzipped = unzip(path)
        self.owners.append(unzipped)
        return self.open(unzipped.folder, label, variable)

    def _open_folder(self, path: Path, label: str, variable: str | None) -> Dataset:
        """Read a folder's data.

        Here ``variable`` is ``file`` or ``file:array``. If there is only one likely file, it may be
        just ``array``.
        """
        entries = folder.entries(path, label)
        entry, inner, guessed = folder.choose(label, entries, variable, self.guess)
        if entry.is_band_set:
            name = Path(entry.name).parent.name or Path(label).stem
            data = self._build(band_images.open_set(entry.paths), label, name, inner)
        else:
            data = self.open(entry.paths[0], entry.paths[0].name, inner)
        unread = folder.unread(path, label, list(self.files))
        if (origin := data.origin) is None or not unread:
            return data
        own = [f"{entry.name}:{name}" for name in origin.candidates] or [entry.name]
        others = [other.name for other in entries if other is not entry]
        guesses = ("variable", *origin.guessed) if guessed else origin.guessed
        origin = replace(
            origin,
            variable=f"{entry.name}:{origin.variable}" if origin.candidates else entry.name,
            candidates=(*own, *others) if len(own + others) > 1 else (),
            left_out=(*(f"{entry.name}:{name}" for name in origin.left_out), *unread),
            guessed=tuple(dict.fromkeys(guesses)),
        )
        notes = [f"Read {entry.name}, and not {listing(others, 5)}."] if others else []
        return replace(data, origin=origin, notes=(*notes, *data.notes))

    def _build(self, contents: Contents, label: str, name: str, variable: str | None) -> Dataset:
        """Choose an array and its band axis from a file's contents, and make the Dataset."""
        self.files = {file: stamp(file) for file in contents.companions} | self.files
        candidate, guessed_variable = choose_variable(label, contents, variable, self.guess)
        check_entries(label, candidate.shape)
        stored = candidate.open().with_fills(*self.fills)
        guessed_axis = self.band_axis is None and is_band_axis_unnamed(stored)
        likely = likely_band_axis(stored) if guessed_axis else None
        stored, axis = choose_band_axis(
            label, stored, likely if self.guess and guessed_axis else self.band_axis
        )
        shape = stored.store.shape
        axes = [k for k in range(len(shape)) if k != axis] + [axis]
        store = ChangeGuard(Arranged(stored.store, axes), list(self.files.items()))
        unpacked = Unpacked(label, store, stored, self.owners)
        values, valid = unpacked.values_and_mask()

        notes = []
        doubt = None
        names = tuple(c.name for c in contents.candidates)
        if len(names) > 1 and variable is None:
            others = [other for other in names if other != candidate.name]
            notes.append(f"Read {candidate.name}, and not {listing(others, 5)}.")
        if guessed_axis:
            notes.append(_band_axis_note(label, shape, axis, likely))
            if likely != axis:
                doubt = notes[-1]
        shown, shown_axis = stored.matrix_axis or (shape, axis)
        guesses = {"variable": guessed_variable, "band_axis": guessed_axis}
        origin = Origin(
            contents.format,
            variable=candidate.name or (UNNAMED if stored.left_out else None),
            band_axis=shown_axis,
            shape=shown,
            candidates=names if len(names) > 1 else (),
            band_axes=() if stored.axis_source == "format" else tuple(range(len(shape))),
            guessed=tuple(what for what, is_guess in guesses.items() if is_guess),
            left_out=stored.left_out,
        )
        return Dataset(
            values,
            stored.wavelengths,
            valid,
            name,
            stored.georeference,
            packing=unpacked.packing,
            origin=origin,
            notes=(*loss_notes(stored.metadata), *notes, *dict.fromkeys(stored.notes)),
            metadata=stored.metadata.transposed(axes).fitting(unpacked.shape),
            band_axis_doubt=doubt,
        )
