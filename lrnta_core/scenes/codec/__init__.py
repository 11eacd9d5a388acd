"""The compressed file. docs/compression.md explains it, and docs/file-format.md specifies it."""

from lrnta_core.scenes.codec.api import compress, decompress
from lrnta_core.scenes.codec.container.layout import MAGIC
from lrnta_core.scenes.codec.decode.description import describe
from lrnta_core.scenes.codec.decode.reader import CompressedFile

__all__ = ["MAGIC", "CompressedFile", "compress", "decompress", "describe"]
