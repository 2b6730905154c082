"""Digests of what was fitted, by which a stored run is recognised."""

import hashlib
import json

import numpy as np

from ..data.series import digest
from ..likelihood import Problem
from ..models.means import means_of
from .records import OUR_CLASSES, describe, version_1_choices


def fingerprint(problem: Problem) -> dict[str, str]:
    """Return digests of the data, the model and the priors, for a run that may be resumed."""
    record, covariance = describe(problem), problem.covariance
    prior = record.pop("priors")
    for unimportant in ("scales", "holdout", "backend"):
        del record[unimportant]
    # What version 1 could not choose is left out where it is the same, so that its runs resume.
    for key, same in version_1_choices(len(problem.series.names)).items():
        if record[key] == same:
            del record[key]
    # The code of a user's class can change while its name stays, so its values are taken too.
    params, values = problem.prior.draw(4, np.random.default_rng(0)), []
    with np.errstate(all="ignore"):
        if covariance.grid is not None and type(covariance.continuum) not in OUR_CLASSES.values():
            values.append(covariance.shape(covariance.grid.freq, params))
        if any(type(part) not in OUR_CLASSES.values() for part in means_of(problem.settings.mean)):
            values.append(problem.mean(params)[:, :: 1 + len(problem.series) // 64])
    record["values"] = [np.ravel(array).tolist() for array in values]
    columns = [problem.end - problem.start]
    for one in problem.observations.instruments:
        columns += [one.points.live_time, one.points.background] * one.noise._is_discrete
    bins = hashlib.sha256(np.concatenate(columns).astype("<f8").tobytes()).hexdigest()
    return {
        "data": _hashed([digest(problem.series), bins, str(problem.series.time_unit)]),
        "model": _hashed(record),
        "priors": _hashed(prior),
    }


def _hashed(record: object) -> str:
    """Hash a record to nine digits, since the last ones differ between machines."""
    rounded = json.loads(json.dumps(record), parse_float=lambda text: f"{float(text):.8e}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()
