"""The Data page: choose a tensor, prepare it and look at it.

- page.py: the Streamlit script, which shows the data. figures.py makes its chart.
- form.py: the sidebar, in which the data is chosen and prepared.
- questions.py: asks about a doubtful band axis or no-data value, on whichever page is open.
- paths.py: opens a file by its path, where the server allows that.
- upload.js and uploads.py: the upload field, and the server's record of uploads.

The chosen data is the state of every page, so it is kept in session/visitor.py.
"""
