"""The job of `fit_many`: read one source, fit it and summarise it."""

import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from astropy import units

from ..checks import random_walk
from ..data.lightcurves import as_time_unit
from ..io import Reading, read_file
from ..io.options import OPTION_NAMES
from ..io.survey import ObjectRows
from ..likelihood import Settings
from ..power_spectrum import GPPowerSpectrum, split_options
from ..samplers import resolve_options
from ..storage.fingerprint import fingerprint
from ..utils import Array, require_choice
from . import legacy
from .identity import Identity, Record
from .worker import verdict

if TYPE_CHECKING:
    from ..data.lightcurves import Lightcurves

#: A stored fit is stale if its log-likelihood has moved by more, which rounding does not do.
_LOG_LIKELIHOOD_TOLERANCE = 1e-3


class Prepared(NamedTuple):
    """A source's fit, ready to sample, and the number of rows that its readers left out."""

    gps: GPPowerSpectrum
    n_left_out: int


@dataclass(frozen=True)
class Fitting:
    """The options, sorted by where they go."""

    read_options: dict[str, Any]
    settings: dict[str, Any]
    sampler: str
    sampler_options: dict[str, Any]
    keep_file: bool

    @classmethod
    def checked(
        cls,
        options: dict[str, Any],
        read_options: Mapping[str, object] | None,
        sampler: str,
        keep_file: bool,
    ) -> Self:
        """Refuse at once what would fail for every source."""
        if not isinstance(read_options, Mapping | None):
            raise TypeError(f"read_options must be such as {{'band': 'g'}}, not {read_options!r}.")
        for name in read_options or {}:
            require_choice("read option", name, OPTION_NAMES)
        if "n_threads" in options:
            raise TypeError("Each fit has one thread. Set the number of fits at once by n_workers.")
        settings, rest = split_options(options)
        shared = {field.name for field in fields(Settings)} & set(settings)
        absent = {key for key in ("priors", "scales") if settings.get(key) is None}
        Settings(**{key: settings[key] for key in shared - absent})
        as_time_unit(settings.get("time_unit", "s"))
        resolve_options(sampler, rest)
        return cls(dict(read_options or {}), settings, sampler, rest, keep_file)

    def prepare(self, item: tuple[str, object], seed: int) -> tuple[Prepared, object]:
        """Read a named source and set up its fit."""
        name, source = item
        readings: list[Reading] = []
        curves = self._read(source, readings)
        try:
            gps = GPPowerSpectrum(curves, **self.settings)
        except (TypeError, ValueError) as error:
            error.args = (_naming(str(error), name, curves),)
            raise
        problem = gps._problem
        # The likelihood sees neither the epoch nor the unit of flux, but a result keeps both.
        labels = [[i.name, i.flux_unit, i.origin, i.mjdref] for i in problem.whole.instruments]
        n_left_out = sum(sum(reading.left_out.values()) for reading in readings)
        n_left_out += _count_points(curves) - len(problem.whole)
        return Prepared(gps, n_left_out), [fingerprint(problem), labels]

    def reuse(self, prepared: Prepared, identity: Identity, stored: Record) -> Record | None:
        """Return a stored record with today's account of the data, if it is that of this fit."""
        if self.keep_file and "result_file" not in stored:
            return None
        gps = prepared.gps
        if legacy.is_legacy(stored):
            if (record := legacy.upgraded_source(stored, identity, gps._problem)) is None:
                return None
            percentiles = _percentiles(gps, record)
            record["random_walk"] = random_walk.from_percentiles(gps._problem, percentiles)
            record["log_likelihood"] = _at_medians(gps, record)
        elif identity.matches(stored["identity"]) and math.isclose(
            # A later version may correct the likelihood of the very same model.
            _at_medians(gps, stored), stored["log_likelihood"], abs_tol=_LOG_LIKELIHOOD_TOLERANCE
        ):  # fmt: skip
            record = dict(stored)
        else:
            return None
        if not self.keep_file:
            record.pop("result_file", None)
        return record | _about_the_data(prepared)

    def complete(self, prepared: Prepared, seed: int) -> Record:
        """Fit it, in this process and on one thread."""
        gps = prepared.gps
        result = gps.fit(
            self.sampler, seed=seed, n_threads=1, silent=True, mpi=False, **self.sampler_options
        )
        problems = result._posterior.problems
        others = [t for t in result.warnings if not t.endswith(problems) and t not in gps._remarks]
        record = verdict(problems) | {
            "warnings": " ".join(others),
            "estimates": result.summary()["parameter", "median", "p16", "p84", "unit"]
            .as_array()
            .tolist(),
            "random_walk": random_walk.from_samples(gps._problem, result._posterior.samples),
            "log_evidence": result.log_evidence,
            "log_evidence_err": result.log_evidence_err,
            "log_bayes_factor_variable": result.log_bayes_factor_variable,
            "log_bayes_factor_related": result.log_bayes_factor_related,
            "ess": float(result.ess),
            "seed": seed,
        }
        record["log_likelihood"] = _at_medians(gps, record)
        if self.keep_file:
            with tempfile.TemporaryDirectory() as folder:
                result.write(path := Path(folder, "result.fits"))
                record["file"] = path.read_bytes()
        return record | _about_the_data(prepared)

    def _read(self, source: object, readings: list[Reading]) -> Any:
        """Replace each path in a source, or its rows of a long table, by its light curve."""
        if isinstance(source, Mapping):
            return {name: self._read(part, readings) for name, part in source.items()}
        if isinstance(source, list | tuple):
            return [self._read(part, readings) for part in source]
        if not isinstance(source, str | os.PathLike | ObjectRows):
            return source
        if as_time_unit(self.settings.get("time_unit", "s")) != units.s:
            raise ValueError(
                "A file's times are read into seconds, so leave time_unit out. The unit of the "
                "file itself goes in read_options={'time_unit': ...}."
            )
        if isinstance(source, ObjectRows):
            readings.append(source.read())
        else:
            readings.append(read_file(source, **self.read_options))
        return readings[-1].lightcurve


def _about_the_data(prepared: Prepared) -> Record:
    return {
        "n_points": len(prepared.gps.data),
        "n_left_out": prepared.n_left_out,
        "data_warnings": " ".join(prepared.gps._remarks),
    }


def _percentiles(gps: GPPowerSpectrum, record: Record) -> Array:
    """Return the medians and the other two percentiles, as three sets of parameters."""
    rows = {name: values for name, *values, _ in record["estimates"]}
    return np.array([rows[name] for name in gps.param_names]).T


def _at_medians(gps: GPPowerSpectrum, record: Record) -> float:
    medians = dict(zip(gps.param_names, _percentiles(gps, record)[0], strict=True))
    return float(gps.log_likelihood(medians, n_threads=1))


def _count_points(curves: "Lightcurves") -> int:
    if isinstance(curves, Mapping):
        curves = list(curves.values())
    return sum(len(curve.time) for curve in (curves if isinstance(curves, Sequence) else [curves]))


def _naming(message: str, name: str, curves: object) -> str:
    """Make a message name the source, where it has only the instrument or the stand-in lc1."""
    if not isinstance(curves, dict | list):
        message = message.replace(repr(getattr(curves, "instr", None) or "lc1"), repr(name), 1)
    return message if repr(name) in message else f"Source {name!r}: {message}"
