"""The Paper page and ``lrnta reproduce``, which repeat the paper's experiments.

- page.py: the Streamlit script. state.py keeps the experiments that a visitor has run.
- published.py: the paper's settings and printed results. Start here.
- setup.py makes an experiment's data, and outcomes.py runs each method on it.
- scaling.py times an iteration at several sizes, and operations.py counts its operations.
- tables.py and figures.py present the results. report.py puts them in one HTML file.
"""
