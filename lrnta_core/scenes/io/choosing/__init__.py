"""Deciding what to read, when a path holds more than one thing.

- ``folder``: which file of a folder is the data.
- ``band_images``: a folder's images as the bands of one cube.
- ``array_and_axis``: which array of a file is the data, and which axis holds its bands.
"""
