"""The result file. Its format is laid down in ``docs/result_file.rst``."""

import json
import os
import platform
import warnings
from dataclasses import asdict, fields
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy import units
from astropy.io import fits

from .._version import __version__
from ..data.series import COLUMNS, OPTIONAL_COLUMNS, Instrument, Series
from ..likelihood import Problem, log_likelihood
from ..samplers.base import Posterior
from . import records
from .atomic import atomically
from .records import OwnMean, OwnModel

FORMAT_VERSION = 2
_READABLE = range(1, FORMAT_VERSION + 1)
_ARRAYS = ("samples", "log_likelihood")
_LIBRARIES = ("stingray", "astropy", "numpy", "scipy", "numba", "ultranest", "jax", "tinygp")


class Fit(NamedTuple):
    """All that a result is made of."""

    problem: Problem
    posterior: Posterior
    warnings: tuple[str, ...]
    seconds: float
    versions: dict[str, str]
    log_bayes_factor_variable: float | None = None


@cache
def _installed_version(name: str) -> str:
    return metadata.version(name)


def current_versions() -> dict[str, str]:
    """Return the versions of what a fit runs on."""
    versions = {"stingray_pioran": __version__, "python": platform.python_version()}
    return versions | {name: _installed_version(name) for name in _LIBRARIES}


def write(fit: Fit, path: str | os.PathLike[str], overwrite: bool) -> None:
    """Write the whole file, or nothing."""
    problem, posterior, series = fit.problem, fit.posterior, fit.problem.whole
    record = {
        "settings": records.describe(problem),
        "parameters": problem.prior.names,
        "time_unit": series.time_unit.to_string(),
        "instruments": [asdict(instrument) for instrument in series.instruments],
        "run": {
            f.name: getattr(posterior, f.name) for f in fields(posterior) if f.name not in _ARRAYS
        },
        "warnings": fit.warnings,
        "seconds": fit.seconds,
        "versions": fit.versions,
        "log_bayes_factor_variable": fit.log_bayes_factor_variable,
    }
    names = _column_names(problem.prior.names)
    samples = [
        fits.Column(column, "D", _unit(problem.units[name]), array=values)
        for column, name, values in zip(
            names, problem.prior.names, posterior.samples.T, strict=True
        )
    ]
    samples.append(fits.Column("LOG_LIKELIHOOD", "D", array=posterior.log_likelihood))
    time_unit = _unit(series.time_unit)
    data = [
        fits.Column("TIME", "D", time_unit, array=series.time),
        fits.Column("FLUX", "D", array=series.flux),
        fits.Column("ERROR", "D", array=series.error),
        fits.Column("WIDTH", "D", time_unit, array=series.width),
        fits.Column("INSTRUMENT", "J", array=series.instrument),
        fits.Column("HELD_OUT", "L", array=problem.held_out),
        fits.Column("UPPER_LIMIT", "L", array=series.upper_limit),
        fits.Column("COUNTS", "D", array=series.counts),
        fits.Column("LIVE_TIME", "D", array=series.live_time),
        fits.Column("BACKGROUND", "D", array=series.background),
    ]
    text = np.frombuffer(json.dumps(record, indent=1).encode("ascii"), np.uint8)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "It is strongly recommended that column names")
        hdus = [
            fits.PrimaryHDU(header=_header(posterior)),
            fits.BinTableHDU.from_columns(samples, name="SAMPLES"),
            fits.BinTableHDU.from_columns(data, name="DATA"),
            fits.ImageHDU(text, name="RECORD"),
        ]
        with atomically(path, overwrite=overwrite) as temporary:
            fits.HDUList(hdus).writeto(temporary, checksum=True)


def read(path: str | os.PathLike[str], model: OwnModel, mean: OwnMean) -> Fit:
    """Read a file, and check that the model still gives the likelihoods that it holds."""
    path = Path(path).expanduser()
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("error", module="astropy")  # a bad checksum is only a warning
        try:
            with fits.open(file, memmap=False, checksum=True) as hdus:
                version = hdus[0].header.get("PIORANFV")
                if version in _READABLE:
                    fit = _from_hdus(hdus, version, model, mean)
        except records.MissingClassError as error:
            raise ValueError(f"{path}: {error}") from None
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            IndexError,
            Warning,
            fits.VerifyError,
        ) as error:
            raise ValueError(
                f"{path} is not a result file of stingray-pioran, or is damaged ({error})."
            ) from error
    if not isinstance(version, int):
        raise ValueError(f"{path} is a FITS file, but not a result of stingray-pioran.")
    if version not in _READABLE:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade stingray-pioran."
        )
    if model is not None or mean is not None:
        _check_model(fit, path)
    return fit


def _from_hdus(hdus: fits.HDUList, version: int, model: OwnModel, mean: OwnMean) -> Fit:
    record = json.loads(hdus["RECORD"].data.tobytes())
    data, table = hdus["DATA"].data, hdus["SAMPLES"].data
    if version == 1:
        record["settings"] |= records.version_1_choices(len(record["instruments"]))
        record["log_bayes_factor_variable"] = None
    series = Series(
        **{name: data[name] for name in (*COLUMNS, *(OPTIONAL_COLUMNS if version > 1 else ()))},
        instruments=tuple(Instrument(**instrument) for instrument in record["instruments"]),
        time_unit=units.Unit(record["time_unit"]),
    )
    settings = records.restore(record["settings"], model, mean)
    problem = Problem(series, settings, np.array(data["HELD_OUT"], bool))
    stored = record["parameters"]
    columns = np.array([table.field(i) for i in range(len(stored) + 1)], float)
    samples = columns[[stored.index(name) for name in problem.prior.names]].T.copy()
    run = record["run"] | {"problems": tuple(record["run"]["problems"])}
    posterior = Posterior(samples=samples, log_likelihood=columns[-1], **run)
    rest = (record[key] for key in ("seconds", "versions", "log_bayes_factor_variable"))
    return Fit(problem, posterior, tuple(record["warnings"]), *rest)


def _check_model(fit: Fit, path: Path) -> None:
    stored = fit.posterior.log_likelihood[:8]
    found = log_likelihood(fit.problem, fit.posterior.samples[:8])
    if not np.allclose(found, stored, rtol=1e-8, atol=1e-4):
        raise ValueError(
            f"The model or mean that was passed is not the one that {path} was fitted with: it "
            f"gives ln L = {found[0]:.4f} where the file has {stored[0]:.4f}. Pass the original."
        )


def _header(posterior: Posterior) -> fits.Header:
    header = fits.Header()
    header["PIORANFV"] = (FORMAT_VERSION, "format version of stingray-pioran results")
    header["CREATOR"] = f"stingray-pioran {__version__}"
    header["SAMPLER"] = posterior.sampler
    header["SEED"] = posterior.seed
    header["CONVERGD"] = (not posterior.problems, "the sampler converged")
    if posterior.log_evidence is not None:
        header["LOGZ"] = (posterior.log_evidence, "natural log of the evidence")
    return header


def _column_names(names: tuple[str, ...]) -> list[str]:
    """Use the names as they are where FITS can; the record always holds the true ones."""
    upper = [*(name.upper() for name in names), "LOG_LIKELIHOOD"]
    return [
        name
        if name.isascii()
        and name.isprintable()
        and name == name.strip()
        and "'" not in name
        and len(name) <= 68
        and upper.count(name.upper()) == 1
        else f"PARAMETER_{number}"
        for number, name in enumerate(names, start=1)
    ]


def _unit(unit: units.UnitBase | None) -> str | None:
    try:
        return None if unit is None else unit.to_string("fits")
    except (ValueError, units.UnitsError):  # FITS has no such unit; the record does
        return None
