"""Local worker processes that never outlive their parent."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

from monitor.base.process import collect_seldom, compute_on_one_thread

T = TypeVar("T")

_MOST_WORKERS = 8  # by default; beyond that the coordinator's writing is the limit


def default_workers() -> int:
    """One worker for each core that this process may use, within reason."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS)


class _Pool(ProcessPoolExecutor):
    """Leaves Ctrl-C to the parent from a worker's first instant, and does not wait for unwanted work."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if sys.platform == "win32":
            return super().submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # a worker started now inherits it
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def abandon(self) -> None:
        """End the workers at once. They only compute, so nothing is left half done."""
        for process in list((self._processes or {}).values()):
            process.kill()
        self.shutdown(cancel_futures=True)


def process_pool(count: int) -> _Pool:
    """Spawned workers, as on Windows: a forked one would inherit the database's connections and lock."""
    compute_on_one_thread()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # Arrow's threads: each core has a worker already
    return _Pool(count, multiprocessing.get_context("spawn"), _serve_parent)


def _serve_parent() -> None:
    """Leave Ctrl-C to the coordinator, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()

    def follow() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
