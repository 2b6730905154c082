"""The null model of a lag: light curves that do not vary together."""

from dataclasses import replace

from ..likelihood import Problem
from ..models.responses import Band, Response
from .base import FAVOURED

#: Lags of this many periods of the grid's lowest frequency leave no covariance between curves.
_FAR = 10


def unrelated(problem: Problem) -> Problem:
    """Return the same model and priors, but with a realisation of the process for each band.

    That is what lags far beyond every time-scale give.
    """
    settings = problem.resolved_settings
    priors = dict(settings.priors)
    responses: dict[str, Response] = {}
    for k, one in enumerate(problem.observations.instruments):
        if isinstance(one.response, Band):
            responses[one.name] = replace(one.response, lag=True)
            priors[one.named("lag")] = k * (
                _FAR / problem.scales.grid_start + problem.scales.duration
            )
        elif not one.is_plain:
            responses[one.name] = one.response
    return Problem(
        problem.series, replace(settings, priors=priors, responses=responses, holdout=0.0)
    )


def unrelated_warning(log_factor: float) -> list[str]:
    """Return a warning if the data do not show that the curves vary together."""
    if log_factor > FAVOURED:
        return []
    return [
        f"The light curves are not shown to be related: ln BF = {log_factor:.1f} against unrelated "
        f"ones, where {FAVOURED:.1f} would favour a shared process. Do not quote a lag."
    ]
