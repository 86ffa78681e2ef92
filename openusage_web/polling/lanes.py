"""Sharing a worker's threads, so that one slow provider never delays another."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable
from threading import Lock

log = logging.getLogger(__name__)

THREADS = 128


class Lanes:
    """A lane may take a thread only while it holds fewer than are free.

    So one that hangs holds half of them, a second half of the rest, and so on. Work that finds its lane full waits
    in memory, holding no thread, for the next of that lane's threads to finish.
    """

    def __init__(self, threads: int = THREADS) -> None:
        self._threads = threads
        self._lock = Lock()
        self._busy: Counter[str] = Counter()
        # Dicts as ordered sets: an item that is sent again keeps its place and runs once.
        self._waiting: defaultdict[str, dict[int, None]] = defaultdict(dict)
        self._closed = False

    def run(self, lane: str, item: int, work: Callable[[int], None]) -> None:
        with self._lock:
            self._waiting[lane][item] = None
            if self._busy[lane] >= max(1, self._threads - self._busy.total()):
                return
            self._busy[lane] += 1
        while (taken := self._next(lane)) is not None:
            try:
                work(taken)
            except Exception:
                log.exception("Work on %s %s failed", lane, taken)

    def close(self) -> None:
        """Let running work end, and start no more."""
        self._closed = True

    def _next(self, lane: str) -> int | None:
        with self._lock:
            waiting = self._waiting[lane]
            if self._closed or not waiting:
                self._busy[lane] -= 1
                return None
            item = next(iter(waiting))
            del waiting[item]
            return item
