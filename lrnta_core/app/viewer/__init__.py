"""The viewer: its code for the browser, in js/, and the feeds that answer it.

One viewer serves the app, Jupyter and HTML reports. It is sent factors, and rebuilds from them
what is on screen. It asks and a feed answers, so a slow browser gets the newest step, not a queue.
"""
