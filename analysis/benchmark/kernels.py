"""The compiled kernels: scaling to ten million states, memory bandwidth, and compile time."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from analysis.benchmark.harness import SPECS, Row, Setting, solve
from statespace.forms.loading import open_system
from statespace.numerics import threads
from statespace.numerics.chain import Chain
from statespace.numerics.stepping import JumpChain, Walk
from statespace.numerics.sweeping import Sweeper
from statespace.systems.system import Options

CLUSTER = SPECS / "cluster.yaml"
REPEATS = 20


def rows(setting: Setting) -> Iterator[Row]:
    yield _compiling(setting)
    # A process starts with its parent's peak of memory, so large arrays stay out of this one.
    with ProcessPoolExecutor(1) as apart:
        yield from apart.submit(_in_process).result()
    yield _largest()


def _in_process() -> list[Row]:
    small, large = _chain(128), _chain(512)
    before, after = _sweep(small), _sweep(large)
    measured = f"{after * 1e9:.1f} ns at N=512, {before * 1e9:.1f} ns at N=128"
    scaling = Row("time per state and sweep", measured, "within 2×", after <= 2 * before)
    both, bandwidth = _product(large), _bandwidth()
    with mock.patch.object(threads, "count", return_value=1):
        alone = _product(large)
    measured = (
        f"{both / 1e9:.1f} GB/s on {threads.count()} threads, {alone / 1e9:.1f} on one; "
        f"{both / bandwidth:.0%} of the {bandwidth / 1e9:.1f} GB/s that adding two arrays reaches"
    )
    return [scaling, Row("matrix-vector product at N=512", measured)]


def _largest() -> Row:
    run = solve(CLUSTER, "probability(premium)", repeats=1, N=512)
    return Row("cluster N=512, 9,465,876 states", str(run), "within 4 GB", run.megabytes <= 4000)


def _compiling(setting: Setting) -> Row:
    measures = "unavailability()", "mttf()", "unreliability(10 year)"
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(setting.scratch / "kernels")):
        first, second = (solve(CLUSTER, *measures, repeats=1, N=32) for _ in range(2))
    return Row("compiling, in the first large run", f"{first.seconds - second.seconds:.1f} s")


def _chain(size: int) -> Chain:
    graph = open_system(CLUSTER, {"N": size}, Options())[0].system.graph
    assert graph is not None
    return graph.chain


def _fastest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _sweep(chain: Chain) -> float:
    sweeper = Sweeper(chain)
    sweeper.pair[:] = 1
    return _fastest(lambda: sweeper.sweep(REPEATS, 0.95)) / REPEATS / chain.size


def _product(chain: Chain) -> float:
    """Bytes a second: 12 for each rate, and 28 for each state's index, diagonal and entries."""
    walk = Walk(JumpChain(chain), np.ones(chain.size), np.empty((0, chain.size)), 0.0)
    seconds = _fastest(lambda: walk.advance(np.zeros(REPEATS))) / REPEATS
    return float(12 * chain.rates.nnz + 28 * chain.size) / seconds


def _bandwidth() -> float:
    """Bytes a second in a += b on 400 MB arrays, one pair to a thread."""
    pairs = [np.ones((2, 50_000_000)) for _ in range(threads.count())]
    seconds = _fastest(lambda: threads.side_by_side(lambda p: np.add(p[0], p[1], out=p[0]), pairs))
    return 24 * 50_000_000 * len(pairs) / seconds
