"""Model comparison by the evidence."""

import math
import warnings
from collections.abc import Mapping

from .checks.base import FAVOURED
from .data.series import digest
from .likelihood import Problem
from .power_spectrum import GPPowerSpectrumResult
from .publishing.tables import Shown, comparison_table
from .storage.result_file import Fit
from .summary import WholeTable
from .typing import UnitLike
from .utils import PioranWarning, require_flag


class Comparison(WholeTable):
    """The astropy table that `compare` returns."""

    _fits: Mapping[str, Fit] | None = None

    def to_latex(
        self,
        freq_unit: UnitLike | None = None,
        *,
        redshift: float | None = None,
        limits: bool = True,
    ) -> str:
        """Return a table in LaTeX with a column for each fit: its estimates and its evidence.

        Parameters
        ----------
        freq_unit, redshift, limits : optional
            As for `GPPowerSpectrumResult.to_latex`.

        Returns
        -------
        str
        """
        if self._fits is None:
            raise ValueError(
                "A copy or a slice of a comparison does not hold the fits. Call to_latex on what "
                "compare() returns, and give that only the fits that you want."
            )
        shown = Shown(freq_unit, redshift, require_flag("limits", limits))
        return comparison_table(self._fits, self, shown)


def compare(results: Mapping[str, GPPowerSpectrumResult]) -> Comparison:
    """Compare fits of different models to the same data.

    As in the paper, one model is *favoured* over another by a Bayes factor above 10, and
    *strongly supported* by one above 100.

    Parameters
    ----------
    results : dict
        Two or more results, each under a name of your choice.

    Returns
    -------
    Comparison
        An astropy table with a row for each ``model``, the best first: ``log_evidence``,
        ``log_bayes_factor`` against the best (so at most 0), their errors, and a ``verdict``.
        All logarithms are natural.

    Raises
    ------
    ValueError
        If the data differ, or a result has no evidence.

    Warns
    -----
    PioranWarning
        If a fit has not converged.
    """
    _check(results)
    ranked = sorted(
        (
            (str(name), r.log_evidence or 0.0, r.log_evidence_err or 0.0)
            for name, r in results.items()
        ),
        key=lambda row: -row[1],
    )
    best, highest, best_error = ranked[0]
    rows = [(*ranked[0], 0.0, 0.0, "highest evidence")]
    for name, value, error in ranked[1:]:
        lead, lead_error = highest - value, math.hypot(error, best_error)
        rows.append((name, value, error, -lead, lead_error, _verdict(best, lead, lead_error)))
    numbers = ("log_evidence", "log_evidence_err", "log_bayes_factor", "log_bayes_factor_err")
    table = Comparison(rows=rows, names=("model", *numbers, "verdict"))
    for column in numbers:
        table[column].format = ".2f"
    table.add_index("model")
    table._fits = {str(name): result._fit for name, result in results.items()}
    return table


def _verdict(best: str, lead: float, error: float) -> str:
    def strength(log_factor: float) -> str:
        if log_factor > math.log(100):
            return f"{best} is strongly supported"
        return f"{best} is favoured" if log_factor > FAVOURED else "inconclusive"

    is_close = strength(lead - error) != strength(lead + error)
    return strength(lead) + " (borderline)" * is_close


def _counted(problem: Problem) -> set[int]:
    return {k for k, one in enumerate(problem.observations.instruments) if one.noise._is_discrete}


def _check(results: Mapping[str, GPPowerSpectrumResult]) -> None:
    if not isinstance(results, Mapping) or not all(
        isinstance(result, GPPowerSpectrumResult) for result in results.values()
    ):
        raise TypeError("compare takes a dict of results: compare({'single': one, 'double': two}).")
    if len(results) < 2:
        raise ValueError("compare needs at least two results.")
    first, reference = next((name, result._problem) for name, result in results.items())
    for name, result in results.items():
        problem = result._problem
        if result.log_evidence is None:
            raise ValueError(
                f"{name!r} has no evidence, because the {result.sampler!r} sampler gives none. "
                "Fit it with sampler='ultranest' or 'smc'."
            )
        if _counted(problem) != _counted(reference) and len(problem.series) == len(
            reference.series
        ):
            raise ValueError(
                f"{first!r} and {name!r} differ in which light curves have PoissonNoise. The "
                "probability of counts cannot be compared with the density of fluxes: refit them "
                "with the same kind of noise."
            )
        if digest(problem.series) != digest(reference.series):
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different data ({reference.series}; "
                f"{problem.series}), so their evidences cannot be compared. Use the same light "
                "curves in the same order, with the same units and holdout."
            )
        if problem.observations.has_jacobian != reference.observations.has_jacobian:
            raise ValueError(
                f"Only one of {first!r} and {name!r} was fitted with jacobian=False, so their "
                "evidences are densities of different data. Refit it with jacobian=True."
            )
        if not result.converged:
            message = f"The fit {name!r} has not converged, so its evidence may be wrong."
            warnings.warn(message, PioranWarning, stacklevel=3)
