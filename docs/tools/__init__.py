"""The scripts behind the manual. They are not part of the package.

- examples.py runs the blocks of code on a page, for the tests and for refresh.py.
- refresh.py writes their output into the pages, and makes every picture.
- illustrations.py draws the explanations' figures, and screenshots.py photographs the app.
- hooks.py adds the notebooks, the formulas and the commands' help to the built site.
"""
