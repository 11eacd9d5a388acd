"""Records what a result must know of its data, so that `Result.to_dataset` can rebuild a scene."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lossy import loss_notes, with_loss
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.method.data.named_axes import is_order_settled
from lrnta_core.method.data.packed_mask import PackedMask


@dataclass(frozen=True, eq=False, kw_only=True)
class SceneRecord:
    """A Dataset's description and mask, without its values or any hold on their file.

    Attributes
    ----------
    name, wavelengths, georeference, is_image, gain, dark, metadata, band_axis_doubt,
    is_band_axis_settled
        As in `Dataset`. The names of the axes are ``metadata.axes``.
    valid
        The mask, which broadcasts to the data, or None if the data had no gaps.
    weights
        The weight that each band had in the fit, or None if all had the same.
    are_gaps_filled
        Whether the result was saved with its gaps to be filled, so that the scene has no mask.
    """

    name: str = ""
    wavelengths: np.ndarray | None = None
    georeference: dict[str, Any] | None = None
    is_image: bool | None = None
    gain: float = 1.0
    dark: np.ndarray | None = None
    metadata: Metadata = field(default_factory=Metadata)
    band_axis_doubt: str | None = None
    is_band_axis_settled: bool = False
    valid: PackedMask | None = None
    weights: np.ndarray | None = None
    are_gaps_filled: bool = False

    @classmethod
    def of(cls, data: Dataset) -> "SceneRecord":
        """Record a Dataset. A lazy mask is read now, because its file may be gone later."""
        return cls(
            name=data.name,
            wavelengths=None if data.wavelengths is None else np.array(data.wavelengths),
            georeference=data.georeference,
            is_image=data.is_image,
            gain=data.gain,
            dark=None if data.dark is None else np.array(data.dark),
            metadata=data.metadata.fitting(tuple(data.values.shape)),
            band_axis_doubt=data.band_axis_doubt,
            is_band_axis_settled=is_order_settled(data) and not data.band_axis_doubt,
            valid=PackedMask.of(data.valid),
        )

    def dataset(self, values: Any, loss: str) -> Dataset:
        """Return a Dataset with these values and a lazy mask, marked as a lossy copy."""
        metadata = with_loss(self.metadata, loss)
        return Dataset(
            values,
            wavelengths=self.wavelengths,
            valid=self.valid,
            name=self.name,
            georeference=self.georeference,
            is_image=self.is_image,
            gain=self.gain,
            dark=self.dark,
            notes=loss_notes(metadata),
            metadata=metadata,
            band_axis_doubt=self.band_axis_doubt,
            is_band_axis_settled=self.is_band_axis_settled,
        )
