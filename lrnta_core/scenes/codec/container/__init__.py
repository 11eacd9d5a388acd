"""The parts of a .lrnta file, each with the code that writes it and the code that reads it.

- layout.py has the file's frame and header. Start there. binary.py has its integers and blocks.
- tiling.py chooses the tiles, and metadata.py stores names, wavelengths and the georeference.
- bases.py stores factors, streams.py coefficients and masks, and pixels.py rare pixels.
- grid.py and residuals.py store what a file with a bound on every sample adds.
"""
