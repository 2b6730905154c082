"""The likelihood of many parameter sets at once, one in each SIMD lane.

Nearly all the time goes into the symmetric ``state``, the covariance of the terms that the past
has explained. Three things bring that down to three multiply-adds an entry and point:

- the decay is kept in a lazy scale for each row, folded into the tables beforehand, and is applied
  to the state only when the scale nears the end of the range of a double;
- rows that have died out across the gap before a point are skipped;
- one pass over the triangle serves two points, with four rows at a time held in registers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, IntArray
from .simd import (
    WIDTH,
    address,
    binary_exponent,
    compiled,
    gather,
    inlined,
    load,
    mantissa,
    splat,
    sqrt,
    store,
    workspace,
)
from .tables import Tables

#: The state grows as the inverse square of the scale, which leaves variances 1e±120.
_SMALLEST_SCALE = 1e-90
# The vectors kept for each row. GAIN, LEFT, RIGHT and PRODUCT are followed by the second point's.
_GAIN, _LEFT, _PRODUCT, _MEAN, _AMPLITUDE, _FIELDS = 0, 2, 4, 6, 7, 8
_RIGHT, _FACTOR, _FREE_FIELDS = 0, 2, 3


class Pairs(NamedTuple):
    """The fixed tables, rearranged for two points at a time.

    Attributes
    ----------
    rows
        ``(pairs, rows, 5)``: both points' left and right entries in the lazy scale, and the
        factor that is applied to the state after the pair.
    inner
        ``(pairs, components, 3)``: the two points' variances and their covariance.
    alive
        The number of rows that reach each pair from the past.
    rescaled
        The first row whose factor is not 1.
    """

    rows: Array
    inner: Array
    alive: IntArray
    rescaled: IntArray
    component: IntArray


def make_pairs(tables: Tables) -> Pairs:
    """Rearrange the tables of cells that are each a point."""
    count = (len(tables.left) + 1) // 2
    pairs = Pairs(
        np.zeros((count, tables.left.shape[1], 5)),
        np.zeros((count, tables.own.shape[1], 3)),
        np.zeros(count + 1, np.int64),
        np.zeros(count, np.int64),
        tables.component,
    )
    _fill_pairs(*tables, *pairs[:4])
    return pairs


def log_likelihood(
    pairs: Pairs, free: Tables, amplitude: Array, noise: Array, residual: Array
) -> Array:
    """Evaluate a multiple of ``WIDTH`` sets; NaN where the covariance is not positive definite.

    ``amplitude`` holds the free terms first. ``noise`` and ``residual`` are ``(sets, points)``.
    """
    rank = len(free.component) + len(pairs.component)
    state = workspace(rank * (rank + 1) // 2 * WIDTH)
    rows = workspace(rank * _FIELDS * WIDTH)
    extra = workspace((len(free.component) * _FREE_FIELDS + amplitude.shape[1]) * WIDTH)
    sums = np.empty((len(amplitude) // WIDTH, 3, WIDTH))
    _run(*pairs, *free[:4], amplitude, noise, residual, state, rows, extra, sums)
    squares, mantissas, exponents = sums.transpose(1, 0, 2).reshape(3, -1)
    constant = noise.shape[1] * math.log(2 * math.pi)
    return np.log(mantissas) + math.log(2) * exponents - 0.5 * (squares + constant)


@compiled
def _fill_pairs(
    left: Array,
    right: Array,
    decay: Array,
    own: Array,
    component: IntArray,
    rows: Array,
    inner: Array,
    alive: IntArray,
    rescaled: IntArray,
) -> None:
    size, rank = left.shape
    for pair in range(1, len(rows)):
        for i in range(rank):
            if left[2 * pair, i] != 0 or decay[2 * pair, i] != 0:
                alive[pair] = i + 1
    scale = np.zeros(rank)
    for pair in range(len(rows)):
        p, q = 2 * pair, 2 * pair + 1
        inner[pair, :, 0] = own[p]
        rows[pair, :, 0] = left[p] * scale
        if q == size:
            break
        inner[pair, :, 1] = own[q]
        first = rank
        for i in range(rank):
            inner[pair, component[i], 2] += left[q, i] * right[p, i]
            rows[pair, i, 1] = left[q, i] * decay[p, i] * scale[i]
            scale[i] *= decay[p, i] * decay[q, i]
            rows[pair, i, 4] = 1.0
            if i > first or scale[i] < _SMALLEST_SCALE:
                first = min(first, i)
                rows[pair, i, 4], scale[i] = scale[i], 1.0
            rows[pair, i, 2] = right[p, i] * decay[q, i] / scale[i]
            rows[pair, i, 3] = right[q, i] / scale[i]
        rescaled[pair] = first


@inlined
def _fetch(rows: Any, i: int) -> Any:
    k = i * _FIELDS
    return (
        (load(rows, k + _GAIN), load(rows, k + _GAIN + 1)),
        (load(rows, k + _LEFT), load(rows, k + _LEFT + 1)),
        (load(rows, k + _PRODUCT), load(rows, k + _PRODUCT + 1)),
    )


@inlined
def _keep(rows: Any, i: int, row: Any) -> None:
    store(rows, i * _FIELDS + _PRODUCT, row[2][0])
    store(rows, i * _FIELDS + _PRODUCT + 1, row[2][1])


@inlined
def _entry(state: Any, k: int, row: Any, column: Any) -> Any:
    """Add the last pair's gains to one entry, and its part of ``state @ left`` to both sides."""
    (g, u, t), (w, v, s) = row, column
    value = load(state, k) + g[0] * w[0] + g[1] * w[1]
    store(state, k, value)
    return (
        (g, u, (t[0] + value * v[0], t[1] + value * v[1])),
        (w, v, (s[0] + value * u[0], s[1] + value * u[1])),
    )


@inlined
def _sweep(state: Any, rows: Any, alive: int) -> None:
    odd = alive % 4
    for i in range(odd):
        k, a = i * (i + 1) // 2, _fetch(rows, i)
        for j in range(i):
            a, column = _entry(state, k + j, a, _fetch(rows, j))
            _keep(rows, j, column)
        _keep(rows, i, _entry(state, k + i, a, a)[0])
    for i in range(odd, alive, 4):
        ka = i * (i + 1) // 2
        kb, kc, kd = ka + i + 1, ka + 2 * i + 3, ka + 3 * i + 6
        a, b, c, d = _fetch(rows, i), _fetch(rows, i + 1), _fetch(rows, i + 2), _fetch(rows, i + 3)
        for j in range(i):
            a, column = _entry(state, ka + j, a, _fetch(rows, j))
            b, column = _entry(state, kb + j, b, column)
            c, column = _entry(state, kc + j, c, column)
            d, column = _entry(state, kd + j, d, column)
            _keep(rows, j, column)
        b, a = _entry(state, kb + i, b, a)
        d, c = _entry(state, kd + i + 2, d, c)
        c, a = _entry(state, kc + i, c, a)
        d, b = _entry(state, kd + i + 1, d, b)
        d, a = _entry(state, kd + i, d, a)
        c, b = _entry(state, kc + i + 1, c, b)
        _keep(rows, i, _entry(state, ka + i, a, a)[0])
        _keep(rows, i + 1, _entry(state, kb + i + 1, b, b)[0])
        _keep(rows, i + 2, _entry(state, kc + i + 2, c, c)[0])
        _keep(rows, i + 3, _entry(state, kd + i + 3, d, d)[0])


@inlined
def _arrive(rows: Any, i: int, u0: Any, u1: Any, error0: Any, error1: Any) -> Any:
    """Ready a row for the sweep, and take its prediction off both points."""
    k, zero = i * _FIELDS, splat(0.0)
    store(rows, k + _LEFT, u0), store(rows, k + _LEFT + 1, u1)
    store(rows, k + _PRODUCT, zero), store(rows, k + _PRODUCT + 1, zero)
    mean = load(rows, k + _MEAN)
    return error0 - u0 * mean, error1 - u1 * mean


@inlined
def _leave(rows: Any, i: int, v0: Any, v1: Any, factor: Any, solved: Any) -> None:
    """Form a row's gains, and update its mean. The factor is left in its spent left entry."""
    root0, root1, coupling, white0, white1 = solved
    k = i * _FIELDS
    amplitude = load(rows, k + _AMPLITUDE)
    g0 = (amplitude * v0 - factor * load(rows, k + _PRODUCT)) * root0
    g1 = (amplitude * v1 - factor * load(rows, k + _PRODUCT + 1) - coupling * g0) * root1
    store(rows, k + _GAIN, g0), store(rows, k + _GAIN + 1, g1)
    store(rows, k + _MEAN, factor * load(rows, k + _MEAN) + g0 * white0 + g1 * white1)
    store(rows, k + _LEFT, factor)


@inlined
def _rescale(state: Any, rows: Any, n_free: int, first: int, stop: int) -> None:
    """Apply the factors of the free rows, which have no lazy scale, and of those from ``first``."""
    for i in range(0 if n_free else first, stop):
        k, factor = i * (i + 1) // 2, load(rows, i * _FIELDS + _LEFT)
        for j in range(i + 1 if i >= first else min(n_free, i + 1)):
            store(state, k + j, load(state, k + j) * (factor * load(rows, j * _FIELDS + _LEFT)))


@compiled
def _run(
    table: Array,
    inner: Array,
    alive: IntArray,
    rescaled: IntArray,
    component: IntArray,
    free_left: Array,
    free_right: Array,
    free_decay: Array,
    free_own: Array,
    amplitudes: Array,
    noise: Array,
    residual: Array,
    state_memory: Array,
    row_memory: Array,
    extra_memory: Array,
    sums: Array,
) -> None:
    size, n_amplitudes = noise.shape[1], amplitudes.shape[1]
    n_free, n_terms = free_left.shape[2], free_own.shape[2]
    state, rows, extra = address(state_memory), address(row_memory), address(extra_memory)
    left, right, decay = address(free_left), address(free_right), address(free_decay)
    zero, one = splat(0.0), splat(1.0)
    for group in range(len(sums)):
        first_set = group * WIDTH
        state_memory[:] = 0.0
        row_memory[:] = 0.0
        for j in range(n_amplitudes):
            store(extra, j, gather(address(amplitudes), first_set * n_amplitudes + j, n_amplitudes))
        for i in range(n_free + len(component)):
            j = i // 2 if i < n_free else n_terms + component[i - n_free]
            store(rows, i * _FIELDS + _AMPLITUDE, load(extra, j))
        squares, product, exponent = zero, one, zero

        for pair in range(len(table)):
            is_whole = 2 * pair + 1 < size
            p = first_set * size + 2 * pair
            q = p + is_whole
            error0, error1 = gather(address(residual), p, size), gather(address(residual), q, size)
            variance0, variance1 = gather(address(noise), p, size), gather(address(noise), q, size)
            covariance = zero
            for j in range(n_amplitudes - n_terms):
                amplitude = load(extra, n_terms + j)
                variance0 = variance0 + amplitude * splat(inner[pair, j, 0])
                variance1 = variance1 + amplitude * splat(inner[pair, j, 1])
                covariance = covariance + amplitude * splat(inner[pair, j, 2])
            for j in range(n_terms):
                amplitude, own, step = load(extra, j), address(free_own), size * n_terms
                variance0 = variance0 + amplitude * gather(own, p * n_terms + j, step)
                variance1 = variance1 + amplitude * gather(own, q * n_terms + j, step)
            for i in range(n_free):
                at0, at1, step = p * n_free + i, q * n_free + i, size * n_free
                u1, v0 = gather(left, at1, step), gather(right, at0, step)
                d0, d1 = gather(decay, at0, step), gather(decay, at1, step)
                covariance = covariance + load(extra, i // 2) * u1 * v0
                error0, error1 = _arrive(rows, i, gather(left, at0, step), u1 * d0, error0, error1)
                k = n_amplitudes + i * _FREE_FIELDS
                store(extra, k + _RIGHT, v0 * d1)
                store(extra, k + _RIGHT + 1, gather(right, at1, step))
                store(extra, k + _FACTOR, d0 * d1)
            for i in range(alive[pair]):
                u0, u1 = splat(table[pair, i, 0]), splat(table[pair, i, 1])
                error0, error1 = _arrive(rows, n_free + i, u0, u1, error0, error1)

            _sweep(state, rows, n_free + alive[pair])

            for i in range(n_free + alive[pair]):
                _, u, explained = _fetch(rows, i)
                variance0 = variance0 - u[0] * explained[0]
                variance1 = variance1 - u[1] * explained[1]
                covariance = covariance - u[1] * explained[0]
            if not is_whole:
                error1, variance1, covariance = zero, one, zero
            # The Cholesky factor of the pair's 2 x 2 innovation covariance.
            root0 = one / sqrt(variance0)
            coupling, white0 = covariance * root0, error0 * root0
            root1 = one / sqrt(variance1 - coupling * coupling)
            white1 = (error1 - coupling * white0) * root1
            squares = squares + white0 * white0 + white1 * white1
            product = product * root0 * root1  # one logarithm at the end serves all points
            exponent, product = exponent + binary_exponent(product), mantissa(product)

            solved = root0, root1, coupling, white0, white1
            for i in range(n_free):
                k = n_amplitudes + i * _FREE_FIELDS
                v0, v1 = load(extra, k + _RIGHT), load(extra, k + _RIGHT + 1)
                _leave(rows, i, v0, v1, load(extra, k + _FACTOR), solved)
            for i in range(alive[pair + 1]):
                v0, v1 = splat(table[pair, i, 2]), splat(table[pair, i, 3])
                _leave(rows, n_free + i, v0, v1, splat(table[pair, i, 4]), solved)
            _rescale(state, rows, n_free, n_free + rescaled[pair], n_free + alive[pair + 1])

        store(address(sums), 3 * group, squares)
        store(address(sums), 3 * group + 1, product)
        store(address(sums), 3 * group + 2, exponent)
