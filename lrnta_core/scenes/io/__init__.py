"""Reading and writing the files that people have."""

from lrnta_core.scenes.io.files.archive import Upload
from lrnta_core.scenes.io.loading import load
from lrnta_core.scenes.io.writing import EXPORT_FORMATS, export, export_bytes, export_targets

__all__ = ["EXPORT_FORMATS", "Upload", "export", "export_bytes", "export_targets", "load"]
