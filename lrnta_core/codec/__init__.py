"""The compressed file. docs/compression.md explains it, and docs/file-format.md specifies it."""

from lrnta_core.codec.api import compress, decompress
from lrnta_core.codec.container.layout import MAGIC
from lrnta_core.codec.decode.description import describe
from lrnta_core.codec.decode.reader import CompressedFile

__all__ = ["MAGIC", "CompressedFile", "compress", "decompress", "describe"]
