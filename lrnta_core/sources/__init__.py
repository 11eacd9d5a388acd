"""Tensors as sources of blocks: in memory, on disk or on a cluster."""

from lrnta_core.sources.convert import as_source
from lrnta_core.sources.source import Block, Source, Window, spans

__all__ = ["Block", "Source", "Window", "as_source", "spans"]
