"""The codec, which compresses a cube into a .lrnta file and decodes it again.

docs/explanations/codec.md explains the method, and docs/reference/file-format.md the bytes.

One cube's way in, for ``compress(cube, bits_per_sample=0.25)``:

1. encode/encoder.py checks the request, and chooses the coder for that kind of target.
2. encode/first_pass.py cuts the cube into tiles, and reads it once for its masks and statistics.
3. encode/planning.py finds the principal components of the spectra, and keeps the useful ones.
4. encode/wavelet_coder.py projects each tile on them, which gives one plane for each component,
   and takes the wavelet transform of each plane.
5. encode/trial.py quantises and codes the planes with one step, and measures the error.
6. encode/search.py corrects the step until the file has the right size.
7. encode/encoded.py joins the header, the tiles' blocks and a checksum into the file.

Its way out, for ``CompressedFile(file).band(30)``:

1. container/layout.py checks the file, reads the header, and finds each tile's blocks.
2. kinds/ reads the header's model, which here is the principal components.
3. decode/reader.py offers the file as a Dataset of lazy arrays. No tile is decoded yet.
4. decode/decoder.py finds the tiles that the band touches. kinds/wavelet.py decodes their planes,
   and multiplies them by the components.

A bound on every sample (``max_error``) adds a second layer: encode/bounded_coder.py codes what the
low-rank part misses. For ``ranks``, encode/strict_coder.py stores the solver's own factors.

kernels/ holds the compiled loops, and warm_up.py compiles them ahead of use. verification.py
compares a file with its original. zarr.py offers the codec to Zarr arrays.
compressed_bytes.py is how a file's bytes show themselves in a notebook.
"""

from lrnta_core.scenes.codec.api import compress, decompress
from lrnta_core.scenes.codec.container.layout import MAGIC
from lrnta_core.scenes.codec.decode.description import describe_file
from lrnta_core.scenes.codec.decode.reader import CompressedFile

__all__ = ["MAGIC", "CompressedFile", "compress", "decompress", "describe_file"]
