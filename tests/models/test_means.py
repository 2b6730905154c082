"""Sums of means: their parameters, values, gradients and files."""

from dataclasses import dataclass

import numpy as np
import pytest

from stingray_pioran import (
    DampedRandomWalk,
    GPPowerSpectrum,
    GPPowerSpectrumResult,
    Mean,
    Parameter,
    Sinusoid,
)
from stingray_pioran.cli.parser import parse
from stingray_pioran.cli.settings import model_settings
from stingray_pioran.priors import Uniform
from stingray_pioran.storage.fingerprint import fingerprint
from stingray_pioran.storage.records import describe
from tests import dense
from tests.checks.test_cases import TYPICAL, Trend, made_up
from tests.problems import lightcurve, red_noise

SECOND = {"amplitude_2": 0.2, "phase_2": 2.0, "period_2": 61.0}
STEPS = {"rise": 100.0, "fall": 300.0, "rise_2": 200.0, "fall_2": 500.0}


@dataclass(frozen=True)
class Plateau(Mean):
    height: float

    def parameters(self, scales):
        return [
            Parameter("rise", Uniform(0, 250), "time"),
            Parameter("fall", Uniform("rise", 600), "time"),
        ]

    def value(self, time, params, xp):
        edges = (xp.tanh((time - params[name]) / 30) for name in ("rise", "fall"))
        return self.height * (next(edges) - next(edges))


def gps_of(mean, **options):
    return GPPowerSpectrum(lightcurve(*red_noise(60)), DampedRandomWalk(), mean=mean, **options)


def test_a_sum_matches_the_dense_likelihood_and_its_differences():
    time, flux, error = red_noise(60)
    gps, values = gps_of(Sinusoid() + Trend() + Sinusoid()), TYPICAL | SECOND
    assert gps.param_names[-4:] == ("drift", *SECOND)
    t = time - time[0]
    mean = 2.3 + 0.1 * np.sin(2 * np.pi * t / 170 + 0.01) + 1e-4 * t
    mean += 0.2 * np.sin(2 * np.pi * t / 61 + 2)
    matrix = 0.06 * np.exp(-2 * np.pi * 4e-3 * np.abs(t[:, None] - t))
    matrix += np.diag(1.1 * (error / flux) ** 2)
    expected = dense.log_density(matrix, np.log(flux) - mean) - np.log(flux).sum()
    values = {name: values[name] for name in gps.param_names}
    value, gradient = gps.log_likelihood_and_grad(values)
    assert value == pytest.approx(expected, abs=1e-8)
    for name, x in values.items():
        above, below = (gps.log_likelihood(values | {name: x * (1 + h)}) for h in (1e-6, -1e-6))
        assert gradient[name] == pytest.approx((above - below) / (2e-6 * x), rel=1e-4)


def test_each_part_keeps_its_own_average_over_bins():
    params, time, width = TYPICAL | SECOND, np.array([3.0, 40.0]), np.full(2, 610.0)
    found = (Sinusoid() + Sinusoid()).average(time, width, params, np)
    np.testing.assert_allclose(found, Sinusoid().average(time, width, params, np), atol=1e-14)


def test_later_parts_have_priors_in_their_own_names():
    priors = gps_of(Sinusoid() + Sinusoid() + Sinusoid() + Plateau(1) + Plateau(2)).priors
    assert (priors["period_2"].high, priors["period_3"].high) == ("period", "period_2")
    assert (priors["fall"].low, priors["fall_2"].low) == ("rise", "rise_2")


def test_a_sum_is_stored_with_the_users_own_parts(tmp_path):
    mean = Plateau(0.1) + Sinusoid() + Plateau(0.3)
    result = made_up(gps_of(mean), 0.01, **STEPS)
    result.write(path := tmp_path / "fit.fits")
    for offered in (Plateau, mean, Plateau(0.1) + Plateau(0.3)):
        assert repr(GPPowerSpectrumResult.read(path, mean=offered)) == repr(result)
    with pytest.raises(ValueError, match="your own class"):
        GPPowerSpectrumResult.read(path)
    with pytest.raises(ValueError, match="not the one"):
        GPPowerSpectrumResult.read(path, mean=Plateau(0.3) + Plateau(0.1))


def test_a_single_mean_is_stored_as_before_and_a_sum_differs():
    one, two = gps_of(Sinusoid())._problem, gps_of(Sinusoid() + Sinusoid())._problem
    assert describe(one)["mean"] == {"class": "Sinusoid", "module": None, "arguments": {}}
    assert fingerprint(one)["model"] != fingerprint(two)["model"]


def test_a_mean_and_a_spectrum_do_not_add():
    with pytest.raises(TypeError, match="unsupported operand"):
        Sinusoid() + DampedRandomWalk()


def test_the_flag_takes_a_number_but_not_a_files_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "7").touch()
    for words, expected in [
        ("a.lc --sinusoid 2", Sinusoid() + Sinusoid()),
        ("--sinusoid a.lc", Sinusoid()),
        ("--sinusoid 7", Sinusoid()),
        ("a.lc", None),
    ]:
        assert model_settings(parse(["fit", *words.split()]))["mean"] == expected
