"""Every linear solver against high precision, on stiff random chains."""

import functools

import mpmath
import numpy as np
import pytest
from scipy import sparse

from statespace.errors import AccuracyError
from statespace.numerics import coarsening, elimination, linear, perron
from statespace.numerics.chain import Chain, Mass
from statespace.numerics.iteration import Iteration
from statespace.numerics.multilevel import Multilevel
from statespace.numerics.sweeping import GaussSeidel
from statespace.result import Result
from tests.support import reference
from tests.support.checks import assert_covers


def entries(mass):
    return Result(mass.values, mass.values * mass.relative + 1e-270)


def first(size):
    return np.eye(size)[0]


@pytest.fixture(params=["dense", "sparse"])
def either_elimination(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(elimination, "DENSE_SIZE", 0)
        monkeypatch.setattr(elimination, "_NARROW_BAND", 2)


@pytest.mark.usefixtures("either_elimination")
@pytest.mark.parametrize("seed", range(30))
def test_elimination_gives_stationary_probabilities(seed):
    rates = reference.random_rates(seed, irreducible=True, sizes=(2, 13))
    found = linear.stationary(reference.chain_of(rates), 1e-9)
    assert_covers(entries(found), reference.limit(rates, first(len(rates))), 1e-12)


@pytest.mark.usefixtures("either_elimination")
@pytest.mark.parametrize("seed", range(30))
def test_elimination_gives_times_until_exit(seed):
    rates = reference.random_rates(seed, sizes=(2, 13))
    exit = 10 ** np.random.default_rng(seed).uniform(-12, 6, len(rates))
    exit *= reference.chain_of(rates).recurrent
    found = linear.Resolvent(reference.chain_of(rates, exit), 1e-9).solve(Mass(first(len(rates))))
    assert_covers(entries(found), reference.resolvent(rates, first(len(rates)), exit=exit), 1e-12)


def from_uniform(chain):
    return Multilevel(chain, np.ones(chain.size))


@pytest.mark.parametrize(("scheme", "least"), [(GaussSeidel, 50), (from_uniform, 90)])
def test_iteration_is_right_whenever_it_claims_to_have_converged(scheme, least, monkeypatch):
    monkeypatch.setattr(coarsening, "COARSEST", 2)
    converged = 0
    for seed in range(100):
        rates = reference.random_rates(seed, irreducible=True, sizes=(3, 13))
        started = scheme(reference.chain_of(rates))
        iteration = Iteration(started)
        if iteration.run(1e-11, patience=50 * started.sweeps_in_round):
            converged += 1
            assert_covers(entries(iteration.mass()), reference.limit(rates, first(len(rates))))
    assert converged >= least


def product_truth(factors):
    limits = [reference.limit(factor, first(len(factor))).astype(float) for factor in factors]
    return functools.reduce(np.kron, limits)


@pytest.mark.parametrize("seed", range(12))
def test_large_stiff_chain_has_the_product_of_its_factors_probabilities(seed):
    factors = [reference.random_rates([seed, k], True, sizes=(3, 4)) for k in range(8)]
    found = linear.stationary(Chain(reference.product_rates(factors)), 1e-9)
    assert_covers(entries(found), product_truth(factors), reference_error=1e-14)


def test_slow_environment_is_not_mistaken_for_convergence():
    unit, weather = np.array([[0, 1e-3], [1, 0]]), np.array([[0, 1e-12], [3e-12, 0]])
    factors = [weather, *[unit * (1 + k) for k in range(13)]]
    found = linear.stationary(Chain(reference.product_rates(factors)), 1e-9)
    assert "aggregation" in found.method
    assert_covers(entries(found), product_truth(factors), reference_error=1e-14)


def walk(size, up, down):
    return sparse.diags_array([up, down], offsets=[1, -1], shape=(size, size), format="csr")


def test_slowly_mixing_grid_is_eliminated():
    found = linear.stationary(Chain(reference.product_rates([walk(120, 1.0, 1.0)] * 2)), 1e-9)
    assert found.method == elimination.METHOD
    assert_covers(entries(found), [mpmath.mpf(1) / 14400] * 14400)


def geometric(size, ratio):
    """The stationary law of `walk(size, ratio, 1)`."""
    powers = [mpmath.mpf(ratio) ** k for k in range(size)]
    total = sum(powers)
    return np.array([float(power / total) for power in powers])


@pytest.fixture
def no_elimination(monkeypatch):
    monkeypatch.setattr(elimination, "_MOST_ORDERED", 0)
    monkeypatch.setattr(linear, "_QUICK_SWEEPS", 50)


@pytest.mark.usefixtures("no_elimination")
@pytest.mark.parametrize(
    "walks",
    [
        [(120, 1.0, 1.0), (120, 1.0, 1.0)],
        [(25, 1.0, 1.0), (25, 1.125, 1.0), (25, 0.875, 1.0)],
        [(400, 8.0, 1.0), (40, 1.0, 2.0**-7)],  # The start is less likely than 1e-300.
        [(2, 3.0, 1e-12), (90, 0.5, 1.0), (90, 1.0, 1.0)],
    ],
)
def test_slowly_mixing_chain_is_solved_on_many_levels(walks):
    factors = [speed * walk(size, ratio, 1.0) for size, ratio, speed in walks]
    found = linear.stationary(Chain(reference.product_rates(factors)), 1e-9)
    truth = functools.reduce(np.kron, [geometric(size, ratio) for size, ratio, _ in walks])
    assert found.method == Multilevel.method
    assert_covers(entries(found), truth, reference_error=1e-14)


@pytest.mark.usefixtures("no_elimination")
def test_time_to_cross_a_slowly_mixing_chain():
    """A fair walk from a wall spends n - k in its k-th state before it leaves at n."""
    exit = np.kron(np.eye(150)[-1], np.ones(100))
    chain = Chain(reference.product_rates([walk(150, 1.0, 1.0), walk(100, 1.0, 1.0)]), exit)
    start = np.kron(first(150), np.ones(100))
    found = linear.Resolvent(chain, 1e-9).solve(Mass(start))
    assert found.method == Multilevel.method
    assert_covers(entries(found), np.repeat(150.0 - np.arange(150), 100))


@pytest.mark.usefixtures("no_elimination")
@pytest.mark.parametrize("depths", [(160, 160), (170, 200)])
def test_iteration_does_not_guess_at_wells_joined_below_double_precision(depths, monkeypatch):
    monkeypatch.setattr(linear, "_MOST_ITERATION", 0)
    monkeypatch.setattr(elimination.Planner, "quick", False)
    up = np.repeat([0.01, 1.0], depths)
    factors = [walk(len(up) + 1, up, 1.01 - up), np.ones((2, 2)) - np.eye(2)]
    with pytest.raises(AccuracyError, match="did not converge"):
        linear.stationary(Chain(reference.product_rates(factors)), 1e-9)


@pytest.mark.parametrize(("up", "down"), [(1.0, 2.0), (2.0, 1.0)])
def test_probabilities_may_span_more_than_double_precision(up, down):
    found = linear.stationary(Chain(walk(5000, up, down)), 1e-9)
    likeliest_first = entries(found)[:: 1 if up < down else -1]
    assert_covers(likeliest_first, [mpmath.mpf(2) ** -k for k in range(1, 5001)])


def test_wells_joined_below_double_precision_are_refused():
    up = np.repeat([1.0, 4.0], 1000)
    with pytest.raises(AccuracyError, match="1e-300"):
        linear.stationary(Chain(walk(2001, up, 5 - up)), 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_decay_rate_is_the_slowest_eigenvalue(seed):
    rates = reference.random_rates(seed)
    exit = 10 ** np.random.default_rng(seed).uniform(-12, 6, len(rates))
    exit *= reference.chain_of(rates).recurrent
    found = perron.decay_rate(reference.chain_of(rates, exit), 1e-9)
    assert_covers(found, reference.slowest_eigenvalue(rates, exit))


@pytest.mark.parametrize("size", [30, 600])
def test_decay_rate_of_a_drifting_walk_with_no_spectral_gap(size):
    exit = np.zeros(size)
    exit[[0, -1]] = 1.0, 2.0
    truth = 3 - 2 * mpmath.sqrt(2) * mpmath.cos(mpmath.pi / (size + 1))
    found = perron.decay_rate(Chain(walk(size, 2.0, 1.0), exit), 1e-9)
    assert_covers(found, truth, reference_error=1e-14)
