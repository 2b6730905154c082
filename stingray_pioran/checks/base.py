"""What the checks share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from astropy.table import Table
from astropy.units import Quantity, UnitBase
from numpy.typing import ArrayLike, DTypeLike

from .. import markup
from ..numerics import evenly_spaced
from ..utils import Array, require_integer

#: As in the paper, a Bayes factor of 10 favours a model. This is its logarithm.
FAVOURED = math.log(10)


@dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """A check's outcome. Its arrays cannot be changed, and a notebook shows its ``plot``."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, field.name, view)

    def _repr_html_(self) -> str:
        title = repr(self).removeprefix("<").removesuffix(">")
        return markup.display_plot(title, self.plot)  # type: ignore[attr-defined]


def generator(seed: int | None) -> np.random.Generator:
    """Return the random numbers of a seed; fresh ones for None."""
    if seed is None:
        return np.random.default_rng()
    # A stream of its own, or data simulated with the same seed would be among the draws.
    return np.random.default_rng([require_integer("seed", seed, 0), 539, 1775])


def spread(samples: Array, count: int) -> Array:
    """Pick rows evenly from the first to the last, with repeats if there are too few."""
    return samples[evenly_spaced(len(samples), count)]


def at_most(samples: Array, count: int) -> Array:
    """Thin the rows evenly."""
    return spread(samples, min(count, len(samples)))


def bands(draws: Array) -> tuple[Array, Array, Array]:
    """Return the median of the rows, and the two ends of their central 68% and 95%."""
    percentiles = np.percentile(draws, [50, 16, 84, 2.5, 97.5], axis=0)
    return percentiles[0], percentiles[1:3], percentiles[3:]


def p_value_text(p_value: float, n_replicates: int) -> str:
    """Put a p-value in words: a limit if no replicate was as extreme as the data."""
    return f"p {'≤' if p_value * (n_replicates + 1) < 1.5 else '='} {p_value:.2g}"


def band_columns(band_68: Array, band_95: Array, prefix: str = "") -> dict[str, Array]:
    """Name the ends of the bands, for a table."""
    names = ("lower_68", "upper_68", "lower_95", "upper_95")
    return {prefix + name: end for name, end in zip(names, (*band_68, *band_95), strict=True)}


def tabulate(*groups: tuple[Mapping[str, ArrayLike], UnitBase | None], **meta: object) -> Table:
    """Make a table from groups of columns, each with its unit or None."""
    columns = {name: column for group, _ in groups for name, column in group.items()}
    units = {name: unit for group, unit in groups for name in group if unit is not None}
    return Table(columns, units=units, meta=meta)


def as_vector(
    name: str, given: ArrayLike | Quantity, unit: UnitBase, dtype: DTypeLike = float
) -> Array:
    """Copy a number, an array or a Quantity into finite plain numbers along one axis."""
    if hasattr(given, "main_array_attr"):  # NumPy would index it, perhaps without end
        raise ValueError(f"{name} must be numbers in {unit}, not a {type(given).__name__}.")
    try:
        own_unit = getattr(given, "unit", None)
        factor = 1 if own_unit is None else own_unit.to(unit)
        values = np.array(np.asarray(given), dtype, ndmin=1) * factor
    except (TypeError, ValueError) as problem:
        raise ValueError(
            f"{name} must be numbers in {unit}, or a Quantity that converts to it ({problem})."
        ) from None
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be one row of numbers, not of shape {values.shape}.")
    if bad := np.count_nonzero(~np.isfinite(values) | np.asarray(getattr(given, "mask", False))):
        raise ValueError(f"{name} holds {bad} NaN, infinite or masked values. Remove them.")
    return values
