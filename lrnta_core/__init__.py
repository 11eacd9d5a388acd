"""Low-rank nonnegative tensor approximation.

The package has three parts: ``method/``, ``scenes/`` (files and the codec) and ``app/``. The public
names are listed in ``__init__.pyi``, and each is loaded when it is first used.
"""

import lazy_loader

from lrnta_core.bundle import VERSION as __version__

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*_names, "__version__"]
