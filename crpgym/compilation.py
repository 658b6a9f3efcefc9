"""Watching numba compile: to leave that time out of measurements, and to tell a waiting user."""

import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Adds up the time under numba's compiler lock, which covers loading from its cache too."""

    def __init__(self) -> None:
        self.depth, self.started, self.seconds = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.started = time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.perf_counter() - self.started


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self.pending = [announce]

    def on_start(self, started: Any) -> None:
        # numba also compiles helpers of its own when it only loads from the cache.
        if self.pending and started.data["dispatcher"].py_func.__module__.startswith("crpgym"):
            self.pending.pop()()

    def on_end(self, _: Any) -> None:
        pass


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)


def clock_without_compilation() -> float:
    """Seconds on a clock that stands still while numba compiles."""
    return time.perf_counter() - _STOPWATCH.seconds


def on_first_compilation(announce: Callable[[], None]) -> None:
    """Call `announce` when the first kernel that is not in the cache starts to compile."""
    event.register("numba:compile", _Announcer(announce))
