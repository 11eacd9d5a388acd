"""The kinds of file. Each is a `Model` (base.py) that encodes, decodes and describes itself.

wavelet.py serves a size or an error, bounded.py a bound on every sample, and factors.py a Tucker
tensor or a tensor train. `read_model` picks the kind that a file's header names.
"""

import math

from lrnta_core.scenes.codec.container.binary import Cursor, damaged_file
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
        raise damaged_file("the set of flags is out of range")
    if len(container.places) != math.prod(header.grid) * (header.masked + kind.blocks):
        raise damaged_file("its blocks do not match its tiles")
    model = kind.unpack(cursor, header)
    cursor.finish()
    return model
