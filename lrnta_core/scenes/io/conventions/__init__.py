"""What a file's names and attributes mean. Readers of several formats share these modules.

Most have a function ``describe``, which takes a ``StoredArray`` and returns it with more filled in.

- Files of named arrays (HDF5, NetCDF, Zarr, MATLAB, .npz) start at ``scene``, which calls ``cf``.
  That calls ``spectral`` for the wavelengths and ``cf_grid`` for the map grid.
- ``sensors``, ``hdf_eos``, ``prisma`` and ``geozarr`` know particular products.
- ``envi_header`` parses an ENVI header, and ``envi_fields`` interprets it.
- ``gdal_bands`` interprets what GDAL reports of a raster.
- ``labels`` interprets the coordinates of an xarray DataArray.
- ``wavelengths`` and ``georeference`` convert units and map grids for all of these.
"""
