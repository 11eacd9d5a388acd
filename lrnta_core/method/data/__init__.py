"""The `Dataset`, which is a tensor with what is known about it, and the ways to read one.

Start with ``dataset.py``, then ``blocks.py``. The other modules fall into these groups.

What a Dataset carries:

- ``metadata.py``: band names, coordinates and the header's other fields.
- ``packing.py``: the type, scale and offset in which a file stored the values.
- ``lossy.py`` and ``palette.py``: two entries of the metadata, for lossy copies and label pictures.
- ``scene_record.py`` and ``packed_mask.py``: what a result keeps of its Dataset.

Reading and deriving:

- ``lazy.py``: arrays that are read only when they are sliced.
- ``structured.py``: the base class of factors and sparse arrays, which are never formed.
- ``slices.py`` and ``axis_labels.py``: the parts that a picture or a curve shows, and their labels.
- ``views.py``: cropped and rescaled Datasets.
- ``data_array.py``: a Dataset from an xarray DataArray.
- ``summary.py``: one pass for the range and the counts of no-data and negative values.

Working on blocks:

- ``blocks.py``: cuts a tensor into blocks, and applies a function to each.
- ``threads.py`` and ``dask_blocks.py``: run those calls on threads, or on Dask.
- ``workers.py`` and ``dask_workers.py``: run a pass's tasks and merge their results, likewise.
- ``memory.py``: how much memory is free.

Which axis holds the bands:

- ``band_axis.py``: the check that is made before any work by band.
- ``named_axes.py`` and ``band_guess.py``: the answer from the axes' names, or from the values.

Which entries are no-data:

- ``fill_values.py``: masks the fill values that a user or a file declares.
- ``fill_guess.py``: the rules that find an undeclared one, from what ``fill_survey.py`` gathers.
"""
