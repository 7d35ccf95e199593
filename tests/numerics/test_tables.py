"""Piecewise polynomials, their transforms and convolutions, and the flows that they tabulate."""

import mpmath as mp
import numpy as np
import pytest

from statespace.numerics import laplace
from statespace.numerics.chain import Chain
from statespace.numerics.convolution import convolve
from statespace.numerics.flows import Blocks, Walk
from statespace.numerics.piecewise import tabulate
from statespace.numerics.products import Product
from statespace.numerics.resolvents import Resolvents


def table(function, end=256.0, probes=()):
    edges = np.array([0.0, 1.0, end])
    return tabulate(lambda a: function(a)[:, None], edges, np.array(probes), 1e-100, 1e-12)


def test_a_probe_reveals_a_narrow_peak():
    found = table(lambda a: 1 + np.exp(-(((a - 100) / 0.01) ** 2)), probes=[99.98, 100, 100.02])
    assert found.areas.sum() == pytest.approx(256 + 0.01 * np.sqrt(np.pi), rel=1e-12)


def test_the_transform_at_low_and_high_frequencies():
    s = 0.01 + 0.05j * np.arange(20_000)
    found, _ = laplace.transform(table(lambda a: np.sqrt(a) * np.exp(-a)), s, 256.0)
    np.testing.assert_allclose(found[:, 0], np.sqrt(np.pi) / 2 * (1 + s) ** -1.5, rtol=1e-9)


def test_a_convolution_keeps_its_tails():
    first, times = table(lambda a: a * np.exp(-a)), np.array([0.01, 3.0, 150.0])
    expected = times**3 / 6 * np.exp(-times)
    np.testing.assert_allclose(convolve(first, first, times)[:, 0], expected, rtol=1e-10)


def test_a_product_is_not_refined_into_the_rounding_of_its_factors():
    """One panel holds a high power, whose foot is lost in the rounding of its top."""
    power = tabulate(lambda a: a[:, None] ** 6, np.array([0.0, 77.0]), np.zeros(0), 1e-32, 1e-4)
    found = Product(table(lambda a: np.exp(-a)), power, 77.0).tabulated(1e-32, 1e-4)
    assert len(found.terms) < 50
    for age in (0.01, 0.5, 3.0, 60.0):
        truth = float(mp.mpf(age) ** 7 / 7 * mp.hyp1f1(1, 8, -age))
        at = np.array([age])
        assert abs(found(at).item() - truth) <= found.doubt()(at).item() < 1e-12 * 77**6


@pytest.mark.parametrize("dense", [True, False])
def test_flows_have_relative_accuracy(dense):
    source, target = np.array([0, 1, 1, 2, 3]), np.array([1, 0, 2, 3, 2])
    rates = Chain.from_edges(4, source, target, np.array([1e-9, 20, 1e-9, 1e-9, 3])).rates
    chain, states = Chain(rates, np.array([0, 0, 0.5, 0])), np.arange(4)
    flow = Blocks(chain, states[None], states < 2) if dense else Walk(chain, states, states < 2, 9)
    with mp.workdps(80):
        generator = mp.matrix(rates.toarray())
        generator -= mp.diag([mp.fsum(generator[k, :]) + chain.exit[k] for k in range(4)])
        exact = mp.expm(generator * 7.5)
    expected = [float(exact[int(i), int(j)]) for i, j in zip(flow.starts, flow.states, strict=True)]
    assert len(expected) == 8
    np.testing.assert_allclose(flow(np.array([7.5]))[0], expected, rtol=1e-12)


def test_resolvents_agree_with_a_dense_solve():
    random = np.random.default_rng(0)
    kernel = (random.random((9, 9)) < 0.3) * random.random((9, 9)) * (0.1 + 0.1j)
    source, target = np.nonzero(kernel)
    b = random.random((1, 9)) + 0j
    deficit = 1 - kernel.sum(axis=1)
    found = Resolvents(9, source, target).solve(kernel[None, source, target], deficit[None], b)
    np.testing.assert_allclose(found, b @ np.linalg.inv(np.eye(9) - kernel), rtol=1e-13)
