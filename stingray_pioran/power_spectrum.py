"""The class that users start from, and the result of its fit."""

from __future__ import annotations

import inspect
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from . import markup, samplers
from .checks import ApproximationCheck, FluxDistribution, PriorPredictive
from .checks.approximation import TOLERANCE
from .checks.flux_distribution import flux_distribution
from .checks.prior import approximation_over_prior, prior_predictive
from .data.lightcurves import reading_notes, to_series
from .data.series import Series
from .fitting import finished, target_of
from .likelihood import Problem, Settings
from .likelihood.description import description
from .likelihood.methods import LikelihoodMethods
from .likelihood.validation import require_sampler, validate
from .models import Approximation, BendingPowerLaw, LogTransform, Mean
from .models.joint_prior import PriorTable
from .models.noise.base import Noise
from .models.responses import Response
from .models.spectra import Model
from .priors import Prior
from .result import BaseResult
from .storage.earlier_defaults import run_folder
from .typing import PathLike, PriorLike, UnitLike
from .utils import PioranWarning

if TYPE_CHECKING:
    from .data.lightcurves import Lightcurves


class GPPowerSpectrum(LikelihoodMethods):
    """The power spectrum of irregular light curves, fitted as a Gaussian process.

    Parameters
    ----------
    lightcurves : Lightcurve, StingrayTimeseries, or a list or dict of them
        One for each instrument; the first sets the flux scale. Those of a list are named by
        their ``instr``, or else lc1, lc2 and so on. They are never changed.
    model : BendingPowerLaw, DampedRandomWalk, CARMA, Constant or Spectrum
        The spectrum, to which any number of `QPO` may be added.
    approximation : Approximation
        How the spectrum is turned into celerite terms.
    transform : LogTransform or None
        None fits the values as they are.
    mean : Sinusoid or Mean, optional
        A function of time that is added to the constant mean ``mu``.
    priors : dict, optional
        For any parameter, one of `stingray_pioran.priors`, a frozen `scipy.stats` distribution,
        or a number that fixes it.
    scales : dict, optional
        For any further instrument, the rough factor that puts it on the first one's scale. This
        narrows the prior of its ``gamma_<name>``.
    holdout : float
        The share of the points that sets the prior of ``mu`` and is left out of the fit. The same
        points are chosen each time.
    exposure : bool or dict, optional
        Fit each point as the average over its ``dt``, and not as an instantaneous value. By
        default that is done for each light curve whose widths are stated, or whose times are
        evenly spaced. False gives the paper's numbers. A dict chooses for each instrument.
    noise : GaussianNoise, FluxNoise or PoissonNoise, or a dict of them, optional
        By default `GaussianNoise`, unless a light curve has empty bins, values ≤ 0 or upper
        limits; a warning then names the choice. With a dict, each instrument has its own noise
        parameters.
    responses : Offset or Band, or a dict of them, optional
        How the further instruments differ from the first, besides their factors ``gamma_<name>``.
    time_unit : str or Unit
        The unit of the light curves' times. Frequencies are in its inverse.
    flux_attr : str or dict, optional
        "countrate", "counts" or a column's name; a dict gives one for each instrument. By default
        the count rate, except that values which Stingray would divide by a guessed ``dt`` are
        taken as they were given. ``data`` shows the choice.
    backend : {"numba", "tinygp"}
        Both give the same numbers; tinygp is far slower.

    Raises
    ------
    ValueError
        If the data, the priors or the grid cannot be fitted. The message names the fix.

    Examples
    --------
    >>> import numpy as np
    >>> from stingray import Lightcurve
    >>> counts = np.random.default_rng(1).poisson(200, 100)
    >>> gps = GPPowerSpectrum(Lightcurve(np.arange(100) * 50.0, counts, dt=50.0))
    >>> gps.param_names
    ('alpha_1', 'f_bend_1', 'alpha_2', 'variance', 'nu', 'mu')
    """

    def __init__(
        self,
        lightcurves: Lightcurves,
        model: Model = BendingPowerLaw(n_bends=1),  # noqa: B008 (these defaults are frozen)
        *,
        approximation: Approximation = Approximation(),  # noqa: B008
        transform: LogTransform | None = LogTransform(),  # noqa: B008
        mean: Mean | None = None,
        priors: Mapping[str, PriorLike] | None = None,
        scales: Mapping[str, float] | None = None,
        holdout: float = 0.0,
        exposure: bool | Mapping[str, bool] | None = None,
        noise: Noise | Mapping[str, Noise] | None = None,
        responses: Response | Mapping[str, Response] | None = None,
        time_unit: UnitLike = "s",
        flux_attr: str | Mapping[str, str] | None = None,
        backend: str = "numba",
    ) -> None:
        settings = Settings(
            model,
            approximation,
            transform,
            mean,
            {} if priors is None else priors,
            {} if scales is None else scales,
            holdout,
            exposure,
            backend,
            noise,
            responses,
        )
        series, remarks = to_series(lightcurves, time_unit, flux_attr)
        self._problem = Problem(series, settings)
        self._remarks = (*remarks, *validate(self._problem))
        _warn(self._remarks)
        # The reader has warned of its own notes already.
        self._remarks = (*reading_notes(lightcurves), *self._remarks)

    @classmethod
    def _of(cls, problem: Problem) -> Self:
        made = cls.__new__(cls)
        made._problem, made._remarks = problem, ()
        return made

    def __repr__(self) -> str:
        return "\n".join(
            ["GPPowerSpectrum", *(f"  {k}: {v}" for k, v in description(self._problem).items())]
        )

    def _repr_html_(self) -> str:
        lines = markup.table(description(self._problem).items())
        return markup.display(
            "GPPowerSpectrum", lines, PriorTable(self._problem.prior)._repr_html_()
        )

    @property
    def priors(self) -> Mapping[str, Prior | float]:
        """Every parameter's prior, or the number that fixes it. Print it for a table."""
        return PriorTable(self._problem.prior)

    @property
    def data(self) -> Series:
        """The fitted points: ``time`` (from the first), ``flux``, ``error`` and ``instrument``."""
        return self._problem.series

    @property
    def model(self) -> Model:
        """The model of the spectrum."""
        return self._problem.settings.model

    @property
    def approximation(self) -> Approximation:
        """The approximation, with ``n_components``, ``f_min`` and ``f_max`` filled in."""
        return self._problem.covariance.approximation

    def flux_distribution(self) -> FluxDistribution:
        """Return each instrument's histograms of flux and log flux, and its F_var."""
        return flux_distribution(self._problem)

    def check_approximation(
        self, *, n_draws: int = 1000, tolerance: float = TOLERANCE, seed: int | None = 0
    ) -> ApproximationCheck:
        """Compare the approximation with the model, over draws from the prior.

        Parameters
        ----------
        n_draws : int
            The number of draws.
        tolerance : float
            The mean relative error from ``f_min`` to ``f_max`` that 95% of them must keep within.
        seed : int or None
            None gives new draws each time.

        Returns
        -------
        ApproximationCheck
            Its ``verdict`` names the number of components that would do.
        """
        return approximation_over_prior(self._problem, n_draws, tolerance, seed)

    def prior_predictive(
        self, *, n_draws: int = 20, norm: str | None = None, seed: int | None = 0
    ) -> PriorPredictive:
        """Draw spectra from the prior, and light curves at the data's times.

        Parameters
        ----------
        n_draws : int
            The number of light curves.
        norm : {"frac", "abs"}, optional
            By default "frac", unless the mean flux is not above zero.
        seed : int or None
            None gives new draws each time.

        Returns
        -------
        PriorPredictive
        """
        return prior_predictive(self._problem, n_draws, norm, seed)

    def fit(
        self,
        sampler: str = "ultranest",
        *,
        seed: int | None = None,
        output_dir: PathLike | None = None,
        n_threads: int | None = None,
        silent: bool = False,
        **sampler_options: Any,
    ) -> GPPowerSpectrumResult:
        """Sample the posterior.

        Parameters
        ----------
        sampler : {"ultranest", "smc", "nuts"}
            Nested sampling, as in the paper; sequential Monte Carlo, which is the fastest; or
            Hamiltonian Monte Carlo, which gives no evidence.
        seed : int, optional
            The same seed gives the same result. By default one is drawn, and kept in the result.
        output_dir : path, optional
            Where the run is kept as it goes. A fit that was stopped resumes from there.
        n_threads : int, optional
            By default all the cores.
        silent : bool
            Show no progress. Warnings are still raised.
        **sampler_options
            See :doc:`/samplers`.

        Returns
        -------
        GPPowerSpectrumResult

        Warns
        -----
        PioranWarning
            If the sampler did not converge, or the result may be unreliable for another reason.
        """
        began = time.perf_counter()
        require_sampler(self._problem, sampler)
        output_dir, moved = run_folder(self._problem, output_dir)
        _warn(moved)
        posterior = samplers.sample(
            sampler,
            target_of(self._problem, n_threads),
            seed=seed,
            output_dir=output_dir,
            silent=silent,
            **sampler_options,
        )
        fit = finished(self._problem, posterior, began, n_threads)
        _warn(fit.warnings)
        return GPPowerSpectrumResult(fit._replace(warnings=(*self._remarks, *fit.warnings)))


class GPPowerSpectrumResult(BaseResult):
    """The posterior of a fit, with its checks and figures.

    It comes from `GPPowerSpectrum.fit` or from `read`.
    """

    @property
    def gps(self) -> GPPowerSpectrum:
        """What was fitted: the data, the model and the priors."""
        return GPPowerSpectrum._of(self._problem)

    def report(
        self,
        path: PathLike,
        *,
        freq_unit: UnitLike | None = None,
        redshift: float | None = None,
        overwrite: bool = False,
    ) -> tuple[str, ...]:
        """Write one HTML page with the estimates, warnings, every figure and text for a paper.

        Parameters
        ----------
        path : path
            It appears whole or not at all, and needs no other file.
        freq_unit : str or Unit, optional
            Such as "1/d". Times are shown in its inverse.
        redshift : float, optional
            For the estimates and the text for a paper. The figures stay in the observed frame.
        overwrite : bool
            Replace a file that is there.

        Returns
        -------
        tuple of str
            A sentence for each check that the model failed, or that could not be made. The page
            lists them with the warnings.
        """
        from .report import write_report

        return write_report(self, self.gps, path, freq_unit, redshift, overwrite)


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Part the arguments of `GPPowerSpectrum` from the rest, which are for its fit."""
    known = inspect.signature(GPPowerSpectrum).parameters
    settings = {key: value for key, value in options.items() if key in known}
    return settings, {key: value for key, value in options.items() if key not in known}


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, PioranWarning, stacklevel=3)
