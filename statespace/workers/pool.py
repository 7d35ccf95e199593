"""The front door: `with Workers().running(function) as pool: pool.map(tasks)`."""

from __future__ import annotations

import os
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from statespace import progress
from statespace.errors import SpecError

T = TypeVar("T")
R = TypeVar("R")

crowded = ContextVar("crowded", default=False)
"""Whether this is one of several workers."""

_PARCEL_SECONDS = 0.25  # of work sent at once: far more than sending it costs


def one_blas_thread() -> AbstractContextManager[object]:
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits


@dataclass(frozen=True)
class Workers:
    """Where work runs: on at most `count` local cores (all if None), or through a scheduler."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise SpecError(f"the number of workers is {self.count}. Give 1 or more.")
        if self.count is not None and self.scheduler is not None:
            raise SpecError("a cluster has its own workers. Give a scheduler or a number of them.")

    def running(self, function: Callable[[T], R]) -> AbstractContextManager[Pool[T, R]]:
        """`function`, its tasks and its results must pickle, and not come from `__main__`.

        Each worker gets its own copy of `function` once, so the copy may keep what it has built.
        """
        if self.scheduler is not None:
            from statespace.workers.cluster import ClusterPool

            return closing(ClusterPool(function, self.scheduler))
        from statespace.workers.local import LocalPool

        return closing(LocalPool(function, self.count or _cores()))


class Pool(ABC, Generic[T, R]):
    """Workers that last through any number of calls of `map`."""

    def __init__(self) -> None:
        self._seconds, self._finished = 0.0, 0

    def map(self, tasks: Sequence[T], noun: str = "") -> Iterator[tuple[int, R]]:
        """Each task's index and result, as it finishes. What a task raises is raised here.

        With a `noun`, progress reads "3 of 20 NOUN". The caller may stop early.
        """
        waiting = deque(enumerate(tasks))
        try:
            for done, finished in enumerate(self._results(waiting), 1):
                if noun:
                    progress.update(f"{done:,} of {len(tasks):,} {noun}")
                yield finished
        finally:
            waiting.clear()

    def ordered(self, tasks: Sequence[T], noun: str = "") -> list[R]:
        """All the results, in the order of the tasks."""
        found = dict(self.map(tasks, noun))
        return [found[index] for index in range(len(tasks))]

    @abstractmethod
    def close(self) -> None:
        """Stop all work that is under way."""

    @abstractmethod
    def _results(self, waiting: deque[tuple[int, T]]) -> Iterator[tuple[int, R]]: ...

    def _parcel(self, waiting: deque[tuple[int, T]], workers: int) -> list[tuple[int, T]]:
        """The next tasks for one worker. Parcels shrink near the end, so all finish together."""
        worthwhile = _PARCEL_SECONDS * self._finished / self._seconds if self._seconds else 1
        return take(waiting, max(1, int(min(worthwhile, len(waiting) / (2 * workers)))))

    def _booked(self, seconds: float, results: list[tuple[int, R]]) -> list[tuple[int, R]]:
        self._seconds += seconds
        self._finished += len(results)
        return results


def take(waiting: deque[T], most: int) -> list[T]:
    """Up to `most` items, while other threads take theirs."""
    taken: list[T] = []
    try:
        while len(taken) < most:
            taken.append(waiting.popleft())
    except IndexError:
        pass
    return taken


def timed(
    function: Callable[[Any], R], parcel: list[tuple[int, Any]], alone: bool = False
) -> tuple[float, list[tuple[int, R]]]:
    """The seconds that a parcel of numbered tasks takes, and their numbered results."""
    began, before = time.perf_counter(), crowded.set(crowded.get() or not alone)
    try:
        results = [(index, function(task)) for index, task in parcel]
    finally:
        crowded.reset(before)
    return time.perf_counter() - began, results


def _cores() -> int:
    """A task that shares the cores with others, such as a simulation in a sweep, keeps to one."""
    if crowded.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
