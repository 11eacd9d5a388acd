"""The Compress page: choose a target, see what the compressed file loses, and download it.

In Python, start with state.py.

- page.py: the Streamlit script, which mounts the view.
- state.py: `CompressState`, which decides what file to make next and keeps those that are made.
- feed.py: what the page sends to the browser, and the commands that come back.
- targets.py: `FileTarget`, a size, an error, a bound or ranks for a file to meet.
- evaluation.py: makes a file, decodes it and measures it. measures.py names the measures.
- smallest.py: the search for the smallest file that keeps a measure within a limit.

In the browser, view.js lays out the other modules:

- pictures.js, numbers.js and quality.js (the target's controls) are always in view.
- tabs.js holds the details: rate-curve.js, errors.js, science-maps.js and commands.js.
- estimate.js guesses a file's numbers while it is being made. sign-off.js writes the report.
"""
