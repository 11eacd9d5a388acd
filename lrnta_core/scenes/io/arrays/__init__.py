"""An array on its way from a file to a Dataset.

- ``stores``: a store is a ``LazyArray`` of a file's numbers, with no meaning attached.
- ``variable``: a ``Variable`` is any named array of a file, with its raw attributes. It may be the
  scene, a list of wavelengths or a text.
- ``stored_array``: a ``StoredArray`` is the store that was chosen as the data, with its attributes
  interpreted. Its numbers and axes are still as the file has them.
- ``unpack``: turns a ``StoredArray`` into the values and the mask of a Dataset.
- ``unchanged``: raises an error if the file changes while it is being read.
"""
