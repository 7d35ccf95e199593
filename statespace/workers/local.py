"""This process and, once the work is seen to be long, a helper process for each other core.

A helper is a fresh interpreter that imports this package alone. So, unlike with
`multiprocessing`, the user's script is not run again, and nothing is forked from threads.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any

from statespace.workers.pool import Pool, R, T, one_blas_thread, take, timed

_WORTH_HELP = 1.5  # seconds of work in all; less would not repay a helper's start-up
_PATIENCE = 0.2  # seconds between two looks at how long the work will be
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from " + __name__ + " import serve; serve()"


class LocalPool(Pool[T, R]):
    """A helper that dies, or meets an error, hands its tasks back. This process then does them."""

    def __init__(self, function: Callable[[T], R], count: int) -> None:
        super().__init__()
        self._function, self._count = function, count
        self._pickled = b""
        with suppress(pickle.PickleError, AttributeError, TypeError):  # Then it works alone.
            self._pickled = pickle.dumps(function) if count > 1 else b""
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._waiting: deque[tuple[int, T]] = deque()
        self._arrived: deque[tuple[int, R]] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._began = time.perf_counter()
        self._limits: ExitStack | None = None
        if self._pickled and sys.executable:
            threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for helper in self._helpers:
            helper.kill()
            helper.wait()
        if self._limits:
            self._limits.close()

    def _results(self, waiting: deque[tuple[int, T]]) -> Iterator[tuple[int, R]]:
        remaining, arrived = len(waiting), deque[tuple[int, R]]()
        with self._changed:
            self._waiting, self._arrived = waiting, arrived
            self._changed.notify_all()
        try:
            while remaining:
                if not arrived:
                    self._work_or_wait()
                for finished in take(arrived, 1):
                    remaining -= 1
                    yield finished
        except KeyboardInterrupt:
            yield from take(arrived, len(arrived))
            raise

    def _work_or_wait(self) -> None:
        if self._helpers and not self._limits:
            self._limits = ExitStack()
            self._limits.enter_context(one_blas_thread())  # The other cores are taken.
        if parcel := take(self._waiting, 1):
            self._began = time.perf_counter()
            alone = not self._waiting and not self._helpers and self._count > 1
            self._arrived.extend(self._booked(*timed(self._function, parcel, alone)))
            return
        with self._changed:
            self._changed.wait_for(lambda: self._arrived or self._waiting, _PATIENCE)

    def _watch(self) -> None:
        """Start helpers while the work done and the work in sight are enough to pay for them."""
        while len(self._helpers) < self._count - 1:
            time.sleep(_PATIENCE)
            spent = self._seconds + time.perf_counter() - self._began
            expected = spent * (1 + len(self._waiting) / (self._finished + 1))
            wanted = min(self._count - 1, len(self._waiting), int(expected / _WORTH_HELP))
            with self._changed:
                if self._closed:
                    return
                try:
                    for _ in range(wanted - len(self._helpers)):
                        self._start_helper()
                except OSError:  # No more processes are allowed.
                    return

    def _start_helper(self) -> None:
        helper = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for this process, which then stops the helpers.
        )
        self._helpers.append(helper)
        threading.Thread(target=self._feed, args=(helper,), daemon=True).start()

    def _feed(self, helper: subprocess.Popen[bytes]) -> None:
        assert helper.stdin is not None
        assert helper.stdout is not None
        with suppress(OSError, EOFError, pickle.PickleError), helper.stdin, helper.stdout:
            _send(self._pickled, helper.stdin)
            pickle.load(helper.stdout)  # It is ready.
            while not self._closed:
                self._hand_out(helper.stdin, helper.stdout)

    def _hand_out(self, orders: IO[bytes], answers: IO[bytes]) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            waiting, arrived = self._waiting, self._arrived
        parcel = self._parcel(waiting, self._count)
        try:
            _send(parcel, orders)
            arrived.extend(self._booked(*pickle.load(answers)))
        except BaseException:
            waiting.extendleft(reversed(parcel))
            raise
        finally:
            with self._changed:
                self._changed.notify_all()


def serve() -> None:
    """A helper's life: it answers parcels on its standard streams until they close."""
    orders, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Stray printing must not reach the answers.
    function = pickle.loads(pickle.load(orders))
    _send(None, answers)
    while True:
        _send(timed(function, pickle.load(orders)), answers)


def _send(message: Any, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()
