"""What every fit is checked for once it has ended. This must stay cheap."""

from collections.abc import Iterator

from ..likelihood import Problem
from ..utils import Array
from .alternatives import better_models
from .approximation import TOLERANCE, approximation_error, approximation_verdict
from .base import at_most
from .error_bars import error_bar_warnings
from .exposure import exposure_warnings
from .false_lags import lag_warnings
from .prior_conflicts import prior_conflicts


def posterior_warnings(problem: Problem, samples: Array) -> list[str]:
    """Return a warning for each sign that the model or the priors do not suit the data.

    Those about the data's side come first, since they can be the cause of the others.
    """
    many = at_most(samples, 2000)
    return [
        *lag_warnings(problem, samples),
        *better_models(problem, many),
        *error_bar_warnings(problem, many),
        *exposure_warnings(problem, many),
        *_poor_approximation(problem, at_most(samples, 100)),
        *prior_conflicts(problem, many),
    ]


def _poor_approximation(problem: Problem, samples: Array) -> Iterator[str]:
    params = problem.prior.named(samples)
    if (error := approximation_error(problem, params)) > TOLERANCE:
        verdict = approximation_verdict(problem, params, error, TOLERANCE)[1]
        yield f"The approximation is poor at the posterior. {verdict}"
