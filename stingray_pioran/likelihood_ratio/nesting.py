"""How the null model lies within the alternative, and the refusal of pairs where it does not."""

import math
import re
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from ..data.series import digest
from ..likelihood import Problem
from ..models import QPO, BendingPowerLaw, DampedRandomWalk, Sinusoid
from ..models.means import means_of
from ..models.parameters import Params, numbered
from ..models.spectra import parts_of
from ..utils import Array
from .optimisation import to_cube

#: The names of a peak's frequency or period, of its size, and of its quality or phase.
_PEAKS: dict[type, tuple[str, str, str]] = {
    QPO: ("qpo_frequency", "qpo_variance", "qpo_q"),
    Sinusoid: ("period", "amplitude", "phase"),
}


class Peak(NamedTuple):
    """The names of one QPO's or one sinusoid's parameters."""

    place: str
    size: str
    shape: str
    is_periodic: bool


class Embedding(NamedTuple):
    """One way to see the null as a case of the alternative.

    A further QPO, period or bend can come before or after those of the null, which changes the
    numbers in their names.

    Attributes
    ----------
    source
        For parameters of the alternative, that of the null which has the same role.
    peaks
        The alternative's QPOs and sinusoids that the null does not have.
    """

    source: dict[str, str]
    peaks: list[Peak]


def peaks_of(problem: Problem, kind: type) -> list[Peak]:
    """Return a model's QPOs, or its sinusoids."""
    parts = (*parts_of(problem.settings.model), *means_of(problem.settings.mean))
    count = sum(type(part) is kind for part in parts)
    each = ([numbered(name, k + 1) for name in _PEAKS[kind]] for k in range(count))
    return [Peak(place, size, shape, kind is Sinusoid) for place, size, shape in each]


def new_frequency(null: Params, alternative: Params) -> float | None:
    """Return that of the alternative's QPO, period or bend which is farthest from the null's."""
    for pattern, power in [
        (r"qpo_frequency(_\d+)?", 1),
        (r"period(_\d+)?", -1),
        (r"f_bend_\d+", 1),
    ]:
        old, new = (
            [
                float(x) ** power
                for name, x in params.items()
                if re.fullmatch(pattern, name) and x > 0
            ]
            for params in (null, alternative)
        )
        if len(new) > len(old):
            return max(new, key=lambda f: min((abs(math.log(f / x)) for x in old), default=0))
    return None


def embeddings(null: Problem, alternative: Problem, samples: Array) -> list[Embedding]:
    """Return those that the alternative's priors allow for the null's posterior; at least one."""
    _require_same_data(null, alternative)
    if missing := [name for name in null.prior.names if name not in alternative.prior.names]:
        is_reversed = set(alternative.prior.names) < set(null.prior.names)
        raise ValueError(
            "The null is not a special case of the alternative, which does not fit its "
            f"{', '.join(missing)}. "
            + (
                "Swap them: the simpler model comes first."
                if is_reversed
                else "Add that to the alternative, or weigh unrelated models with compare."
            )
        )
    if len(alternative.prior.names) == len(null.prior.names):
        raise ValueError(
            "The alternative fits no parameter that the null does not, so there is nothing to "
            "test. Add a QPO, a sinusoid or a bend to it, or weigh the two with compare."
        )
    found, obstacles = [], []
    for embedding in _candidates(null, alternative):
        obstacles.append(_excluded(null, alternative, embedding, samples))
        found += [embedding] * (obstacles[-1] is None)
    if not found:
        name = obstacles[0] or ""
        raise ValueError(
            f"The null is not a special case of the alternative, whose prior of {name} "
            f"({alternative.prior.describe(name)}) excludes the null's fit. Give both the same "
            "priors for the parameters that they share."
        )
    return found


def _require_same_data(null: Problem, alternative: Problem) -> None:
    def choices(problem: Problem) -> dict[str, object]:
        observations = problem.observations
        return {
            "kind of noise": [type(one.noise) for one in observations.instruments],
            "transform": (problem.logarithmic, observations.has_jacobian),
            "exposure": problem.width.tolist(),
        }

    ours, theirs = choices(null), choices(alternative)
    differing = [what for what in ours if ours[what] != theirs[what]]
    if digest(null.series) != digest(alternative.series):
        # Each kind of noise prepares the same points in its own way.
        is_alike = np.array_equal(null.series.time, alternative.series.time)
        if not (is_alike and "kind of noise" in differing):
            raise ValueError(
                f"The null and the alternative were fitted to different data ({null.series}; "
                f"{alternative.series}). Use the same light curves in the same order, with the "
                "same units and holdout."
            )
    if differing:
        raise ValueError(
            "The null is not a special case of the alternative: they differ in their "
            f"{' and '.join(differing)}. Fit both alike, or weigh them with compare."
        )


def _candidates(null: Problem, alternative: Problem) -> Iterator[Embedding]:
    families = [_bend_placements(null, alternative)]
    families += [_peak_placements(null, alternative, kind) for kind in _PEAKS]
    for choice in product(*families):
        moved = {new: old for one in choice for new, old in one.source.items()}
        kept = {name: name for name in null.prior if name not in moved.values()}
        source = {new: old for new, old in (kept | moved).items() if new in alternative.prior}
        yield Embedding(source, [peak for one in choice for peak in one.peaks])


def _peak_placements(null: Problem, alternative: Problem, kind: type) -> Iterator[Embedding]:
    old, new = peaks_of(null, kind), peaks_of(alternative, kind)
    for places in combinations(new, min(len(old), len(new))):
        pairs = zip(places, old, strict=False)
        source = {a: b for ours, theirs in pairs for a, b in zip(ours[:3], theirs[:3], strict=True)}
        yield Embedding(source, [peak for peak in new if peak not in places])


def _bend_placements(null: Problem, alternative: Problem) -> Iterator[Embedding]:
    """Let the null's slopes be any of the alternative's, and its bends any between them."""
    old, new = _count_bends(null), _count_bends(alternative)
    if old is None or new is None or new <= old:
        yield Embedding({}, [])
        return
    for slopes in combinations(range(1, new + 2), old + 1):
        between = (range(low, high) for low, high in pairwise(slopes))
        for bends in product(*between):
            source = {f"alpha_{k}": f"alpha_{i}" for i, k in enumerate(slopes, 1)}
            source |= {f"f_bend_{k}": f"f_bend_{i}" for i, k in enumerate(bends, 1)}
            yield Embedding({a: b for a, b in source.items() if b in null.prior}, [])


def _count_bends(problem: Problem) -> int | None:
    if type(continuum := problem.covariance.continuum) is BendingPowerLaw:
        return continuum.n_bends
    parts = parts_of(problem.settings.model)
    return 1 if any(isinstance(part, DampedRandomWalk) for part in parts) else None


def _excluded(
    null: Problem, alternative: Problem, embedding: Embedding, samples: Array
) -> str | None:
    """Return a parameter whose prior leaves no room for any of the null's samples, or None."""
    prior, params = alternative.prior, null.prior.named(samples)
    known = {new: params[old] for new, old in embedding.source.items()}
    cube = np.random.default_rng(0).random((len(samples), len(prior.names)))
    reached = prior.named(prior.transform(to_cube(prior, known, cube, math.ulp(1))))
    for name, wanted in known.items():
        # The null may switch something off by fixing it at a limit that the prior only nears.
        is_freed = embedding.source[name] in null.prior.fixed and name in prior.names
        if not is_freed and not np.isclose(reached[name], wanted, rtol=1e-3, atol=0).any():
            return name
    return None
