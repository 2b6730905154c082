"""Noise that is not Gaussian, against quadrature, a filter on a grid and enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from stingray_pioran.engine import Coefficients, Density, Kind, Process
from stingray_pioran.engine.draws import Conditioned, Realisations
from stingray_pioran.engine.matching import match_all
from stingray_pioran.engine.smoothing import Smoothed
from tests.engine import exact
from tests.engine.test_process import LAYOUTS, covariance, make_case

ON_FLUXES = [Kind.FLUX, Kind.FLUX_LIMIT, Kind.POISSON]


def mixed_case(layout, size, n_fixed, n_free, seed, sets=11):
    """Return sets whose points are of all kinds, some with outliers."""
    process, batch = make_case(layout, size, n_fixed, n_free, seed, sets)
    rng, shape = np.random.default_rng(seed), (sets, size)
    kind = rng.permutation(size) % len(Kind)
    noise, residual, density = exact.observe(
        batch.residual,
        kind,
        rng,
        level=10 ** rng.uniform(0, 2, size),
        error=rng.uniform(0.3, 1, shape),
        background=rng.uniform(0.5, 1, shape),
        fraction=rng.uniform(0.02, 0.2, shape),
        added=rng.uniform(2, 9, shape),
    )
    return process, Coefficients(batch.rate, batch.amplitude / 4, noise, residual, density)


def one_point(kind, variance, strength, error, offsets):
    """Return a point whose flux is ``strength`` errors, some deviations from its prediction."""
    if kind == Kind.POISSON:
        flux, error = strength**1.75, 1.0
        background = 0.0 if offsets[2] < 0 else 10 ** offsets[2]
        value = max(round(flux + background + offsets[0] * np.sqrt(flux + background)), 0)
    else:
        flux, background = strength * error, offsets[2] * error
        value = flux + background + offsets[0] * error
    columns = np.log(flux) + offsets[1] * np.sqrt(variance), background, 0, 0
    density = Density(np.array([kind]), *np.array(columns)[:, None])
    return Coefficients(np.ones(1, complex), *np.array([[variance], [error**2], [value]]), density)


def panels(one):
    """Return nodes and log weights for the prediction, dense wherever the point matters too."""
    deviation, (kind, log_scale, background) = one.amplitude[0] ** 0.5, np.ravel(one.density[:3])
    error = np.sqrt(one.residual[0] + 1 if kind == Kind.POISSON else one.noise[0])
    fluxes = one.residual[0] - background + error * np.linspace(-30, 30, 121)
    fluxes = np.concatenate([fluxes[fluxes > 0], error * np.geomspace(1e-8, 100, 90)])
    edges = np.unique([*deviation * np.linspace(-30, 30, 121), *np.log(fluxes) - log_scale])
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-300]  # narrower panels' weights underflow
    (nodes, weights), half = special.roots_legendre(10), np.diff(edges)[:, None] / 2
    f = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return f, np.log(half * weights).ravel() + stats.norm.logpdf(f, 0, deviation)


POINTS = (
    st.sampled_from(ON_FLUXES),
    st.floats(-10, 2).map(lambda x: 10**x),
    st.floats(-2, 4).map(lambda x: 10**x),
    st.sampled_from([1e-13, 1.0, 1e5]),
    st.tuples(st.floats(-7, 7), st.floats(-7, 7), st.floats(-3, 3)),
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(*POINTS)
def test_the_moments_of_any_point_match_dense_quadrature(kind, variance, strength, error, offsets):
    one = one_point(kind, variance, strength, error, offsets)
    f, logs = panels(one)
    logs = logs + exact.log_density(one, 0, f)
    weights = special.softmax(logs)
    mean = weights @ f
    spread = weights @ (f - mean) ** 2
    found = match_all(np.zeros(1), one.amplitude, one.residual, one.noise, one.density)
    assert_allclose(found.log_density, special.logsumexp(logs), atol=3e-4)
    assert_allclose(found.slope * variance, mean, atol=1e-3 * spread**0.5)
    assert_allclose(found.shrinkage * variance, spread, rtol=1e-2)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(*POINTS)
def test_innovations_are_right_far_into_both_tails(kind, variance, strength, error, offsets):
    one, uniform = one_point(kind, variance, strength, error, offsets), 0.3
    f, logs = panels(one)
    value, expected = one.residual[0], np.exp(f + one.density[1]) + one.density[2]
    with np.errstate(divide="ignore"):
        if kind == Kind.POISSON:
            own = stats.poisson.pmf(value, expected)
            below = np.log(stats.poisson.cdf(value - 1, expected) + uniform * own)
            above = np.log(stats.poisson.sf(value, expected) + (1 - uniform) * own)
        else:
            below, above = (special.log_ndtr(s * (value - expected) / error) for s in (1, -1))
    below, above = special.logsumexp(logs + below), special.logsumexp(logs + above)
    if kind == Kind.FLUX_LIMIT:
        below, above = below + np.log(uniform), 0
    score = special.ndtri_exp(below) if below < above else -special.ndtri_exp(above)
    process = Process(np.zeros(1), np.zeros(1), exact.NO_TERMS)
    assert_allclose(process.innovations(one, np.full(1, uniform)), score, atol=5e-3)


@pytest.mark.parametrize("case", exact.CASES)
def test_random_walks_match_the_filter_on_a_grid(case):
    rng = np.random.default_rng(0)
    process, one = exact.random_walk(200, rng=rng, **exact.CASES[case])
    value = exact.grid_filter(process.start, one, 300)
    refined = process.refine(one)
    assert_allclose(refined.log_likelihood, value, atol=0.1)
    if "outliers" not in case:
        assert_allclose(process.factor(one).log_likelihood(), value, atol=0.6)
    assert stats.kstest(process.innovations(one, rng.random(200)), "norm").pvalue > 1e-3
    assert refined.gaussian.density is None
    assert np.isfinite(refined.gaussian[2:4]).all() and refined.gaussian.noise.min() > 0


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(LAYOUTS),
    st.integers(2, 17),
    st.integers(0, 12),
    st.integers(0, 2),
    st.integers(0, 1000),
)
def test_the_lanes_match_the_single_recursion(layout, size, n_fixed, n_free, seed):
    process, batch = mixed_case(layout, size, n_fixed, n_free, seed)
    singly = [process.factor(batch.select(i)).log_likelihood() for i in range(11)]
    assert_allclose(process.log_likelihood(batch), singly, rtol=1e-9)
    assert np.isfinite(singly).all()


@pytest.mark.parametrize(("n_fixed", "n_free"), [(8, 1), (0, 1), (0, 0)])
def test_no_set_depends_on_its_neighbours_or_on_the_layout_of_its_arrays(n_fixed, n_free):
    process, batch = mixed_case("bins", 30, n_fixed, n_free, seed=2, sets=21)
    shared = np.broadcast_to(batch.density.log_scale[0], batch.noise.shape)
    before = process.log_likelihood(batch)
    batch = batch._replace(
        noise=np.asfortranarray(batch.noise), density=batch.density._replace(log_scale=shared)
    )
    batch.noise[3], batch.density.background[5], batch.density.outlier_fraction[9] = -9, np.nan, 0
    after = process.log_likelihood(batch)
    assert np.flatnonzero(~np.isfinite(after)).tolist() == [3, 5]
    assert np.flatnonzero(after != before).tolist() == [3, 5, 9]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_gradient_is_that_of_the_value(layout):
    process, batch = mixed_case(layout, 25, 9, 2, seed=3)
    one, rng = batch.select(0), np.random.default_rng(0)
    value, gradient = process.log_likelihood_and_grad(one)
    assert value == process.factor(one).log_likelihood()
    arrays, slopes = [*one[:4], *one.density[1:]], [*gradient[:4], *gradient.density[1:]]

    def moved(index, step):
        parts = [array + step if k == index else array for k, array in enumerate(arrays)]
        other = Coefficients(*parts[:4], Density(one.density.kind, *parts[4:]))
        return process.factor(other).log_likelihood()

    for index, unit in [*((index, 1) for index in range(8)), (0, 1j)]:
        step = 1e-4 * unit * rng.uniform(-1, 1, len(arrays[index]))
        if index == 3:
            step[one.density.kind == Kind.POISSON] = 0
        expected = np.dot([1, -8, 8, -1], [moved(index, k * step) for k in (-2, -1, 1, 2)]) / 12
        size = np.abs(slopes[index] * step).sum()
        assert_allclose(np.vdot(slopes[index], step).real, expected, atol=1e-4 * size)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(LAYOUTS),
    st.integers(2, 40),
    st.integers(0, 14),
    st.integers(2, 9),
    st.booleans(),
)
def test_a_batch_has_the_gradients_of_its_sets(layout, size, n_fixed, sets, is_gaussian):
    process, batch = (make_case if is_gaussian else mixed_case)(
        layout, size, n_fixed, 0, size, sets
    )
    values, gradients = process.log_likelihood_and_grad(batch)
    for i in range(sets):
        value, one = process.log_likelihood_and_grad(batch.select(i))
        found = gradients.select(i)
        assert_allclose(values[i], value, rtol=1e-9)
        for a, b in zip(
            [*found[:4], *(found.density or ())], [*one[:4], *(one.density or ())], strict=True
        ):
            assert_allclose(a, b, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("kind", "level"), [(Kind.FLUX, 1e-11), (Kind.POISSON, 1e7)])
def test_bright_points_give_the_gaussian_likelihood(kind, level):
    rng = np.random.default_rng(0)
    process, one = exact.random_walk(200, kind, rng, level=level, error=1e-4 * level)
    variance = one.residual if kind == Kind.POISSON else one.noise
    logs = one._replace(
        noise=variance / one.residual**2, residual=np.log(one.residual / level), density=None
    )
    expected = process.factor(logs).log_likelihood() - np.log(one.residual).sum()
    assert_allclose(process.factor(one).log_likelihood(), expected, atol=1e-3)
    assert_allclose(process.refine(one).log_likelihood, expected, atol=1e-3)
    white = process.innovations(one, rng.random(200))
    assert_allclose(white, process.innovations(logs, None), atol=2e-3)


def test_without_a_process_the_points_are_independent():
    process, batch = mixed_case("instants", 40, 0, 0, seed=5)
    one = batch.select(0)
    expected = sum(exact.log_density(one, n, 0.0) for n in range(40))
    value, gradient = process.log_likelihood_and_grad(one)
    values = [value, process.log_likelihood(batch)[0], process.refine(one).log_likelihood]
    assert_allclose(values, expected, rtol=1e-11)
    slopes = [
        (exact.log_density(one, n, 1e-6) - exact.log_density(one, n, -1e-6)) / 2e-6
        for n in range(40)
    ]
    is_flux = one.density.kind >= Kind.FLUX
    found = np.where(is_flux, gradient.density.log_scale, -gradient.residual)
    assert_allclose(found, slopes, rtol=1e-4, atol=1e-4)
    assert np.isfinite(process.innovations(one, np.full(40, 0.5))).all()
    nothing = Realisations(process.start, process.end, process.terms)
    assert not nothing.draw(one.rate, one.amplitude, np.random.default_rng(0)).any()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cavities_and_covariances_match_the_dense_posterior(layout):
    process, batch = make_case(layout, 14, 8, 1, seed=4)
    one = batch.select(0)
    one.noise[5] = 1e30
    prior = covariance(process, one)
    scaled = prior / one.noise
    posterior = np.linalg.solve(np.eye(14) + scaled, prior)
    smoothed = Smoothed(process.cells, *process.tables(*one[:2]), *one[2:4])
    assert_allclose(1 / smoothed.variance + 1 / one.noise, 1 / np.diag(posterior), rtol=1e-7)
    weighted = smoothed.mean / smoothed.variance + one.residual / one.noise
    assert_allclose(
        weighted * np.diag(posterior), posterior @ (one.residual / one.noise), atol=1e-8
    )
    order, band = smoothed.covariances(5)
    for lag in range(1, 6):
        assert_allclose(band[:-lag, lag - 1], posterior[order[:-lag], order[lag:]], atol=1e-8)


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.2])
@pytest.mark.parametrize("bad", [0, 1, 5, 6])
def test_of_two_close_points_that_disagree_the_right_one_is_blamed(rate, bad):
    time = np.array([0, 30 / 86400, 1, 2, 3, 4, 4 + 30 / 86400, 5, 6, 7, 8])
    process, rng = Process(time, time, exact.NO_TERMS), np.random.default_rng(bad)
    prior = 0.04 * np.exp(-rate * np.abs(time[:, None] - time))
    f = np.linalg.cholesky(prior) @ rng.standard_normal(11)
    noise, residual, density = exact.observe(f, Kind.GAUSSIAN, rng, error=0.02)
    residual[bad] += 8 * 0.02
    density = density._replace(outlier_fraction=np.full(11, 0.03), outlier_variance=100 * noise)
    one = Coefficients(np.array([rate + 0j]), np.array([0.04]), noise, residual, density)
    value, chances = exact.enumerate_outliers(prior, one)
    refined = process.refine(one)
    assert_allclose(refined.log_likelihood, value, atol=0.03)
    assert_allclose(refined.outlier_probability, chances, atol=0.02)
    if rate < 0.1:
        assert refined.outlier_probability.argmax() == bad
    if chances[bad] > 0.95:
        predicted = Conditioned(process, time, time).mean(refined.gaussian)
        assert abs(predicted[bad] - f[bad]) < 3 * 0.02


def test_gaussian_noise_needs_no_refining():
    process, batch = make_case("bins", 9, 4, 1, seed=0)
    one = batch.select(0)
    value, gaussian, chances = process.refine(one)
    assert gaussian is one and not chances.any()
    assert value == process.factor(one).log_likelihood()
