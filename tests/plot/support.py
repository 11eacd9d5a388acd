"""A lazy cube that tells how much of it a picture has read."""

import numpy as np

from lrnta_core.method.data.lazy import LazyArray


class Counted(LazyArray):
    """A cube of ones that counts the entries read from it."""

    entries = 0

    def read(self, window):
        block = np.ones([len(range(part.start, part.stop, part.step)) for part in window])
        self.entries += block.size
        return block
