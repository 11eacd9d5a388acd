"""What an approximation changes for the work that is done with a scene.

Start at assessment.py, which has `assess`. analysis.py fits the models of models.py to a scene and
compares their maps. maps.py applies them, and the formulas of indices.py, to one block. bands.py
gives the errors of each band and pixel. assessment_table.py shows the measures in a notebook.
"""
