"""The paper's figure of cost: the time of one likelihood against N and against J."""

from functools import partial
from pathlib import Path

import numpy as np
from machine import one_core
from matplotlib.figure import Figure
from rivals import PARAMS, Rivals, batch_of, best_times, problem

SIZES, COMPONENTS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000), (10, 20, 30, 40, 50)
STYLES = {
    "dense Cholesky": ("#000000", "x"),
    "tinygp, a sum of kernels": ("#CC79A7", "^"),
    "celerite2": ("#E69F00", "s"),
    "stingray-pioran, one set": ("#56B4E9", "D"),
    "stingray-pioran, in a batch": ("#0072B2", "o"),
}
FIGURE = Path(__file__).parents[1] / "docs" / "images" / "cost.png"


def measure(size: int, components: int) -> list[float]:
    gps, sets = problem(size, components), 128 if size <= 3000 else 16
    rivals = Rivals(gps)
    calls = [rivals.dense()] if size <= 3000 else []
    calls += [rivals.tinygp(), rivals.celerite2(), partial(gps.log_likelihood, PARAMS)]
    calls.append(partial(gps.log_likelihood, batch_of(PARAMS, sets), n_threads=1))
    times = [np.nan] * (5 - len(calls)) + best_times(*calls, seconds=0.5, least=2)
    times[-1] /= sets
    print(f"N = {size}, J = {components}, ms:", *(f"{1e3 * time:.3g}" for time in times))
    return times


def main() -> None:
    print(" | ".join(STYLES))
    with one_core():
        by_size = np.array([measure(size, 20) for size in SIZES])
        by_components = np.array([measure(1000, components) for components in COMPONENTS])
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for i, (label, (colour, marker)) in enumerate(STYLES.items()):
        left.loglog(SIZES, by_size[:, i], color=colour, marker=marker)
        right.semilogy(COMPONENTS, by_components[:, i], color=colour, marker=marker, label=label)
    left.set(xlabel="Points, N (J = 20)", ylabel="Time for one likelihood (s)")
    right.set(xlabel="Components, J (N = 1,000)", xticks=COMPONENTS)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(FIGURE, dpi=100)
