"""The app: ``streamlit run app.py``, or ``lrnta app``."""

import streamlit as st

from lrnta_core.app.shell.navigation import run_page
from lrnta_core.app.shell.routes import routes

app = st.App(run_page, routes=routes())
