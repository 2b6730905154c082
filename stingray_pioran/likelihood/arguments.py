"""The parameter values that a user passes, checked and put in order."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..typing import ArrayNamespace, ParamsLike
from ..units import in_unit
from ..utils import AnyArray, suggestion
from .problem import Problem


def as_mapping(params: ParamsLike) -> Mapping[str, Any]:
    """Accept also a table, one of its rows, or a structured array."""
    if isinstance(params, Mapping):
        return params
    names = getattr(params, "colnames", None) or getattr(
        getattr(params, "dtype", None), "names", ()
    )
    if not names:
        raise TypeError(f"params must map the parameters' names to values, not be {params!r}.")
    return {name: params[name] for name in names}


def is_traced(params: ParamsLike) -> bool:
    """Say whether JAX is tracing any of the values, without importing it."""
    jax = sys.modules.get("jax")
    return jax is not None and any(
        isinstance(value, jax.core.Tracer) for value in as_mapping(params).values()
    )


def free_values(problem: Problem, params: ParamsLike, xp: ArrayNamespace = np) -> AnyArray:
    """Return the free parameters along the last axis, after one of sets if any is an array."""
    params, prior = as_mapping(params), problem.prior
    for name in params:
        if name not in prior:
            raise ValueError(f"Unknown parameter {name!r}." + suggestion(name, prior.names, "They"))
        if name in prior.fixed and not is_traced({name: params[name]}):
            value = in_unit(name, params[name], problem.units[name])
            if not np.allclose(value, prior.fixed[name], rtol=1e-12, atol=0):
                raise ValueError(f"{name} is fixed at {prior.fixed[name]} by priors: leave it out.")
    if missing := [name for name in prior.names if name not in params]:
        raise ValueError(f"params is missing {', '.join(missing)}.")

    columns = [xp.asarray(in_unit(n, params[n], problem.units[n]), float) for n in prior.names]
    shapes = {column.shape for column in columns} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(
            f"params must hold numbers, or 1-D arrays of equal length, not shapes {sorted(shapes)}."
        )
    return xp.stack(xp.broadcast_arrays(*columns), axis=-1) if shapes else xp.array(columns, float)


def one_set(problem: Problem, params: ParamsLike, xp: ArrayNamespace = np) -> dict[str, AnyArray]:
    """Return all the parameters of a single set by name, the fixed ones too."""
    values = free_values(problem, params, xp)
    if values.ndim > 1:
        raise ValueError("params must hold one number for each parameter, not arrays.")
    return problem.prior.named(values, xp)
