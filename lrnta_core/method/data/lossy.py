"""The mark on data that has been through lossy compression, or is an approximation.

The mark is an attribute in the metadata, so exports, xarray and later compressions carry it.
"""

from dataclasses import replace

from lrnta_core.method.data.metadata import Metadata

LOSSY_COPY = "lossy_copy"


def loss_of(metadata: Metadata) -> str:
    """Return the description of what compression has lost, or "" if it has lost nothing."""
    # ENVI and GeoTIFF have no attributes of an array, so they give the mark back as a field.
    found = metadata.attributes.get(LOSSY_COPY) or metadata.fields.get(LOSSY_COPY, "")
    return str(found).strip("{} ")


def with_loss(metadata: Metadata, loss: str) -> Metadata:
    """Return the metadata with this loss recorded, after any earlier one."""
    if earlier := loss_of(metadata):
        loss = f"{earlier}; then compressed again: {loss}"
    fields = {name: value for name, value in metadata.fields.items() if name != LOSSY_COPY}
    return replace(metadata, fields=fields, attributes=metadata.attributes | {LOSSY_COPY: loss})


def loss_notes(metadata: Metadata) -> tuple[str, ...]:
    """Return the note that a lossy copy shows to the user. Other data has none."""
    loss = loss_of(metadata)
    return (f"This is a lossy copy: {loss}.",) if loss else ()
