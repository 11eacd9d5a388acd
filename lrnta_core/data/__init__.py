"""The one way in: a tensor with what is known about it, checked, surveyed and read in blocks."""
