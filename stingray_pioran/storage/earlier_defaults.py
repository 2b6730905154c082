"""Stored runs that version 0.1 made with defaults which have since been corrected."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..data.series import sorted_spacings
from ..likelihood import Problem
from ..models import LogTransform
from ..models.transforms import PAPER_VARIANCE_PRIOR
from ..priors import LogNormal
from ..samplers.store import stored_fingerprint
from ..typing import PathLike
from ..utils import Array
from .fingerprint import fingerprint

_SUBFOLDER = "corrected_defaults"


@dataclass(frozen=True)
class _WithPapersPrior(LogTransform):
    def _variance_prior(self, values: Array, std: float) -> LogNormal:
        return PAPER_VARIANCE_PRIOR


def run_folder(problem: Problem, output_dir: PathLike | None) -> tuple[PathLike | None, list[str]]:
    """Return where the run goes, and a warning if that is beside an outdated one.

    The same call must keep working, but must neither return nor replace the old numbers.
    """
    stored = None if output_dir is None else stored_fingerprint(output_dir)
    if output_dir is None or stored is None or stored == fingerprint(problem):
        return output_dir, []
    settings, is_plain = problem.settings, problem.observations.is_gaussian
    f_max = settings.approximation.f_max
    old_settings = replace(
        settings,
        exposure=settings.exposure or False,
        approximation=replace(
            settings.approximation,
            f_max=0.5 / float(sorted_spacings(problem.series)[0]) if f_max is None else f_max,
        ),
        transform=settings.transform and _WithPapersPrior(**vars(settings.transform)),
    )
    try:
        old = Problem(problem.whole, old_settings, problem.held_out)
        if not is_plain or stored != fingerprint(old):
            return output_dir, []
    except ValueError:  # that version would have refused these data
        return output_dir, []
    changes = {
        "exposure=False": old.exposure != problem.exposure,
        f"Approximation(f_max={old.f_max!r})": old.f_max != problem.f_max,
        "the paper's priors of the variances": old.scales.variance_prior
        != problem.scales.variance_prior,
    }
    folder = Path(output_dir, _SUBFOLDER)
    return folder, [
        f"{output_dir} holds a run made with {' and '.join(k for k, v in changes.items() if v)}, "
        "as version 0.1 did by default. It is left as it is, and asking for that opens it. The "
        f"run with today's defaults is in {folder}."
    ]
