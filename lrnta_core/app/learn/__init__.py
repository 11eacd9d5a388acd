"""The Learn page: a lecture in steps, from unfoldings to the strict method.

- page.py: the Streamlit script, which draws one step as a slide, styled by style.css.
- steps.py: each step's text, slider and figures. Start here.
- state.py: `Lecture`, the step and the slider positions of one visitor.
- examples.py computes what the steps show, and figures.py makes their charts.
- race.py runs the one live step, a race of the SVD against two sketches. feed.py sends its progress
  to the browser, where view.js draws it.
"""
