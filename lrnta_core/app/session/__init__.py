"""A visitor's data, settings and background work, which all the pages share.

Start with ``visitor.py``, which holds all that one browser tab has chosen and made.
``visitors.py`` admits visitors, and releases those who have gone.

- The data: ``recipe.py`` says how to make it, and ``preparation.py`` holds what was made.
- Background work: ``jobs.py`` runs it, and ``turns.py`` shares the cores between visitors.
- A run: ``run.py`` steers the solver, ``replay.py`` keeps its steps, ``snapshot.py`` is its state
  at one moment, and ``verdict.py`` puts that in a sentence. ``references.py`` gives the baselines.
- Settings: ``settings.py`` has the defaults, ``memory.py`` checks that a run fits, and ``links.py``
  puts settings in a URL.
- ``downloads.py`` writes the tables, scripts and commands that a user takes away.

Visitors share only read-only data, and results that depend on nothing but that data. One visitor's
choices must never change what another sees.
"""
