"""Runs work on blocks in one shared pool of threads, with BLAS limited to one thread meanwhile.

BLAS's own threads spin while they wait, so they run several times slower than a single thread as
soon as another process is busy. Threads that each take a block do not have this problem.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# Each thread holds a block, and the passes are bound by memory well before this many.
WORKERS = min(_CORES, 8)

_lock = threading.Lock()
_holders = 0
_limit: Any = None
# Whether this thread runs its passes itself, without the pool.
_alone = ContextVar("alone", default=False)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    # The pool's own threads run their passes alone. Sending one to the pool would deadlock.
    return ThreadPoolExecutor(WORKERS, "lrnta-block", _alone.set, (True,))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is process-wide, so the last holder to leave lifts it."""
    global _holders, _limit
    with _lock:
        if _holders == 0:
            _limit = _controller().limit(limits=1, user_api="blas")
            _give_up_control()
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()
                _give_up_control()


def _give_up_control() -> None:
    """Let other threads change BLAS's limit, by entering and leaving an empty limit.

    threadpoolctl 3.8 ignores all other threads until the one that set a limit leaves a ``with``
    block.
    """
    with _controller().limit():
        pass


@contextmanager
def without_pool() -> Iterator[None]:
    """Run this thread's passes on the thread itself, so that they do not hold up anyone else's."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def run_on_threads(fn: Callable[..., T], calls: Iterable[tuple], count: int) -> Iterator[T]:
    """Yield ``fn(*call)`` for each of ``count`` calls, in order, with only a few under way."""
    if count == 1 or WORKERS == 1 or _alone.get():
        with single_threaded_blas():
            for call in calls:
                yield fn(*call)
        return
    pending: deque[Future[T]] = deque()
    with single_threaded_blas():
        try:
            for call in calls:
                pending.append(_pool().submit(fn, *call))
                if len(pending) > 2 * WORKERS:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
