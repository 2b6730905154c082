"""Moment matching: the Gaussian that stands in for a prediction times any point's density.

Going on with it, point after point, is assumed-density filtering (Minka 2001, UAI, 362).

A *matcher* works on a block of vectors: it finds the point and the prediction there, and leaves
the moments. The kernels call it by its address. So they are compiled once for all densities, and
the quadrature only for those who need it.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import types

from ..utils import Array, IntArray
from .compilation import WIDTH, compiled, entry_point, inlined, subroutine
from .densities import Density, Kind
from .moments import Changes, Moments, gaussian, limit, limit_changes, linear_changes
from .quadrature import differentiate, integrate
from .simd import Lanes, Pointer, address, anywhere, at_most, call, load, splat, store, where
from .special import exp

# A block. It starts as a `Point`, goes on as `Moments`, and may end as `Matched.changes`.
MEAN, VARIANCE, EXPONENT, FACTOR, SLOPE, PRECISION = range(6, 12)
CHANCE = EXPONENT + len(Moments._fields)
CHANGES = CHANCE + 1
BLOCK = CHANGES + 6 * 3


class Point(NamedTuple):
    """A point and the prediction there: one point of several sets, or several of one set."""

    residual: Lanes
    noise: Lanes
    log_scale: Lanes
    background: Lanes
    outlier_fraction: Lanes
    outlier_variance: Lanes
    mean: Lanes
    variance: Lanes


class Matched(NamedTuple):
    """The `Moments` of all the points of one set, and their chances of being outliers.

    ``changes`` is ``(quantities, 3, points)``: the derivatives of the first three by the predicted
    mean and variance, the residual, the noise, and the outliers' fraction and variance.
    """

    log_density: Array
    slope: Array
    precision: Array
    shrinkage: Array
    outlier_probability: Array
    changes: Array


def matcher(kind: IntArray, *, derivatives: bool = False) -> int:
    """Return the address of a matcher that can take these kinds."""
    return _address(bool(kind.max() >= Kind.FLUX), derivatives)


@cache
def _address(on_fluxes: bool, derivatives: bool) -> int:
    return entry_point(
        _MATCHERS[derivatives][on_fluxes], types.int64, types.CPointer(types.float64)
    )


def match_all(
    mean: Array,
    variance: Array,
    residual: Array,
    noise: Array,
    density: Density,
    *,
    derivatives: bool = False,
) -> Matched:
    """Take in each point of one set, given a prediction for each."""
    rows = np.empty((BLOCK if derivatives else CHANGES, len(mean)))
    rows[:EXPONENT] = residual, noise, *density[1:], mean, variance
    function, order = matcher(density.kind, derivatives=derivatives), np.argsort(density.kind)
    _match_all(function, density.kind[order], order, rows, np.empty((BLOCK, WIDTH)))
    with np.errstate(all="ignore"):
        log_density = rows[EXPONENT] + np.log(rows[FACTOR])
    changes = rows[CHANGES:].reshape(-1, 3, len(mean))
    return Matched._make([log_density, *rows[SLOPE:CHANGES], changes])


@compiled
def _match_all(function: int, kinds: IntArray, order: IntArray, rows: Array, block: Array) -> None:
    """Run the lanes along the points, those of one kind together."""
    first = 0
    while first < len(order):
        count = 0
        for k in range(WIDTH):
            if first + k < len(order) and kinds[first + k] == kinds[first]:
                count += 1
            for row in range(EXPONENT):
                block[row, k] = rows[row, order[first + count - 1]]
        call(function, kinds[first], address(block))
        for k in range(count):
            for row in range(EXPONENT, len(rows)):
                rows[row, order[first + k]] = block[row, k]
        first += count


@inlined
def _point_in(block: Pointer) -> Point:
    measured = load(block, 0), load(block, 1), load(block, 2), load(block, 3)
    return Point(
        *measured, load(block, 4), load(block, 5), load(block, MEAN), load(block, VARIANCE)
    )


@inlined
def _write(block: Pointer, row: int, values: tuple[Lanes, ...]) -> None:
    for k in range(len(values)):
        store(block, row + k, values[k])


@inlined
def _closed_form(kind: int, p: Point, noise: Lanes) -> Moments:
    if kind == Kind.GAUSSIAN:
        return gaussian(p.residual - p.mean, p.variance, noise)
    return limit(p.residual - p.mean, p.variance, noise)


@inlined
def _any_form(kind: int, p: Point, noise: Lanes) -> Moments:
    if kind < Kind.FLUX:
        return _closed_form(kind, p, noise)
    return integrate(kind, p.mean + p.log_scale, p.variance, p.residual, p.background, noise)[0]


@subroutine
def _closed_changes(kind: int, p: Point, noise: Lanes) -> tuple[Moments, Changes]:
    moments = _closed_form(kind, p, noise)
    if kind == Kind.GAUSSIAN:
        return moments, linear_changes(moments, splat(0.0), splat(0.0))
    return moments, limit_changes(moments, p.residual - p.mean, p.variance + noise)


@inlined
def _any_changes(kind: int, p: Point, noise: Lanes) -> tuple[Moments, Changes]:
    if kind < Kind.FLUX:
        return _closed_changes(kind, p, noise)
    return differentiate(kind, p.mean + p.log_scale, p.variance, p.residual, p.background, noise)


@inlined
def _mix(
    usual: Moments, outlying: Moments, fraction: Lanes, variance: Lanes
) -> tuple[Moments, Lanes]:
    """Give the moments of the mixture, and the chance that the point is an outlier."""
    lead = where(fraction > 0.0, outlying.exponent - usual.exponent, -np.inf)
    lead = where(fraction < 1.0, lead, np.inf)
    lesser, is_ahead = exp(-abs(lead)), lead > 0.0
    first = (1.0 - fraction) * usual.factor * where(is_ahead, lesser, 1.0)
    second = fraction * outlying.factor * where(is_ahead, 1.0, lesser)
    total = first + second
    chance, rest = second / total, first / total
    apart = outlying.slope - usual.slope
    doubt = chance * rest * apart * apart
    mixture = Moments(
        where(is_ahead, outlying.exponent, usual.exponent),
        total,
        rest * usual.slope + chance * outlying.slope,
        rest * usual.precision + chance * outlying.precision - doubt,
        rest * usual.shrinkage + chance * outlying.shrinkage + doubt * variance,
    )
    return mixture, chance


_Matcher = Callable[[int, Pointer], None]


def _for_moments(take: Callable[[int, Point, Lanes], Moments]) -> _Matcher:
    @compiled
    def match(kind: int, block: Pointer) -> None:
        p = _point_in(block)
        moments, chance = take(kind, p, p.noise), splat(0.0)
        if kind != Kind.POISSON and anywhere(p.outlier_fraction > 0.0):
            outlying = take(kind, p, p.noise + p.outlier_variance)
            moments, chance = _mix(moments, outlying, p.outlier_fraction, p.variance)
        _write(block, EXPONENT, moments)
        store(block, CHANCE, chance)

    return match


def _for_changes(take: Callable[[int, Point, Lanes], tuple[Moments, Changes]]) -> _Matcher:
    @compiled
    def match(kind: int, block: Pointer) -> None:
        p = _point_in(block)
        usual = take(kind, p, p.noise)
        if kind != Kind.POISSON and anywhere((p.outlier_fraction > 0) | (p.outlier_variance > 0)):
            outlying, fraction = take(kind, p, p.noise + p.outlier_variance), p.outlier_fraction
        else:
            outlying, fraction = usual, splat(0.0)
        _mix_changes(usual[0], usual[1], outlying[0], outlying[1], fraction, block)

    return match


@inlined
def _mix_changes(
    usual: Moments,
    by_usual: Changes,
    outlying: Moments,
    by_outlying: Changes,
    fraction: Lanes,
    block: Pointer,
) -> None:
    """Write the mixture and its derivatives, which follow from those of its two parts."""
    mixture, chance = _mix(usual, outlying, fraction, load(block, VARIANCE))
    _write(block, EXPONENT, mixture)
    store(block, CHANCE, chance)
    rest, apart = 1.0 - chance, outlying.slope - usual.slope
    # The slope changes with the chance by `apart`, and the precision by this.
    pull = outlying.precision - usual.precision - (rest - chance) * apart * apart
    nothing = splat(0.0), splat(0.0), splat(0.0)
    for k in range(5):  # the last is the outliers' variance, which is noise to them alone
        a, b = by_usual[k] if k < 4 else nothing, by_outlying[min(k, 3)]
        moved, widened = chance * rest * (b[0] - a[0]), chance * rest * (b[1] - a[1])
        change = (
            rest * a[0] + chance * b[0],
            rest * a[1] + chance * b[1] + moved * apart,
            rest * a[2] + chance * b[2] + moved * pull - 2.0 * apart * widened,
        )
        _write(block, CHANGES + 3 * (k if k < 4 else 5), change)
    first = exp(at_most(usual.exponent - mixture.exponent, 200.0)) * usual.factor
    second = exp(at_most(outlying.exponent - mixture.exponent, 200.0)) * outlying.factor
    first, second = first / mixture.factor, second / mixture.factor
    _write(block, CHANGES + 3 * 4, (second - first, first * second * apart, first * second * pull))


_MATCHERS = (
    (_for_moments(_closed_form), _for_moments(_any_form)),
    (_for_changes(_closed_changes), _for_changes(_any_changes)),
)
