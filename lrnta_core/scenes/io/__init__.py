"""Reading and writing files. Start with ``loading.py`` and ``writing.py``.

From a path to a Dataset, ``loading.load`` takes these steps:

1. ``choosing/folder.py`` finds the file to read, if the path is a folder, a zip or an upload.
2. ``readers/`` recognises the format and lists the file's arrays, as ``Contents``.
3. ``choosing/array_and_axis.py`` picks one array, and its band axis.
4. ``conventions/`` adds what the file says about that array, which gives a ``StoredArray``.
5. ``arrays/unpack.py`` applies its scale and its no-data, which gives the values and the mask.

From a Dataset to a file, ``writing.export`` takes these:

1. ``writers/plan.py`` decides the number type and the no-data value, as an ``ExportPlan``.
2. The format's module in ``writers/`` writes the plan's blocks to a temporary file.
3. ``files/atomic.py`` puts the finished file in its place.

``files/`` holds the helpers that both ways share. ``results.py`` and ``results_scene.py`` save and
load the factors of an approximation. ``to_xarray.py`` turns a Dataset into a DataArray, and
``xarray_backend.py`` lets xarray open a .lrnta file.
"""

from lrnta_core.scenes.io.files.archive import Upload
from lrnta_core.scenes.io.loading import load
from lrnta_core.scenes.io.writing import EXPORT_FORMATS, export, export_bytes, export_targets

__all__ = ["EXPORT_FORMATS", "Upload", "export", "export_bytes", "export_targets", "load"]
