"""Hot loops that are compiled only once there is enough work to pay for loading numba."""

import gc
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

# Inner-loop passes that the interpreter makes in the time that numba takes to load.
BREAK_EVEN = 300_000


class Kernel(Generic[P, R]):
    """A self-contained function in numba's subset of Python: `kernel.for_work(passes)(...)`."""

    def __init__(self, function: Callable[P, R], reorder: bool = False) -> None:
        self._function = function
        self._reorder = reorder
        self._compiled: Callable[P, R] | None = None
        self._work = 0.0

    def for_work(self, passes: float) -> Callable[P, R]:
        """The version to call for about this many passes through the inner loop."""
        self._work += passes
        if self._work < BREAK_EVEN:
            return np.errstate(all="ignore")(self._function)
        if self._compiled is None:
            self._compiled = self._compile()
        return self._compiled

    def _compile(self) -> Callable[P, R]:
        import numba

        freedom = {"reassoc", "contract", "nsz"} if self._reorder else False
        options = {"nogil": True, "error_model": "numpy", "fastmath": freedom}
        try:
            compiled = numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # There is no writable folder for the cache.
            compiled = numba.njit(**options)(self._function)
        compilations = compiled.stats.cache_misses

        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            before = len(compilations)
            result = compiled(*arguments, **keywords)
            if len(compilations) > before:
                gc.collect()  # Compiling leaves cycles that hold on to every caller's arrays.
            return cast(R, result)

        return call


def summing_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel whose sums may be taken in any order, so that they can be vectorised."""
    return Kernel(function, reorder=True)
