"""One class for each kind of file. It encodes, decodes and describes itself: see base.py."""

import math

from lrnta_core.scenes.codec.container.binary import Cursor, damaged
from lrnta_core.scenes.codec.container.layout import Container
from lrnta_core.scenes.codec.kinds.base import Model
from lrnta_core.scenes.codec.kinds.bounded import BoundedModel
from lrnta_core.scenes.codec.kinds.factors import FACTORS
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel

_KINDS: dict[str, type[Model]] = {"wavelet": WaveletModel, "bounded": BoundedModel, **FACTORS}


def read_model(container: Container) -> Model:
    header = container.header
    kind, cursor = _KINDS[header.kind], Cursor(header.model)
    if kind.blocks and (header.strict or header.unquantised):
        raise damaged("the set of flags is out of range")
    if len(container.places) != math.prod(header.grid) * (header.masked + kind.blocks):
        raise damaged("its blocks do not match its tiles")
    model = kind.unpack(cursor, header)
    cursor.finish()
    return model
