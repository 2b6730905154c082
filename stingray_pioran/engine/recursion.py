"""The Cholesky recursion for one parameter set, and its backward pass.

Here the lanes run along the rows of the state. Unlike the batched kernel, this one keeps the
factor, and takes points that span several cells.

For the point in each slot it carries, given all points closed so far, the expected value of the
part seen (``expected``), its covariance with the other slots (``among``) and with the rows
(``with_rows``). Closing a point turns the last of these into the *gain*. The point's density then
says how far to move the means along it (``slope``), and how much variance it explains
(``precision``).
"""

import math
from typing import NamedTuple

import numpy as np

from ..utils import Array, IntArray
from .cells import Cells
from .compilation import WIDTH, inlined, kernel
from .densities import Density
from .matching import BLOCK, EXPONENT, FACTOR, PRECISION, SLOPE
from .points import Points, locate, match
from .simd import Lanes, Pointer, address, dot, load, splat, store, workspace
from .special import LOG_2PI
from .tables import Tables

#: Stands for the changes of Gaussian noise, which the backward pass knows.
NO_CHANGES = np.empty((0, 3, 0))


class Factor(NamedTuple):
    """What the forward pass leaves.

    Attributes
    ----------
    mean, variance
        The prediction of the process at each point from those before it.
    log_density, slope, precision
        The log of the point's density under that prediction, NaN where the factorisation failed,
        and its first derivative and minus its second by the mean.
    gain, coupling
        For each cell, the closed point's covariance with the rows and with the other slots; empty
        unless they were asked for.
    history
        ``(cells, free rows, rows + slots + 1)``: what each cell found in those rows of the state,
        of the slots and of the mean. The derivatives by the free rates need it.
    """

    mean: Array
    variance: Array
    log_density: Array
    slope: Array
    precision: Array
    gain: Array
    coupling: Array
    history: Array

    @property
    def root(self) -> Array:
        """For Gaussian noise, one over the standard deviation of each one-step prediction error."""
        return np.sqrt(np.where(self.precision > 0, self.precision, np.nan))

    @property
    def white(self) -> Array:
        """For Gaussian noise, each one-step prediction error over its standard deviation."""
        return self.slope / self.root

    def log_likelihood(self) -> float:
        """Return the log-density of the residuals."""
        return float(self.log_density.sum())


class Adjoint(NamedTuple):
    """Derivatives of the log-likelihood.

    Attributes
    ----------
    amplitude
        By the amplitudes.
    mean, variance
        By each point's prediction.
    slope, precision
        By each point's update: this is what the later points say of it.
    left, right
        ``(cells, free rows)``: by the left table, and by the amplitude times the right one.
    own
        By each cell's variance.
    pull
        ``(cells, rows + slots)``: the derivatives of ``slope`` by the means that the cell leaves;
        empty unless they were asked for.
    """

    amplitude: Array
    mean: Array
    variance: Array
    slope: Array
    precision: Array
    left: Array
    right: Array
    own: Array
    pull: Array


def forward(
    cells: Cells,
    tables: Tables,
    amplitude: Array,
    noise: Array,
    residual: Array,
    density: Density | None,
    *,
    keep: bool,
    free_rows: int = 0,
) -> Factor:
    """Predict each point from those before it, and take it in."""
    (size, slots), rank = cells.weight.shape, len(tables.component)
    kept = size if keep else 0
    history = np.empty((kept, free_rows, rank + slots + 1))
    factor = Factor._make(
        [*np.empty((5, len(noise))), np.empty((kept, rank)), np.empty((kept, slots)), history]
    )
    points = locate((int(np.count_nonzero(cells.point >= 0)),), noise, residual, density)
    block = np.empty((BLOCK, WIDTH))
    _forward(*cells[2:], *tables, amplitude, *points, *factor, block, *_memory(cells, tables))
    return factor


def backward(
    cells: Cells,
    tables: Tables,
    factor: Factor,
    changes: Array = NO_CHANGES,
    *,
    pull: bool = False,
) -> Adjoint:
    """Run the recursion in reverse for its derivatives. It needs the gains, but no state.

    ``changes`` are those of `matching.Matched`, for noise that is not Gaussian.
    """
    size, free_rows, _ = factor.history.shape
    by_point, by_row = np.empty((4, len(factor.mean))), np.empty((2, size, free_rows))
    pulls = np.zeros((size * pull, len(tables.component) + cells.weight.shape[1]))
    adjoint = Adjoint._make(
        [np.zeros(tables.own.shape[1]), *by_point, *by_row, np.empty(size), pulls]
    )
    _backward(*cells[2:], *tables, *factor[3:], changes, *adjoint, *_memory(cells, tables))
    return adjoint


_VECTORS = 8


def _memory(cells: Cells, tables: Tables) -> tuple[Array, Array]:
    """Return room for the rows, padded to whole vectors, and for the slots.

    The first holds scratch vectors, one for each slot, and the state.
    """
    rank, slots = len(tables.component), cells.weight.shape[1]
    rows = workspace(_VECTORS + slots + rank, -(-rank // WIDTH) * WIDTH)
    return rows, np.zeros((3 + slots, slots))


@inlined
def _alive(left: Array, decay: Array, n: int) -> int:
    count = left.shape[1]
    while count > 0 and left[n, count - 1] == 0 and decay[n, count - 1] == 0:
        count -= 1
    return count


#: The entries of ``fade``, ``a`` and ``b`` for a row, or for a block of columns.
_Entries = tuple[Lanes, Lanes, Lanes]


@inlined
def _updated(state: Pointer, place: int, row: _Entries, column: _Entries, both: bool) -> Lanes:
    value = row[1] * column[2] + row[0] * column[0] * load(state, place)
    if both:
        value = value + row[2] * column[1]
    store(state, place, value)
    return value


@inlined
def _sweep(
    state: Pointer,
    stride: int,
    alive: int,
    fade: Pointer,
    a: Pointer,
    b: Pointer,
    both: bool,
    x: Pointer,
    out: Pointer,
) -> None:
    """Set ``state = fade state fade + a b' (+ b a' if both)`` and ``out = state @ x``."""
    blocks = (alive + WIDTH - 1) // WIDTH
    # Two blocks of columns go together, so that one sum works while the other waits.
    for j in range(0, blocks - 1, 2):
        first = load(fade, j), load(a, j), load(b, j)
        second = load(fade, j + 1), load(a, j + 1), load(b, j + 1)
        one = other = splat(0.0)
        for i in range(alive):
            row, weight = (splat(fade[i]), splat(a[i]), splat(b[i])), splat(x[i])
            one += _updated(state, j * stride + i, row, first, both) * weight
            other += _updated(state, (j + 1) * stride + i, row, second, both) * weight
        store(out, j, one), store(out, j + 1, other)
    for j in range(blocks - blocks % 2, blocks):
        first, one = (load(fade, j), load(a, j), load(b, j)), splat(0.0)
        for i in range(alive):
            row = splat(fade[i]), splat(a[i]), splat(b[i])
            one += _updated(state, j * stride + i, row, first, both) * splat(x[i])
        store(out, j, one)


@kernel
def _forward(
    weight: Array,
    slot: IntArray,
    point: IntArray,
    left: Array,
    right: Array,
    decay: Array,
    own: Array,
    component: IntArray,
    amplitude: Array,
    table: IntArray,
    kind: IntArray,
    matcher: int,
    means: Array,
    variances: Array,
    log_densities: Array,
    slopes: Array,
    precisions: Array,
    gains: Array,
    couplings: Array,
    history: Array,
    block: Array,
    memory: Array,
    slot_memory: Array,
) -> None:
    (size, rank), slots = left.shape, weight.shape[1]
    fade, gain, mean, product, fresh = memory[0], memory[1], memory[2], memory[3], memory[4]
    weighted, residual, noise = memory[5], address(table[0, 0]), address(table[1, 0])
    with_rows, state = memory[_VECTORS:], address(memory[_VECTORS + slots :])
    expected, with_cell, coupling = slot_memory[0], slot_memory[1], slot_memory[2]
    among, of_row, points = slot_memory[3:], memory[6], Points(table, kind, matcher)
    for i in range(rank):
        of_row[i] = amplitude[component[i]]
    for n in range(size):
        alive, u, pending = _alive(left, decay, n), address(left[n]), address(gain)
        _sweep(
            state,
            rank,
            alive,
            address(fade),
            pending,
            address(weighted),
            False,
            u,
            address(product),
        )
        for i in range(history.shape[1]):
            for j in range(rank):
                history[n, i, j] = state[(j // WIDTH * rank + i) * WIDTH + j % WIDTH]
            for k in range(slots):
                history[n, i, rank + k] = with_rows[k, i]
            history[n, i, rank + slots] = mean[i]
        variance = dot(address(own[n]), address(amplitude), len(amplitude))
        variance -= dot(u, address(product), alive)
        predicted = dot(u, address(mean), alive)
        for i in range(rank):
            fade[i] = decay[n, i]
            fresh[i] = of_row[i] * right[n, i] - decay[n, i] * product[i]
        for k in range(slots):
            share = weight[n, k]
            with_cell[k] = dot(u, address(with_rows[k]), alive) + 0.5 * share * variance
            expected[k] += share * predicted
            for i in range(rank):
                with_rows[k, i] = fade[i] * with_rows[k, i] + share * fresh[i]
        for k in range(slots):
            for m in range(slots):
                among[k, m] += weight[n, k] * with_cell[m] + weight[n, m] * with_cell[k]

        k, p, slope, precision = slot[n], point[n], 0.0, 0.0
        if k >= 0:
            means[p], variances[p] = expected[k], among[k, k]
            if not matcher:
                error = residual[p * table[0, 2]] - expected[k]
                precision = 1.0 / (among[k, k] + noise[p * table[1, 2]])
                slope = error * precision
                log_density = 0.5 * (math.log(precision) - error * slope - LOG_2PI)
            else:
                match(points, address(block), 0, p, splat(means[p]), splat(variances[p]))
                log_density = block[EXPONENT, 0] + math.log(block[FACTOR, 0])
                slope, precision = block[SLOPE, 0], block[PRECISION, 0]
            log_densities[p], slopes[p], precisions[p] = log_density, slope, precision
            for i in range(rank):
                gain[i] = with_rows[k, i]
                with_rows[k, i] = 0.0
            for m in range(slots):
                coupling[m] = among[k, m]
                among[k, m] = among[m, k] = 0.0
            coupling[k] = expected[k] = 0.0
            for m in range(slots):
                if m != k:
                    expected[m] += coupling[m] * slope
                    for i in range(rank):
                        with_rows[m, i] -= precision * coupling[m] * gain[i]
                    for other in range(slots):
                        among[m, other] -= precision * coupling[m] * coupling[other]
        for i in range(rank):
            mean[i] = fade[i] * mean[i] + gain[i] * slope
            weighted[i] = gain[i] * precision
        if len(gains):
            for i in range(rank):
                gains[n, i] = gain[i]
            for m in range(slots):
                couplings[n, m] = coupling[m]


@kernel
def _backward(
    weight: Array,
    slot: IntArray,
    point: IntArray,
    left: Array,
    right: Array,
    decay: Array,
    own: Array,
    component: IntArray,
    slopes: Array,
    precisions: Array,
    gains: Array,
    couplings: Array,
    history: Array,
    changes: Array,
    d_amplitude: Array,
    d_mean: Array,
    d_variance: Array,
    d_slope: Array,
    d_precision: Array,
    d_left: Array,
    d_right: Array,
    d_own: Array,
    pull: Array,
    memory: Array,
    slot_memory: Array,
) -> None:
    # Each variable is the derivative with respect to its namesake in the forward pass.
    (size, rank), slots = left.shape, weight.shape[1]
    fade, u, product, mean, gain = memory[0], memory[1], memory[2], memory[3], memory[4]
    fresh, of_row = memory[5], memory[6]
    with_rows, state = memory[_VECTORS:], address(memory[_VECTORS + slots :])
    expected, coupling, among = slot_memory[0], slot_memory[1], slot_memory[3:]
    alive = 0
    for n in range(size - 1, -1, -1):
        g = address(gains[n])
        # The state is kept doubled, so that this is the derivative of state += g g'.
        _sweep(
            state, rank, alive, address(fade), address(u), address(product), True, g, address(gain)
        )
        k, p = slot[n], point[n]
        if k >= 0:
            a, b = slopes[p], precisions[p]
            slope, precision = dot(address(mean), g, rank), 0.5 * dot(address(gain), g, alive)
            if len(pull):
                for i in range(alive):
                    pull[n, i] = -gain[i]
            for i in range(rank):
                gain[i] = (b * gain[i] if i < alive else 0.0) + a * mean[i]
            for m in range(slots):
                if m != k:
                    of_rows = dot(address(with_rows[m]), g, rank)
                    of_slots = dot(address(among[m]), address(couplings[n]), slots)
                    slope += expected[m] * couplings[n, m]
                    precision -= (of_rows + of_slots) * couplings[n, m]
                    coupling[m] = a * expected[m] - b * (of_rows + 2 * of_slots)
                    for i in range(rank):
                        gain[i] -= b * couplings[n, m] * with_rows[m, i]
                    if len(pull):
                        pull[n, rank + m] = of_rows + 2 * of_slots
                        for i in range(rank):
                            pull[n, i] += couplings[n, m] * with_rows[m, i]
            if len(pull):
                for i in range(rank):
                    pull[n, i] -= slope * mean[i]
                for m in range(slots):
                    pull[n, rank + m] -= slope * expected[m]
            for m in range(slots):
                among[k, m] = among[m, k] = 0.5 * coupling[m]
            if len(changes):
                expected[k] = (
                    changes[0, 0, p] + slope * changes[0, 1, p] + precision * changes[0, 2, p]
                )
                among[k, k] = (
                    changes[1, 0, p] + slope * changes[1, 1, p] + precision * changes[1, 2, p]
                )
            else:
                expected[k] = a - slope * b
                among[k, k] = 0.5 * (a * a - b) - b * (slope * a + precision * b)
            d_mean[p], d_variance[p] = expected[k], among[k, k]
            d_slope[p], d_precision[p] = slope, precision
            for i in range(rank):
                with_rows[k, i] = gain[i]

        variance = predicted = 0.0
        for i in range(rank):
            fresh[i] = 0.0
        for i in range(history.shape[1]):
            d_left[n, i] = 0.0
        for k in range(slots):
            share = weight[n, k]
            with_cell = 2 * dot(address(among[k]), address(weight[n]), slots)
            variance += 0.5 * share * with_cell
            predicted += share * expected[k]
            for i in range(history.shape[1]):
                d_left[n, i] += with_cell * history[n, i, rank + k]
            for i in range(rank):
                fresh[i] += share * with_rows[k, i]
                with_rows[k, i] = decay[n, i] * with_rows[k, i] + with_cell * left[n, i]
        for i in range(rank):
            of_row[i] += fresh[i] * right[n, i]
            mean[i] = decay[n, i] * mean[i] + predicted * left[n, i]
        for i in range(rank):
            u[i] = left[n, i]
            product[i] = -decay[n, i] * fresh[i] - variance * left[n, i]
            fade[i] = decay[n, i] if i < alive else 0.0  # the skipped rows hold stale numbers
        alive = _alive(left, decay, n)
        for j in range(len(d_amplitude)):
            d_amplitude[j] += variance * own[n, j]
        for i in range(history.shape[1]):
            found = address(history[n, i])
            d_left[n, i] += predicted * found[rank + slots] + dot(found, address(product), alive)
            d_left[n, i] -= variance * dot(found, address(u), alive)
            d_right[n, i] = fresh[i]
        d_own[n] = variance
    for i in range(rank):
        d_amplitude[component[i]] += of_row[i]
