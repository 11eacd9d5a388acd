"""A tensor with what is known about it, its lazy views, and its blocks."""
