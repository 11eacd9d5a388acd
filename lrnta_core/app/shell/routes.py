"""What the app serves beside Streamlit: the viewer's script, its feed, and uploads.

Each request carries the visitor's secret itself. There is no cookie that another site's page could
make a browser send, so the Origin header need not be trusted.
"""

import asyncio
import json
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import streamlit as st
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from lrnta_core.app.session import visitors
from lrnta_core.app.session.jobs import Job
from lrnta_core.app.session.recipe import File
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.viewer.display import id_of
from lrnta_core.app.viewer.feed import Feed, Message, reply
from lrnta_core.app.viewer.messages import pack
from lrnta_core.app.viewer.script import script
from lrnta_core.errors import InputError, explain
from lrnta_core.scenes.io.files.limits import MAX_FILES

# These are WebSocket close codes.
_CLOSED_BY_THE_TAB = (1000, 1001)
_UNKNOWN_VISITOR = 4001
_SLOW_AT_ONCE = 4  # So many slow requests of one connection are answered at a time.


def prefix() -> str:
    """Return the URL path under which these routes are served."""
    base = st.get_option("server.baseUrlPath").strip("/")
    return f"/{base}/lrnta" if base else "/lrnta"


def routes() -> list[BaseRoute]:
    return [
        Route(f"{prefix()}/viewer.js", _viewer_script),
        Route(f"{prefix()}/upload/{{place}}", _upload, methods=["POST"]),
        WebSocketRoute(f"{prefix()}/feed", _feed),
    ]


async def _viewer_script(_: Request) -> Response:
    return Response(script("app.js"), 200, {"Cache-Control": "no-cache"}, "text/javascript")


class _PageFeed(Feed):
    """Tells page-sync.js whether the page is out of date, and how far each job has come."""

    def __init__(self, visitor: Visitor) -> None:
        self._jobs = visitor.jobs

    def ask_news(self, _: Message) -> Message:
        jobs = [
            {"key": key, "label": job.label, "progress": job.progress}
            for key, job in sorted(self._shown().items())
        ]
        return {"version": self._jobs.version, "jobs": jobs}

    def ask_do(self, request: Message) -> Message:
        """Redraw the page, after cancelling a job if the action is "cancel"."""
        if request["action"] == "cancel" and (job := self._shown().get(request["value"])):
            job.cancel()
        self._jobs.redraw()
        return self.ask_news(request)

    def _shown(self) -> dict[str, Job[Any]]:
        running = self._jobs.running.copy()
        return {id_of(job): job for job in running if job.on_page and not job.cancelled}


async def _feed(socket: WebSocket) -> None:
    """Serve a tab's WebSocket, whose first message is the visitor's secret."""
    await socket.accept()
    with suppress(WebSocketDisconnect, TimeoutError, KeyError):
        if visitor := visitors.find(await asyncio.wait_for(socket.receive_text(), 30)):
            await _Connection(socket, visitor).serve()
        else:
            await socket.close(_UNKNOWN_VISITOR)


class _Connection:
    """One tab's WebSocket, which carries the requests to all of its feeds.

    The browser is told of a change once, and then not again until it has asked for news.
    """

    def __init__(self, socket: WebSocket, visitor: Visitor) -> None:
        self._socket, self._visitor = socket, visitor
        self._loop = asyncio.get_running_loop()
        self._pending: set[asyncio.Task[None]] = set()
        self._slow = asyncio.Semaphore(_SLOW_AT_ONCE)

    async def serve(self) -> None:
        on_purpose = False
        visitors.connected(self._visitor)
        self._visitor.jobs.listeners.add(self._announce_change)
        try:
            while isinstance(request := json.loads(await self._socket.receive_text()), dict):
                if request.get("ask") in Feed.QUICK:
                    self._visitor.jobs.listeners.add(self._announce_change)
                    await self._send(reply(self._feed_for(request), request))
                else:
                    self._later(self._answer_slowly(request))
        except WebSocketDisconnect as closed:
            on_purpose = closed.code in _CLOSED_BY_THE_TAB
        except (ValueError, RuntimeError):  # The client is not ours, or it closed during a send.
            pass
        finally:
            self._visitor.jobs.listeners.discard(self._announce_change)
            visitors.disconnected(self._visitor, on_purpose)
            for task in self._pending:
                task.cancel()

    def _feed_for(self, request: Message) -> Feed | None:
        name = str(request.get("feed"))
        return _PageFeed(self._visitor) if name == "page" else self._visitor.feeds.get(name)

    def _announce_change(self) -> None:
        with suppress(RuntimeError):  # It means that the server is shutting down.
            self._loop.call_soon_threadsafe(lambda: self._later(self._send(pack({"changed": 1}))))

    def _later(self, work: Any) -> None:
        task = self._loop.create_task(work)
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)

    async def _answer_slowly(self, request: Message) -> None:
        async with self._slow:
            await self._send(await run_in_threadpool(reply, self._feed_for(request), request))

    async def _send(self, contents: bytes) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_bytes(contents)


def _open(visitor: Visitor, place: str, file: File) -> None:
    if place == "data":
        visitor.open_file(file)
    elif place == "paper":
        visitor.reproduction.use_image(file)
    else:
        visitor.workspace.compress.use_labels(file)


async def _upload(request: Request) -> Response:
    """Save uploaded files to disk as they arrive, and open them, whichever page is showing."""
    visitor = visitors.find(request.headers.get("X-Visitor"))
    place = request.path_params["place"]
    if visitor is None or place not in ("data", "paper", "labels"):
        return Response("Reload the page, and upload again.", 403)
    limit = st.get_option("server.maxUploadSize")
    length = request.headers.get("Content-Length", "")
    if not length.isdigit() or int(length) > (limit + 1) * 2**20:
        return Response(f"An upload may have at most {limit:,} MB.", 413)
    name = unquote(request.headers.get("X-Name", "a file"))[:200]
    try:
        with visitor.uploads.sending(place, name) as upload:
            async with request.form(max_files=MAX_FILES) as form:
                parts = [part for part in form.getlist("file") if isinstance(part, UploadFile)]
                sent = [(part.filename or "", part.file) for part in parts]
                problems = {"data": visitor.problem, "paper": visitor.reproduction.problem}
                after_refusal = problems.get(place) is not None
                file = await run_in_threadpool(visitor.uploads.receive, sent, after_refusal)
            if not upload.cancelled:
                await run_in_threadpool(_open, visitor, place, file)
        return Response(status_code=204)
    except HTTPException as refusal:
        return Response(refusal.detail, 400)
    except (InputError, OSError) as error:
        return Response(explain(error), 400)
    except ClientDisconnect:
        return Response(status_code=400)
