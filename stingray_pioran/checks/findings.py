"""What a check found, in a sentence, with the next step if the model failed it."""

from typing import NamedTuple

from ..typing import UnitLike
from ..units import shown_time_unit
from .approximation import ApproximationCheck
from .lomb_scargle import LombScargleCheck
from .residuals import Residuals
from .stationarity import StationarityCheck

#: The significance level of the goodness-of-fit checks.
_LEVEL = 0.05
_OTHER_SPECTRUM = "Try another spectrum, such as one with a further bend."


class Finding(NamedTuple):
    """The sentence, and whether it should be a warning."""

    text: str
    is_bad: bool


def of_periodogram(check: LombScargleCheck, unit: UnitLike | None) -> Finding:
    """Judge the periodogram, by its bins and its highest peak."""
    peak = (check.peak_freq * check.freq_unit).to(unit or check.freq_unit)
    return _finding(
        check.p_value,
        f"{check._p_text} from {check.n_replicates} replicates: "
        f"{check.p_value_binned:.2g} for the bins, and {check.p_value_peak:.2g} for the highest "
        f"peak, at {peak:.4g}.".replace(" 1 / ", " per "),
        "Try a fit with QPO(), and test it with significance."
        if check.p_value_peak <= check.p_value_binned
        else _OTHER_SPECTRUM,
    )


def of_stationarity(check: StationarityCheck, unit: UnitLike | None) -> Finding:
    """Judge the stationarity, and say where the largest change is."""
    first, last = (_place(time, check, unit) for time in check.interval)
    return _finding(
        check.p_value,
        f"{check._p_text} for stationarity. The largest change is from {first} to {last}, with "
        f"{check._change_text}.",
        "The estimates are an average over the curve; fit that stretch apart to see what changed.",
    )


def of_residuals(check: Residuals, unit: UnitLike | None) -> Finding:
    """Judge the residuals by the worst of their three tests."""
    index = abs(check.innovations).argmax()
    place = _place(check.time[index], check, unit)
    smallest, advice = min(
        (check.p_value, _OTHER_SPECTRUM),
        (check.p_value_normal, "Try another noise model or transform, and look for flares."),
        (check.p_value_outlier, "Look at that point, or allow for outliers in the noise."),
    )
    return _finding(
        3 * smallest,
        f"p = {check.p_value:.2g} for whiteness, {check.p_value_normal:.2g} for normality and "
        f"{check.p_value_outlier:.2g} for the largest residual ({check.innovations[index]:.1f} "
        f"sigma, at {place}). As one of three tests, each counts only below {_LEVEL / 3:.2g}.",
        advice,
    )


def of_grid(check: ApproximationCheck) -> Finding:
    """Repeat the verdict on the approximation."""
    # The fit itself has warned if the approximation is poor at the posterior.
    return Finding(f"{check.verdict} The condition number is {check.condition_number:.3g}.", False)


def _place(value: float, check: Residuals | StationarityCheck, unit: UnitLike | None) -> str:
    time = value * check.time_unit
    if check.mjdref:
        return f"MJD {check.mjdref + time.to_value('d'):.5f}"
    return f"time {time.to(shown_time_unit(time.unit, unit)):.8g}"


def _finding(p_value: float, figures: str, advice: str) -> Finding:
    if p_value < _LEVEL:
        return Finding(f"The data depart from the model: {figures} {advice}", True)
    return Finding(f"No lack of fit is found: {figures}", False)
