"""Making sure that a page has left for the browser before its next refresh begins.

When a fragment starts to rerun, Streamlit 1.69 drops what is still queued of it, even if that
belongs to a finished run of the whole page. The browser then removes the fragment as stale, and
the refresh that follows has nowhere to go: the charts flicker, or the page turns white.
"""

import asyncio
import contextlib

from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

PATIENCE = 3.0  # seconds


def event_loop() -> asyncio.AbstractEventLoop | None:
    """The server's, if there is a real server."""
    stopped = runtime.get_instance().stopped if runtime.exists() else None
    return stopped.get_loop() if isinstance(stopped, asyncio.Future) else None


async def _drain(session_id: str) -> None:
    # The queue is private to Streamlit, so a release without it must not break the page.
    with contextlib.suppress(AttributeError):
        queue = runtime.get_instance().get_app_session(session_id)._browser_queue  # type: ignore[union-attr]
        while not queue.is_empty():
            await asyncio.sleep(0.005)


def wait_until_sent() -> None:
    if (loop := event_loop()) and (context := get_script_run_ctx()):
        drained = asyncio.run_coroutine_threadsafe(_drain(context.session_id), loop)
        with contextlib.suppress(TimeoutError):
            drained.result(PATIENCE)
        drained.cancel()
