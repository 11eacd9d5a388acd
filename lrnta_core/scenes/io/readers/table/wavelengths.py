"""Finds the row or column of a table that holds its wavelengths, and takes it out of the data.

Start with ``stored_array_of``.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import BAND_NAMES
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import InMemory, Sliced
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.scenes.io.readers.table.numbers import is_missing, is_number

_UNIT = r"nm|[uµμ]m|nanomet\w+|microns?|micromet\w+|cm\W{0,2}[1¹]|1/cm"
# As 450, 450 nm, R's X450, wl_450 or Band 1 (450 nm).
_PREFIX = rf"(?:x|r|wv?l|wavelength|ref[a-z]*)[ _.]?|.*[ (_](?=.*(?:{_UNIT}))"
_IN_NAME = rf"(?:{_PREFIX})?([0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?)[ _(\[]*({_UNIT})?[)\]]?"
_TITLE = (
    r"\W*(?:\w+[ _])?(wave ?(length|number)s?|wv?l|wvls?|lambda|λ|nm|[uµμ]m"
    r"|wellenl\w+|long\w+ d\W?e? ?ond[ae]|длина волны)(?![a-z]).*"
)
_NO_TITLE = r"\W*(x|w|waves?|cwl|(band ?)?cent(er|re)s?|bands?|channels?|unnamed: 0)?"
_ABOUT_BANDS = r"(fwhm|band ?width|bbl)(?![a-z]).*|(bands?|channel|pixel) ?(number|no|id)?|id|index"


def in_name(cell: str) -> tuple[float, str] | None:
    """The wavelength that a column's name gives, with its unit if it has one."""
    number, unit = _number_in(cell) or (0, "")
    is_plausible = 200 <= number <= 25_000 or (0.2 <= number <= 25 and re.search("[.,]", cell))
    return (number, unit) if number and (unit or is_plausible) else None


def _number_in(cell: str) -> tuple[float, str] | None:
    ungrouped = re.sub(r"(?<=^[0-9])[\s'’](?=[0-9]{3})", "", cell[:200])
    found = re.fullmatch(_IN_NAME, ungrouped, re.IGNORECASE)
    return (float(found[1].replace(",", ".")), found[2] or "") if found else None


def is_title(cell: str) -> bool:
    """Whether this names a row or a column of wavelengths."""
    is_named = re.fullmatch(rf"{_TITLE}|.*[(\[](nm|[uµμ]m)[)\]]", cell, re.IGNORECASE)
    return bool(is_named and not in_name(cell))


def are_wavelengths(line: np.ndarray, rest: np.ndarray, has_labels: bool = False) -> bool | None:
    """Whether an unnamed row or column holds wavelengths, or None if that is in doubt.

    ``line`` is compared with the lines beside it, ``rest``. Less evidence is needed if the rows
    have labels, since the first row is then most often a header.
    """
    steps = np.diff(line)
    if len(line) < 2 or not len(rest) or not np.isfinite(line).all():
        return False
    if not (_is_sorted(steps) or has_labels):
        return False
    is_nm = line.min() >= 200 and line.max() <= 25_000 and not _are_years(line)
    if not is_nm and not (0.3 <= line.min() < 1.1 and line.max() <= 2.6):
        return False
    rest = rest[:1000]
    sizes = np.abs(rest[np.isfinite(rest)])
    if len(line) >= 3 or len(rest) >= 3 or has_labels:
        if is_nm and sizes.size and np.quantile(sizes, 0.98) < 0.6 * line.min():
            return True  # reflectances, as fractions or in per cent
        if not is_nm and len(line) >= 3 and sizes.size and sizes.min() > 20:
            return True  # counts
    if len(line) < 3 or not _is_sorted(steps):
        return False
    is_round = is_nm and not (line % 5).any() and (rest % 5).any(axis=1).mean() > 0.8
    others = np.diff(rest)
    is_even = _is_even(steps, 0.02) and _is_even(others, 0.02).mean() < 0.5
    if is_round or (is_even and (is_nm or has_labels or len(line) >= 4)):
        return True
    if _is_sorted(others).mean() >= 0.5:
        return False
    if len(line) >= 8 and _is_even(steps, 0.5):
        return True
    return None if (is_nm or has_labels) and len(line) >= 4 and line.max() <= 2600 else False


def stored_array_of(
    file: str, matrix: np.ndarray, names: list[str], corner: str, has_labels: bool
) -> StoredArray:
    """Split a table into its data and its wavelengths.

    ``names`` has a name for each column of ``matrix``. ``corner`` names the column of labels.
    """
    numbers = {k: found for k, name in enumerate(names) if (found := _number_in(name))}
    centres = np.array([number for number, _ in numbers.values()])
    is_spectral = 2 * sum(in_name(name) is not None for name in names) > len(numbers) > 1
    if is_spectral and not _are_years(centres) and centres[:2].tolist() not in ([0, 1], [1, 2]):
        for k, name in enumerate(names):
            if (is_missing(name) or is_number(name)) and k not in numbers and (k or corner):
                raise InputError(f"In {file}, column {k + 1} of the numbers has no wavelength.")
        if centres.max() >= 200:  # so 1.050 or 1,050 has its thousands grouped
            centres = np.where(centres < 25, np.round(1000 * centres, 6), centres)
        unit = max(unit for _, unit in numbers.values()) or _unit_in(corner)
        stored = _kept(StoredArray(InMemory(matrix)), list(numbers), names)
        return _with_wavelengths(stored, centres, unit, 1)
    titled = [
        k
        for k, name in enumerate(names)
        if is_title(name) and not _is_about_bands(name)
        if re.fullmatch(_TITLE, name, re.IGNORECASE) or _is_sorted(np.diff(matrix[:, k]))
    ]
    if titled:
        return _in_column(file, matrix, names, titled)
    return _unnamed(file, matrix, names, has_labels and not any(names))


def _in_column(file: str, matrix: np.ndarray, names: list[str], titled: list[int]) -> StoredArray:
    """Take the wavelengths from a titled column, which may be repeated before each spectrum."""
    line = matrix[:, titled[0]]
    is_one_list = np.isfinite(line).all() and (line == matrix[:, titled].T).all()
    spectra = [k for k, name in enumerate(names) if k not in titled and not _is_about_bands(name)]
    if not is_one_list or len(set(line)) < 0.9 * len(line) or not spectra:
        raise InputError(
            f"In {file}, {names[titled[0]]!r} must give each row one wavelength of its own, beside "
            "a column for each spectrum. Some are missing, repeated or at odds with another column."
        )
    stored = _kept(StoredArray(InMemory(matrix)), spectra, names, used=titled)
    return _with_wavelengths(stored, line, _unit_in(names[titled[0]]), 0)


def in_labels(stored: StoredArray, labels: list[str]) -> StoredArray:
    """Take the wavelengths from the rows' labels, if these are 450 nm, 550 nm and so on."""
    given = list(filter(None, map(in_name, labels)))
    if stored.wavelengths is not None or len(given) != stored.store.shape[0]:
        return stored
    names = stored.metadata.bands.get(BAND_NAMES, [""] * stored.store.shape[1])
    stored = _kept(stored, list(range(len(names))), names)
    return _with_wavelengths(stored, np.array([number for number, _ in given]), given[0][1], 0)


def _unnamed(file: str, matrix: np.ndarray, names: list[str], has_labels: bool) -> StoredArray:
    """Look for wavelengths in the first row or column, when no name points to them."""
    stored, columns = StoredArray(InMemory(matrix)), list(range(len(names)))
    skip = int(np.isnan(matrix[0, 0]))  # an empty corner, above labels that are numbers
    in_row = are_wavelengths(matrix[0, skip:], matrix[1:, skip:], has_labels)
    in_column = bool(re.fullmatch(_NO_TITLE, names[0], re.IGNORECASE)) and are_wavelengths(
        matrix[:, 0], matrix[:, 1:].T
    )
    if in_row and in_column:  # their common corner can be but one of them
        in_row = in_column = None
    if in_row:
        stored = _kept(StoredArray(InMemory(matrix[1:])), columns[skip:], names)
        stored = stored.noting("The first row of numbers is taken for the wavelengths.")
        return _with_wavelengths(stored, matrix[0, skip:], "", 1)
    if in_column:
        stored = _kept(stored, columns[1:], names, used=[0])
        stored = stored.noting("The first column is taken for the wavelengths.")
        return _with_wavelengths(stored, matrix[:, 0], "", 0)
    if not any(names) and None in (in_row, in_column):
        what, line = ("row", matrix[0, skip:]) if in_row is None else ("column", matrix[:, 0])
        raise InputError(
            f"In {file}, the first {what} of numbers, {line[0]:g} to {line[-1]:g}, could be "
            "wavelengths or data. If they are wavelengths, give them a unit, as in 450 nm. If they "
            "are data, add a line of column names above."
        )
    return _kept(stored, columns, names)


def _kept(
    stored: StoredArray, columns: list[int], names: list[str], used: Sequence[int] = ()
) -> StoredArray:
    """Keep only these columns, and keep their names unless those are mere numbers."""
    others = sorted(set(range(len(names))) - {*columns, *used})
    own = [names[k] for k in columns]
    is_named = all(own) and not all(in_name(name) or name.isdigit() for name in own)
    dropped = [names[k] or "the row labels" for k in others]
    if dropped:
        stored = stored.noting(f"Columns that hold no spectra are left out: {listing(dropped)}.")
    if len(columns) < len(names):
        stored = replace(stored, store=Sliced(stored.store, 1, columns))
    return stored.leaving_out(*dropped).with_metadata(bands={BAND_NAMES: own} if is_named else {})


def _with_wavelengths(stored: StoredArray, line: np.ndarray, unit: str, axis: int) -> StoredArray:
    if axis == 0:
        names = stored.metadata.bands.get(BAND_NAMES)
        spectra = {"spectrum": {"axis": 1, "values": names, "attributes": {}}} if names else {}
        note = "The wavelengths run down the table, which is turned: a spectrum is a row."
        stored = stored.with_metadata(bands={}, coordinates=spectra).noting(note)
    stored = replace(stored, band_axis=axis, axis_source="file").with_wavelengths(line, unit)
    return stored.leaving_out("the wavelengths") if stored.wavelengths is None else stored


def _is_sorted(steps: np.ndarray) -> np.ndarray:
    """Whether steps along the last axis go one way, but for a few where spectrometers overlap."""
    return np.maximum((steps > 0).mean(axis=-1), (steps < 0).mean(axis=-1)) >= 0.95


def _is_even(steps: np.ndarray, tolerance: float) -> np.ndarray:
    usual = np.median(steps, axis=-1, keepdims=True)
    return (np.abs(steps - usual) < tolerance * np.abs(usual)).mean(axis=-1) >= 0.8


def _are_years(line: np.ndarray) -> bool:
    return bool(line.min() >= 1900 and line.max() <= 2100 and not (line % 1).any())


def _is_about_bands(name: str) -> bool:
    return bool(re.fullmatch(_ABOUT_BANDS, name, re.IGNORECASE))


def _unit_in(title: str) -> str:
    found = re.search(rf"(?i)(?<![a-z])({_UNIT}|wave ?number|(?<=[(\[_])m)(?![a-z])", title)
    return found[1] if found else ""
