"""The viewer, which draws pictures and curves in the app, in Jupyter and in HTML reports.

The browser asks and a feed answers, so a slow browser gets the newest step and no queue builds up.
The browser is sent a tensor's factors, and rebuilds from them only the entries on screen.

- ``feed.py`` answers the browser's requests, and ``messages.py`` packs the answers as bytes.
- ``display.py`` describes a dataset to the browser.
- ``run_news.py`` describes a run, and ``chart.py`` a chart.
- ``js/`` is the browser's code: start with ``view.js``. ``script.py`` reads the built bundles.
"""
