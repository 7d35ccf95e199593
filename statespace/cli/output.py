"""Messages and progress on standard error, and the exit statuses."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from statespace import progress
from statespace.render.terminal import printable

REQUIREMENT_NOT_MET = 1
BAD_INPUT = 2
PAST_A_LIMIT = 3
STOPPED_BY_USER = 130

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.2
_CLEAR_LINE = "\r\x1b[K"


def complain(message: str) -> None:
    print("\n".join(map(printable, message.splitlines())), file=sys.stderr)


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        complain(f"warning: {warning}")


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, keep one line up to date once the block has run for two seconds."""
    if not sys.stderr.isatty():
        yield
        return
    done, began = threading.Event(), time.monotonic()

    def show() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        while not done.is_set():
            line = (
                f"{time.monotonic() - began:3.0f} s  {printable(progress.current() or 'working')}"
            )
            width = shutil.get_terminal_size().columns - 1
            print(_CLEAR_LINE + line[:width], end="", file=sys.stderr, flush=True)
            done.wait(_REFRESH_SECONDS)
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
