"""Safe handling of files, whatever their format.

- ``archive``: uploads and zips, unpacked into a temporary folder.
- ``atomic``: writing files so that they appear whole or not at all.
- ``failures``: turning a parser's exception into a clear error.
- ``gdal``: opening a raster without letting GDAL follow links to other files.
- ``leftovers``: finding the side files that say more than a Dataset carries.
- ``limits``: the size limits, and their checks.
- ``names``: comparing and sorting names, and finding a file's companions.
- ``text``: reading text in any common encoding.
"""
