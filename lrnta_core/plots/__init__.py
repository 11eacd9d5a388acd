"""Plotly figures for the app and for Jupyter, as plain dictionaries."""
