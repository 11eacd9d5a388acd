"""One writer for each export format: a module with ``write(plan, path)``.

The writers are ``envi``, ``geotiff``, ``matlab``, ``netcdf``, ``npy`` and ``zarr``.

- ``plan``: the ``ExportPlan`` that gives a writer the physical values, block by block.
- ``packed``: the plan for data from a bounded .lrnta file, which keeps its source's numbers.
- ``side_files``: the older files that must be removed with a file that is replaced.
- ``hdf5_output``: a file object that lets HDF5 survive a full disk.
"""
