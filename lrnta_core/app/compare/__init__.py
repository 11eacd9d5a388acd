"""The Compare page: several runs side by side, beside the plain and the clipped truncation.

- page.py: the Streamlit script. form.py has its buttons, which queue runs and remove them.
- state.py: `Comparison`, the queue that makes the runs one at a time. Start here.
- table.py: the rows, the curves and the spread over seeds, computed from those runs. figures.py
  makes charts of them, and latex.py a table for print.
- feed.py: what the page sends to the browser, where view.js and table.js draw it.
- link.py and script.py: the URL and the Python script that repeat a comparison.

The notebook's ``lr.compare`` uses the same state, feed and view.
"""
