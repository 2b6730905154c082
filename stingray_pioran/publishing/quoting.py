"""The methods of a result that give what a paper quotes."""

import numpy as np
from astropy.table import Table
from astropy.units import Quantity

from ..checks.bend_limits import LEVEL, bend_limits, limits_table
from ..checks.flux_distribution import flux_distribution
from ..checks.fractional_rms import Estimate, f_var, has_f_var
from ..checks.lags import lag_table
from ..checks.random_walk import from_samples
from ..storage.result_file import Fit
from ..summary import summarise
from ..typing import UnitLike
from ..utils import require_flag
from .methods import Methods, bibliography
from .prose import SignificanceData
from .tables import Shown, f_var_limit, fit_table


class Quoting:
    """A base of `GPPowerSpectrumResult`."""

    _fit: Fit

    def summary(self, freq_unit: UnitLike | None = None, *, redshift: float | None = None) -> Table:
        """Tabulate the estimates.

        Parameters
        ----------
        freq_unit : str or Unit, optional
            Such as "1/d". Times are given in its inverse.
        redshift : float, optional
            Give frequencies, time-scales, periods and lags in the source's rest frame. By default
            they are in the observed frame.

        Returns
        -------
        Table
            The columns ``parameter``, ``median``, ``p16``, ``p84`` and ``unit``. Each bend also
            has a row for its time-scale, ``t_bend_i = 1 / f_bend_i``. ``.loc[name]`` finds a row.
            A lag with several modes has the rows ``lag_<name>_mode_i`` and
            ``lag_<name>_mode_i_mass``.
        """
        return summarise(self._fit.problem, self._fit.posterior.samples, freq_unit, redshift)

    def lags(self, freq_unit: UnitLike | None = None, *, redshift: float | None = None) -> Table:
        """Tabulate each mode of each band's lag, the heaviest first.

        Parameters
        ----------
        freq_unit, redshift : optional
            As for `summary`.

        Returns
        -------
        Table
            ``band`` and ``mode``; the mode's median ``lag``, with ``lag_p16`` and ``lag_p84``; its
            share of the posterior, ``mass``; and the share of the curves that ``overlap`` there.
        """
        return lag_table(self._fit.problem, self._fit.posterior.samples, freq_unit, redshift)

    def bend_limits(
        self,
        freq_unit: UnitLike | None = None,
        *,
        redshift: float | None = None,
        level: float = LEVEL,
    ) -> Table:
        """Say of each bend whether it is measured, and give its one-sided limits.

        Parameters
        ----------
        freq_unit, redshift : optional
            As for `summary`.
        level : float
            The posterior probability with which each limit holds.

        Returns
        -------
        Table
            A row for each bend and each time-scale: the ``parameter``; the ``verdict``, which is
            "measured", "upper limit", "lower limit" or "unconstrained"; ``lower``, ``upper`` and
            their ``unit``; and the share of the posterior ``outside`` the data's frequencies.
        """
        problem, samples = self._fit.problem, self._fit.posterior.samples
        return limits_table(bend_limits(problem, samples, freq_unit, redshift, level), level)

    def f_var(
        self, f_min: float | Quantity | None = None, f_max: float | Quantity | None = None
    ) -> Estimate:
        """Return the fractional rms of the flux that the fitted spectrum has in a band.

        It includes any QPO, but no mean function. With several bands it is the first one's.

        Parameters
        ----------
        f_min, f_max : float or Quantity, optional
            In the observed frame; by default the data's range.

        Returns
        -------
        tuple
            With the fields ``median``, ``p16`` and ``p84``.
        """
        return Estimate._of(f_var(self._fit.problem, self._fit.posterior.samples, f_min, f_max))

    def to_latex(
        self,
        freq_unit: UnitLike | None = None,
        *,
        redshift: float | None = None,
        priors: bool = True,
        limits: bool = True,
        significance: SignificanceData | None = None,
    ) -> str:
        """Return a table of the estimates in LaTeX, with a caption. It needs no package.

        Parameters
        ----------
        freq_unit, redshift : optional
            As for `summary`. They apply to the priors too.
        priors : bool
            Add a column of the priors.
        limits : bool
            Give a bend that is not measured as a limit. False gives its percentiles.
        significance : Significance, optional
            A test with this fit as the alternative, whose p-value gets a row.

        Returns
        -------
        str
        """
        shown = Shown(freq_unit, redshift, require_flag("limits", limits))
        return fit_table(self._fit, shown, require_flag("priors", priors), self._own(significance))

    def methods(
        self,
        freq_unit: UnitLike | None = None,
        *,
        redshift: float | None = None,
        latex: bool = False,
        significance: SignificanceData | None = None,
    ) -> str:
        r"""Return a paragraph that says what was fitted, and how.

        Parameters
        ----------
        freq_unit, redshift : optional
            As for `summary`.
        latex : bool
            Return LaTeX, whose ``\citep`` have the keys of `bibtex`.
        significance : Significance, optional
            A test with this fit as the alternative, which is then described too.

        Returns
        -------
        str
        """
        paragraph = Methods(self._fit, freq_unit, redshift, self._own(significance))
        return paragraph.to_latex() if require_flag("latex", latex) else str(paragraph)

    def bibtex(self) -> str:
        """Return the BibTeX entries of the works that `methods` cites."""
        return bibliography([self._fit])

    def _own(self, test: SignificanceData | None) -> SignificanceData | None:
        """Refuse the test of another model."""
        if test is not None and not hasattr(test, "n_exceeding"):
            raise TypeError(f"significance must be what significance() returned, not {test!r}.")
        if test is not None and test.names != self._fit.problem.prior.names:
            raise ValueError(
                f"That test's alternative has the parameters {', '.join(test.names)}, so it is not "
                "this fit. Call this on the result that was the alternative."
            )
        return test

    def _to_quote(self, freq_unit: UnitLike | None, redshift: float | None) -> dict[str, str]:
        """Return a line on F_var, on a random walk, and on the bends that are not measured."""
        problem, lines = self._fit.problem, {}
        if has_f_var(problem):
            limit = f_var_limit(self._fit)
            text = "{:.3g} ({:.3g}, {:.3g})".format(*self.f_var())
            text = text if limit is None else f"< {limit:g} ({LEVEL:.0%})"
            lines["F_var"] = f"{text} over the data's frequencies"
            if np.isfinite(own := flux_distribution(problem).f_var[0]):
                whose = "the first instrument's" if len(problem.series.names) > 1 else "the"
                lines["F_var"] += (
                    f"; {own:.3g} from the scatter of {whose} points, which includes slower trends"
                )
        if walk := from_samples(problem, self._fit.posterior.samples, redshift):
            lines["random walk"] = "; ".join(
                "{} = {:.3g} ({:.3g}, {:.3g}) {}".format(*row).rstrip() for row in walk
            )
        limits = bend_limits(problem, self._fit.posterior.samples, freq_unit, redshift)
        if found := [str(one) for one in limits if one.verdict != "measured"]:
            lines[f"{LEVEL:.0%} limits"] = "; ".join(found)
        return lines
