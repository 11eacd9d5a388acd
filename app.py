"""The app: ``streamlit run app.py``, or ``lrnta app``."""

from lrnta_core.ui.navigation import navigation

navigation().run()
