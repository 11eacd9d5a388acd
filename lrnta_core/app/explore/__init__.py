"""The Explore page, where a user runs the method on one dataset and watches it work.

- ``page.py`` is the script that Streamlit runs, and ``state.py`` holds the settings and the run.
- ``feed.py`` answers the browser, and ``view.js`` draws there, with the other ``.js`` files.
- ``preview.py`` shows other ranks without a run, and ``aims.py`` chooses ranks by size or error.
- ``files.py`` makes the file of the chosen ranks, and one of the same error.
- ``report.py`` saves a run as HTML, and ``stills.py`` as a PNG or GIF.

The Jupyter widget of ``lr.explore`` uses all of these but ``page.py`` and ``files.py``.
"""
