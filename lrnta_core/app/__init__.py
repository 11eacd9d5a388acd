"""The app, in Streamlit and in Jupyter.

Each page has a folder of its own: ``explore/``, ``data/``, ``compare/``, ``compress/``, ``paper/``
and ``learn/``. They share ``session/`` (a visitor's data and runs), ``viewer/`` (the pictures and
curves in the browser) and ``shell/`` (the menu, the sidebar and the server's routes). ``notebook/``
shows Explore and Compare as Jupyter widgets.
"""
