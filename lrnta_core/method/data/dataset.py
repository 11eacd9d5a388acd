"""Defines `Dataset`, the one form in which data travels through the package.

`lr.load` makes one from a file, and `inputs.as_dataset` from anything else that a user passes.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.data.structured import Structured
from lrnta_core.text import shape_text

if TYPE_CHECKING:
    import xarray

    from lrnta_core.method.data.summary import Summary


@dataclass(frozen=True)
class Origin:
    """What was read from a file, and what else could have been.

    Attributes
    ----------
    format
        The file format's name.
    variable, band_axis
        The arguments with which ``load`` reads the same again.
    shape
        The array's shape in the file, to which ``band_axis`` refers.
    candidates, band_axes
        The values that ``variable`` and ``band_axis`` may take. Empty if there is no choice.
    guessed
        Which of ``"variable"`` and ``"band_axis"`` the file did not settle.
    files
        Every file that was read, or folder for a Zarr store.
    left_out
        The names of the source's arrays that the Dataset does not carry.
    """

    format: str
    variable: str | None = None
    band_axis: int | None = None
    shape: tuple[int, ...] = ()
    candidates: tuple[str, ...] = ()
    band_axes: tuple[int, ...] = ()
    guessed: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), compare=False, repr=False)
    left_out: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A tensor with what is known about it.

    Attributes
    ----------
    values
        An image is rows × columns × bands, in physical units. For a large file this is a lazy
        array: it has ``shape``, ``ndim`` and ``dtype``, and slicing it reads that part.
    wavelengths
        One for each band, in nanometres, or None.
    valid
        None, or a boolean mask that broadcasts to ``values`` and is False at no-data, where
        ``values`` may hold anything. It may be lazy if ``values`` is.
    name
        What to call the data in a title or a file name.
    georeference
        None, or ``{"crs": ..., "transform": [a, b, c, d, e, f]}``. The CRS is ``"EPSG:code"``, WKT
        or None. A pixel's outer corner is at x = a·column + b·row + c, y = d·column + e·row + f.
    is_image
        Whether the axes are rows, columns and bands. By default, whether there are three.
    packing
        How the file stored the values, or None.
    gain, dark
        The record of preprocessing: ``original = values * gain + dark``. ``dark`` is None or has
        one level for each band.
    origin
        What was read from the file and what was guessed, or None.
    notes
        Sentences for the user: assumptions made in reading, no-data, negative values.
    metadata
        What else the file says: band names, FWHM, RPCs, coordinates, the header's other fields.
    findings
        The counts of no-data and of negative values that ``load`` made, or None.
    band_axis_doubt
        None, or the reason why the bands may not be last, if the file does not name its axes. Work
        by band is refused while it is set.
    is_band_axis_settled
        Whether the bands are known to be last, so that no guess is made from the values.
    """

    values: Any
    wavelengths: np.ndarray | None = None
    valid: Any = None
    name: str = ""
    georeference: dict[str, Any] | None = None
    is_image: bool | None = None
    packing: Packing | None = None
    gain: float = 1.0
    dark: np.ndarray | None = None
    origin: Origin | None = None
    notes: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)
    findings: "Summary | None" = None
    band_axis_doubt: str | None = None
    is_band_axis_settled: bool = False

    def __post_init__(self) -> None:
        three_axes = len(getattr(self.values, "shape", ())) == 3
        object.__setattr__(self, "is_image", three_axes and self.is_image in (None, True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values. For an image, that is rows, columns and bands."""
        return tuple(np.shape(self.values))

    def to_xarray(self) -> "xarray.DataArray":
        """Return the values as a DataArray, with their coordinates and with NaN at no-data.

        It has the same axes and units, and is lazy if the values are. Every function here takes
        it back, with its place, wavelengths, metadata and any scaling or dark levels.

        Examples
        --------
        >>> scene = lr.Dataset(np.ones((20, 30, 3)), wavelengths=[450, 550, 650])
        >>> scene.to_xarray().sel(wavelength=550).dims
        ('y', 'x')
        """
        from lrnta_core.scenes.io.to_xarray import data_array

        return data_array(self)

    @property
    def structured(self) -> Structured | None:
        """The values, if they are factors or a sparse array and have no mask."""
        return self.values if isinstance(self.values, Structured) and self.valid is None else None

    def __repr__(self) -> str:
        parts = [repr(self.name), shape_text(np.shape(self.values))]
        if self.wavelengths is not None:
            parts.append(f"{np.min(self.wavelengths):g} to {np.max(self.wavelengths):g} nm")
        if self.valid is not None:
            parts.append("with a mask")
        if loss := loss_of(self.metadata):
            parts.append(f"a lossy copy ({loss})")
        return f"<Dataset {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from lrnta_core.method.dataset_html import dataset_html

        return dataset_html(self)
