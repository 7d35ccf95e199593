"""The entry point. It loads nothing until it can catch Ctrl-C, a closed pipe and full memory."""

import errno
import gc
import mmap
import os
import sys

_BAD_INPUT, _PAST_A_LIMIT, _INTERRUPTED, _PIPE_CLOSED = 2, 3, 130, 141
_LIBRARY_BYTES = 1 << 28  # more than any library takes to load


def run() -> None:
    gc.set_threshold(100_000)  # Imports make many lasting objects, and next to no garbage.
    _fit_threads_to_memory()
    try:
        _main()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        _abandon_output()
        sys.exit(_PIPE_CLOSED)
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            _abandon_output()
            _stop("The output cannot be written: the disk is full.", _BAD_INPUT)
        if isinstance(error, MemoryError) or _is_out_of_memory():
            _stop(
                "This is past the limit of the memory that the process may use. "
                "Allow it more, or make the model smaller.",
                _PAST_A_LIMIT,
            )
        raise


def _main() -> None:
    from statespace.cli.main import main

    try:
        main()
    except SystemExit as stop:
        # The argument parser turns a closed pipe into status 1, which here means "not met".
        if isinstance(stop.__context__, BrokenPipeError):
            raise BrokenPipeError from None
        raise
    finally:
        gc.freeze()  # Spares the last collection, over all that is about to go anyway.
        print(end="", flush=True)


def _abandon_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stop(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)


def _fit_threads_to_memory() -> None:
    """OpenBLAS reserves memory for a thread on each core, and hangs if `ulimit -v` denies it."""
    if sys.platform != "win32":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", str(max(1, cap >> 30)))


def _is_out_of_memory() -> bool:
    """A library that cannot be loaded, or a thread that cannot start, does not say why."""
    try:
        mmap.mmap(-1, _LIBRARY_BYTES).close()
    except OSError:
        return True
    return False


if __name__ == "__main__":
    run()
