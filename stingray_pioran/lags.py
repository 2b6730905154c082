"""The lag of each band of a campaign against one of them, fitted in pairs."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import vstack
from tqdm.auto import tqdm

from .batch.store import file_stem
from .batch.table import BatchTable
from .data.lightcurves import named_curves
from .likelihood.overlap import lagged_bands
from .likelihood.validation import require_sampler
from .models import Band, BendingPowerLaw
from .models.noise.base import Noise
from .models.spectra import Model
from .power_spectrum import GPPowerSpectrum, GPPowerSpectrumResult, split_options
from .samplers import resolve_options
from .summary import WholeTable, as_freq_unit, stretch
from .typing import AxesLike, PathLike, PriorLike, UnitLike
from .utils import PioranWarning, for_each_instrument, require_choice, with_stand_ins

if TYPE_CHECKING:
    from astropy.table import Table
    from astropy.units import Quantity
    from matplotlib.axes import Axes

    from .data.lightcurves import Curve, Lightcurves


class LagTable(BatchTable, WholeTable):
    """What `fit_lags` returns: an astropy table with a row for each mode of each band's lag.

    Attributes
    ----------
    results : dict
        Each band's `GPPowerSpectrumResult`, for its checks and report. A copy or a part of the
        table has none.
    """

    results: Mapping[str, GPPowerSpectrumResult] = MappingProxyType({})

    def plot(
        self,
        ax: AxesLike | None = None,
        *,
        wavelengths: Mapping[str, float | Quantity] | None = None,
    ) -> Axes:
        """Draw the lags against the bands.

        Parameters
        ----------
        ax : Axes or Figure, optional
            By default a new figure.
        wavelengths : dict, optional
            Of every band and the reference, as lengths or in Å. They replace the bands' names.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .plots.lags import draw_lags

        return draw_lags(self, ax, wavelengths)


def fit_lags(
    curves: Lightcurves,
    model: Model = BendingPowerLaw(),  # noqa: B008 (these defaults are frozen)
    *,
    reference: str | None = None,
    responses: Band | Mapping[str, Band] = Band(),  # noqa: B008
    noise: Noise | Mapping[str, Noise] | None = None,
    priors: Mapping[str, PriorLike] | None = None,
    sampler: str = "smc",
    seed: int | None = None,
    output_dir: PathLike | None = None,
    freq_unit: UnitLike | None = None,
    redshift: float | None = None,
    silent: bool = False,
    **options: Any,
) -> LagTable:
    """Fit each band together with a reference, and tabulate the lags.

    Parameters
    ----------
    curves : dict or list of Lightcurve
        One for each band, as `read_lightcurves` gives them.
    model : BendingPowerLaw, DampedRandomWalk, CARMA or Spectrum
        The spectrum of the reference.
    reference : str, optional
        The band that lags are measured from; by default the first.
    responses : Band or dict of Band
        For all the other bands, or for some by name.
    noise : GaussianNoise, FluxNoise or PoissonNoise, or a dict of them, optional
        As in `GPPowerSpectrum`, but each band always has its own parameters.
    priors : dict, optional
        As in `GPPowerSpectrum`. A name without its band, such as "lag", stands for every band's.
    sampler : {"smc", "ultranest"}
        See :doc:`/samplers`.
    seed : int, optional
        The same seed gives the same table.
    output_dir : path, optional
        Each band's run is kept in a folder here, and resumes from it.
    freq_unit : str or Unit, optional
        Such as "1/d". Lags are given in its inverse; by default in the light curves' unit.
    redshift : float, optional
        Give the lags in the rest frame.
    silent : bool
        Show no progress.
    **options
        Other arguments of `GPPowerSpectrum` and of its ``fit``.

    Returns
    -------
    LagTable
        The columns of `GPPowerSpectrumResult.lags`, and each pair's ``gain``,
        ``log_bayes_factor_related``, ``converged``, ``seed`` and ``warnings``.

    Raises
    ------
    ValueError
        Before any sampling, if any pair cannot be fitted.
    """
    named = named_curves(curves)
    if len(named) < 2:
        raise ValueError(
            f"A lag needs two bands, but there is only {next(iter(named))!r}. Give a light curve "
            "for each band."
        )
    reference = next(iter(named)) if reference is None else reference
    require_choice("reference", reference, list(named))
    settings, options = split_options(options)
    settings |= {"responses": _bands(responses, list(named), reference)}
    settings["noise"] = noise if isinstance(noise, Mapping) else dict.fromkeys(named, noise)
    pairs = _pairs(named, reference, model, settings, priors or {})
    resolve_options(sampler, {key: options[key] for key in options if key != "n_threads"})
    stretch(redshift)
    for gps in pairs.values():
        as_freq_unit(gps._problem, freq_unit)
        require_sampler(gps._problem, sampler)
    results = {}
    for band, gps in tqdm(pairs.items(), "Bands", unit="band", disable=silent):
        folder = None if output_dir is None else band_folder(output_dir, band, named)
        with _naming(band):
            results[band] = gps.fit(sampler, seed=seed, output_dir=folder, silent=True, **options)
    table = LagTable(vstack([_rows(one, freq_unit, redshift) for one in results.values()]))
    table.meta.update(reference=reference, bands=list(named))
    if redshift is not None:
        table.meta["redshift"] = float(redshift)
    table.results = results
    return table


def band_folder(output_dir: PathLike, band: str, bands: Iterable[str]) -> Path:
    """Return the folder of one band's run: under its own name, if that is safe on any system."""
    is_alone = sum(other.lower() == band.lower() for other in bands) == 1
    is_plain = is_alone and re.fullmatch(r"\w[\w+-]{0,59}", band, re.ASCII)
    return Path(output_dir).expanduser() / (band if is_plain else file_stem(band))


def _bands(given: Band | Mapping[str, Band], names: list[str], reference: str) -> dict[str, Band]:
    others = [name for name in names if name != reference]
    each = for_each_instrument("responses", given, others)
    for response in filter(None, each.values()):
        if not isinstance(response, Band):
            raise TypeError(
                f"fit_lags needs responses=Band(), not {response!r}. For a mixture of responses, "
                "fit all the curves together with GPPowerSpectrum."
            )
    return {name: response or Band() for name, response in each.items()}


def _pairs(
    curves: Mapping[str, Curve],
    reference: str,
    model: Model,
    settings: Mapping[str, Any],
    priors: Mapping[str, PriorLike],
) -> dict[str, GPPowerSpectrum]:
    """Set up every fit, each with those of the settings and priors that concern its two curves."""
    for key, value in settings.items():
        for_each_instrument(key, value, list(curves))

    def make(band: str, chosen: Mapping[str, PriorLike]) -> GPPowerSpectrum:
        pair = {name: curves[name] for name in (reference, band)}
        own: dict[str, Any] = {
            key: {n: value[n] for n in pair if value.get(n) is not None}
            if isinstance(value, Mapping)
            else value
            for key, value in settings.items()
        }
        return GPPowerSpectrum(pair, model, priors=chosen, **own)

    bands = [name for name in curves if name != reference]
    each: dict[str, dict[str, PriorLike]] = {band: {} for band in bands}
    if priors:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PioranWarning)
            names = {band: set(make(band, {}).priors) for band in bands}
        for key, prior in priors.items():
            full = {b: {key, f"{key}_{reference}", f"{key}_{b}"} & names[b] for b in bands}
            for band in bands:
                # A name that no pair has is passed on, for the error that lists the right ones.
                for name in full[band] if any(full.values()) else [key]:
                    each[band][name] = priors.get(name, prior)
    pairs = {}
    for band in bands:
        with _naming(band):
            pairs[band] = make(band, each[band])
        if not lagged_bands(pairs[band]._problem):
            raise ValueError(
                f"The lag of {band!r} is fixed, so there is none to fit. Free it, or leave that "
                "band out."
            )
    return pairs


@contextmanager
def _naming(band: str) -> Iterator[None]:
    """Say which pair a warning is about."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PioranWarning)
        yield
    for one in caught:
        warnings.warn(f"With {band!r}: {one.message}", one.category, stacklevel=4)


def _rows(
    result: GPPowerSpectrumResult, freq_unit: UnitLike | None, redshift: float | None
) -> Table:
    rows = result.lags(freq_unit, redshift=redshift)
    name, factor = f"gain_{rows['band'][0]}", result.log_bayes_factor_related
    gain = result.samples[name] if name in result.gps.param_names else result.gps.priors[name]
    gains = np.percentile(np.asarray(gain), [50, 16, 84])
    for key, value in zip(("gain", "gain_p16", "gain_p84"), gains, strict=True):
        rows[key] = value
        rows[key].format = ".3g"
    rows["log_bayes_factor_related"] = np.nan if factor is None else factor
    rows["log_bayes_factor_related"].format = ".1f"
    rows["converged"], rows["seed"] = result.converged, result.seed
    rows["warnings"] = with_stand_ins(" ".join(result.warnings))
    return rows
