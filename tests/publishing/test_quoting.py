"""Rest-frame values, limits on bends and F_var."""

import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose
from scipy import integrate

from stingray_pioran import (
    CARMA,
    QPO,
    Approximation,
    Band,
    BendingPowerLaw,
    Constant,
    DampedRandomWalk,
    GPPowerSpectrum,
    Sinusoid,
)
from stingray_pioran.checks.diagnostics import posterior_warnings
from tests.checks.test_cases import Trend, case, made_up, with_samples
from tests.problems import lightcurve, red_noise

TIME, FLUX, ERROR = red_noise(60)
CURVE = lightcurve(TIME, FLUX, ERROR)


def with_bends(low, high):
    """A random walk whose bend is log-uniform between two multiples of the data's ends."""
    gps = GPPowerSpectrum(CURVE, DampedRandomWalk(), priors={"nu": 1, "mu": 2.3})
    bends = np.geomspace(low * gps.approximation.f_min, high * gps.approximation.f_max, 2001)
    return with_samples(gps, np.transpose([bends, np.linspace(0.05, 0.07, len(bends))]))


def test_a_redshift_changes_what_has_a_time_in_its_unit_and_nothing_else():
    curves = {"a": CURVE, "b": lightcurve(TIME + 1, FLUX, ERROR)}
    gps = GPPowerSpectrum(curves, BendingPowerLaw() + QPO(), responses=Band(width=True))
    banded = made_up(gps, 0.02, own_f_bend_b=1e-3)
    periodic = made_up(GPPowerSpectrum(CURVE, mean=Sinusoid() + Trend()), 0.02)
    faster = {"f_bend_1", "qpo_frequency", "own_f_bend_b", "drift"}
    shorter = {"t_bend_1", "lag_b", "width_b", "period"}
    seen = set()
    for result, unit in [(banded, None), (banded, "1/d"), (periodic, "mHz")]:
        observed, rest = result.summary(unit), result.summary(unit, redshift=1.5)
        assert rest.meta["redshift"] == 1.5
        for before, after in zip(observed, rest, strict=True):
            seen.add(name := before["parameter"])
            factor = 2.5 if name in faster else 0.4 if name in shorter else 1
            assert_allclose(list(after)[1:4], factor * np.array(list(before)[1:4]), err_msg=name)
            assert after["unit"] == before["unit"]
    assert faster | shorter < seen
    assert_allclose(banded.lags(redshift=1.5)["lag"], banded.lags()["lag"] / 2.5)


@pytest.mark.parametrize("redshift", [-1, np.nan, np.inf, "0.1", True, [0.1]])
def test_a_bad_redshift_is_refused(redshift):
    result = case("plain")
    for method in (result.summary, result.to_latex, result.methods, result.bend_limits):
        with pytest.raises((ValueError, TypeError), match="redshift must be"):
            method(redshift=redshift)


@pytest.mark.parametrize(
    ("low", "high", "verdicts"),
    [
        (2, 0.5, ["measured", "measured"]),
        (0.01, 0.05, ["upper limit", "lower limit"]),
        (10, 20, ["lower limit", "upper limit"]),
        (0.01, 20, ["unconstrained", "unconstrained"]),
    ],
)
def test_a_bend_is_measured_or_a_limit(low, high, verdicts):
    assert list(with_bends(low, high).bend_limits()["verdict"]) == verdicts


def test_a_limit_is_the_posteriors_quantile_and_is_rounded_outwards():
    result = with_bends(0.01, 0.05)
    bends = np.array(result.samples["f_bend_1"]) * 86400 * 2
    table = result.bend_limits("1/d", redshift=1, level=0.9)
    assert np.mean(bends < table.loc["f_bend_1"]["upper"]) == pytest.approx(0.9, abs=1e-3)
    assert table.loc["t_bend_1"]["lower"] == pytest.approx(1 / table.loc["f_bend_1"]["upper"])
    assert list(table["unit"]) == ["1 / d", "d"]
    bend, time = result._to_quote("1/d", 1)["95% limits"].split("; ")
    assert 0.95 <= np.mean(bends < float(bend.removeprefix("f_bend_1 < ").split()[0])) < 0.97
    assert 0.95 <= np.mean(1 / bends > float(time.removeprefix("t_bend_1 > ").split()[0])) < 0.97


def test_no_limit_is_claimed_beyond_the_data_and_the_warning_quotes_it():
    result = with_bends(0.01, 1e-4)
    f_min = result.gps.approximation.f_min
    assert result.samples["f_bend_1"].max() < f_min / 2
    assert result.bend_limits().loc["f_bend_1"]["upper"] == f_min
    texts = posterior_warnings(result._problem, result._posterior.samples)
    (text,) = (text for text in texts if "is not seen" in text)
    assert f_min <= float(text.split("f_bend_1 < ")[1].split()[0]) < 1.1 * f_min


@pytest.mark.parametrize("transform", [{}, {"transform": None}], ids=["log", "linear"])
@pytest.mark.parametrize(
    "options",
    [
        {"model": BendingPowerLaw() + QPO()},
        {"approximation": Approximation(basis="poles")},
        {"model": DampedRandomWalk()},
        {"model": CARMA(2, 1)},
    ],
    ids=["qpo", "poles", "walk", "carma"],
)
def test_f_var_is_the_integral_of_the_spectrum(options, transform):
    gps = GPPowerSpectrum(CURVE, **options, **transform)
    result = made_up(gps, qpo_q=5, ar_frequency_1=0.01, ar_q_1=2, ma_f_bend=0.03, variance=0.5)
    whole = gps.approximation.f_min, gps.approximation.f_max
    for band, given in [(whole, ()), ((2e-3, 0.03), (2 * units.mHz, 0.03))]:
        freq = np.geomspace(*band, 2001)
        variance = integrate.simpson(result.posterior_psd(freq).power, x=freq)
        expected = np.sqrt(variance if transform else np.expm1(variance))
        assert result.f_var(*given).median == pytest.approx(expected, rel=1e-5)


def test_the_excess_variance_of_the_points_stands_beside_f_var():
    own = np.sqrt(np.var(FLUX, ddof=1) - np.mean(ERROR**2)) / np.mean(FLUX)
    pair = {"a": CURVE, "b": lightcurve(TIME + 1, FLUX + 5, ERROR)}
    for curves, whose in [(CURVE, "the"), (pair, "the first instrument's")]:
        line = made_up(GPPowerSpectrum(curves))._to_quote(None, None)["F_var"]
        assert f"; {own:.3g} from the scatter of {whose} points" in line


def test_f_var_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="not clearly above zero"):
        case("zero mean").f_var()
    with pytest.raises(ValueError, match="no spectrum"):
        made_up(GPPowerSpectrum(CURVE, Constant())).f_var()
    with pytest.raises(ValueError, match="below f_max"):
        case("plain").f_var(0.1, 0.01)


def test_a_source_that_is_not_variable_gets_an_upper_limit_on_f_var():
    result = with_bends(2, 0.5)
    quiet = type(result)(result._fit._replace(log_bayes_factor_variable=0.3))
    limit = float(quiet._to_quote(None, None)["F_var"].removeprefix("< ").split()[0])
    assert limit > result.f_var().p84
    assert rf"$F_{{\mathrm{{var}}}}$ &  & $< {limit}$" in quiet.to_latex()
    assert "finds no variability" in quiet.to_latex()
