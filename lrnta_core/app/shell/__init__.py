"""The Streamlit code that all pages share.

- navigation.py: the menu. app.py calls its `run_page` at each rerun. Start here.
- frame.py: what surrounds a page: its heading, its URL, its sidebar and its error messages.
- page_links.py: what each page keeps in its URL.
- widgets.py: widgets that show and change the visitor's state. text.py escapes users' text.
- settings_form.py: the sidebar for a run's settings. help.py has its tooltips.
- sizing.py: refuses a run that would not fit in memory, and offers a crop.
- components.py: puts the browser's views on a page. app.js is their entry point there.
- routes.py: the server's routes for the views' script, their feeds and uploads.
- page-sync.js: reruns a page when the visitor's state has changed, lists the running jobs, and
  brings the page back after a lost connection.
"""
