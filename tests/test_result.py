"""Results: the table, the comparison of models, and the file."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from scipy import stats

from stingray_pioran import (
    QPO,
    Approximation,
    BendingPowerLaw,
    DampedRandomWalk,
    GPPowerSpectrum,
    GPPowerSpectrumResult,
    LogTransform,
    PioranWarning,
    Sinusoid,
    compare,
)
from stingray_pioran.priors import LogHalfCauchy
from stingray_pioran.samplers import Posterior
from stingray_pioran.storage.fingerprint import fingerprint
from stingray_pioran.storage.result_file import Fit, current_versions
from tests.custom import Knee, Trend
from tests.problems import lightcurve, red_noise, two_instruments

read = GPPowerSpectrumResult.read


def from_prior(gps, **changes):
    """A result whose samples are draws from the prior, for tests that need no fit."""
    draws = gps._problem.prior.draw(400, np.random.default_rng(0))
    samples = np.column_stack([draws[name] for name in gps.param_names])
    posterior = Posterior(
        "smc", 2**62 + 1, samples, gps.log_likelihood(draws), -10.0, 0.1, 400, 400
    )
    fit = Fit(gps._problem, replace(posterior, **changes), ("a doubt",), 1.5, current_versions())
    return GPPowerSpectrumResult(fit)


def made(changes=None, **options):
    return from_prior(GPPowerSpectrum(two_instruments(), **options), **changes or {})


@pytest.fixture(scope="module")
def result():
    return made()


def test_summary_converts_frequencies_and_gives_time_scales(result):
    assert result.samples["f_bend_1"].unit == u.Hz
    table, bends = result.summary("1/d"), 86400 * np.array(result.samples["f_bend_1"])
    for name, values, unit in [("f_bend_1", bends, "1 / d"), ("t_bend_1", 1 / bends, "d")]:
        row = table.loc[name]
        assert [row["p16"], row["median"], row["p84"]] == pytest.approx(
            np.percentile(values, [16, 50, 84])
        )
        assert row["unit"] == unit
    assert result.summary("mHz").loc["t_bend_1"]["unit"] == "s"
    assert all(text in repr(result) for text in ("-10.00 ± 0.10", "gamma_swift", "converged"))
    with pytest.raises(ValueError, match="unit of frequency"):
        result.summary("d")


def test_a_phase_near_zero_is_summarised_across_the_wrap():
    result = made(mean=Sinusoid())
    phase = np.random.default_rng(0).normal(0.05, 0.2, 400)
    result._posterior.samples[:, result.gps.param_names.index("phase")] = phase % (2 * np.pi)
    assert result.summary().loc["phase"]["p16"] == pytest.approx(np.percentile(phase, 16))


def test_to_arviz_keeps_the_chains():
    pytest.importorskip("arviz")
    result = made({"n_chains": 4})
    assert np.array_equal(result.to_arviz().posterior["mu"][1], result.samples["mu"][100:200])


def test_to_arviz_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        result.to_arviz()


def test_compare_ranks_and_words_the_bayes_factors():
    evidences = {"a": -12.0, "best": -10.0, "b": -13.0, "c": -20.0, "d": -14.55}
    table = compare({name: made({"log_evidence": z}) for name, z in evidences.items()})
    assert " log_bayes_factor " in str(table) and "..." not in str(table)
    assert list(table["model"]) == ["best", "a", "b", "d", "c"]
    assert list(table["log_bayes_factor"]) == pytest.approx([0, -2, -3, -4.55, -10])
    assert table["log_bayes_factor_err"][1] == pytest.approx(0.1 * 2**0.5)
    assert list(table["verdict"][1:]) == [
        "inconclusive",
        "best is favoured",
        "best is favoured (borderline)",
        "best is strongly supported",
    ]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: from_prior(GPPowerSpectrum(two_instruments(61))), "different data"),
        (lambda: made(holdout=0.1), "different data"),
        (lambda: made(transform=LogTransform(jacobian=False)), "jacobian=False"),
        (lambda: made({"sampler": "nuts", "log_evidence": None}), "no evidence.*'nuts'"),
        (lambda: 3, "dict of results"),
    ],
)
def test_compare_refuses(result, other, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare({"one": result, "other": other()})


def test_compare_takes_linear_fits_and_warns_of_unconverged_ones(result):
    with pytest.warns(PioranWarning, match="'cut' has not converged"):
        compare({"log": result, "cut": made({"problems": ("Cut short.",)}, transform=None)})
    with pytest.raises(ValueError, match="at least two"):
        compare({"log": result})


def assert_same(first, second):
    assert repr(first) == repr(second)
    assert str(first.gps.priors) == str(second.gps.priors)
    assert np.array_equal(first.samples.as_array(), second.samples.as_array())
    assert (first.warnings, first.diagnostics) == (second.warnings, second.diagnostics)
    assert first.gps.data.instruments == second.gps.data.instruments
    np.testing.assert_array_equal(*(r.gps.log_likelihood(r.samples) for r in (first, second)))


@pytest.mark.parametrize("name", ["<b>$x_&", "Čerenkov 望遠鏡", "it's ", "x" * 90, "a/b\n"])
def test_everything_survives_the_file(tmp_path, name):
    time, flux, error = red_noise(60)
    unit = u.erg / u.s
    curves = {
        "first": lightcurve(time, flux * unit, error * unit, dt=np.full(60, 2.0), mjdref=51910.7),
        name: lightcurve(time + 3, flux, error, dt=np.full(60, 1.0), mjdref=51910.7),
    }
    histogram = stats.rv_histogram(([1, 3, 1], [0.5, 1, 1.5, 2]), density=False)
    gps = GPPowerSpectrum(
        curves,
        BendingPowerLaw(2) + QPO(),
        approximation=Approximation("drw_celerite", f_max=1 * u.mHz, variance_range="band"),
        transform=LogTransform(shift=True, jacobian=False),
        mean=Sinusoid(),
        priors={"alpha_1": stats.beta(2, b=3), "qpo_q": 5, "c": LogHalfCauchy(1), "nu": histogram},
        scales={name: 1.1},
        holdout=0.1,
        exposure=True,
        time_unit="ks",
    )
    result = from_prior(gps, diagnostics={"r_hat": {"mu": 1.0}}, problems=("Too short.",))
    result.write(tmp_path / "a.fits")
    read(tmp_path / "a.fits").write(tmp_path / "b.fits")
    again = read(tmp_path / "b.fits")
    assert_same(result, again)
    assert again.gps.data.names == ("first", name)
    assert again.gps.priors["nu"].ppf(0.3) == pytest.approx(histogram.ppf(0.3), rel=1e-4)
    assert again.gps.priors["nu"].cdf(1.2) == pytest.approx(histogram.cdf(1.2), rel=1e-4)
    assert fingerprint(again._problem) == fingerprint(gps._problem)
    if name[0] == "<":
        assert f"gamma_{name}" in fits.getdata(tmp_path / "b.fits", "SAMPLES").names


def test_a_result_read_in_a_new_process_gives_the_same_summary_and_checks(tmp_path):
    gps = GPPowerSpectrum(lightcurve(*red_noise()), DampedRandomWalk())
    result = gps.fit("smc", seed=1, silent=True)
    result.write(tmp_path / "fit.fits")
    numbers = (
        "[r.summary()['median'].tolist(), r.posterior_psd().power.sum(), r.residuals().p_value, "
        "r.lomb_scargle_check().p_value, r.predict([5.0, 300.0]).median.tolist()]"
    )
    script = "import stingray_pioran as s; r = s.GPPowerSpectrumResult.read('fit.fits')"
    script += f"; print({numbers})"
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout.strip() == str(eval(numbers, {"r": result})), run.stderr


def test_a_file_of_format_version_1_opens_whole(tmp_path):
    """The file holds a simulated curve. It must never be rewritten: it stands for users' files."""
    path = Path(__file__).parent / "data" / "result_v1.fits"
    result = read(path)
    assert (result.sampler, result.seed, result.converged) == ("smc", 1, True)
    assert result.gps.data.names == ("<b>$x_&", "monitor")
    assert result.log_evidence == -93.23871431281415
    assert result.summary().loc["alpha_2"]["median"] == pytest.approx(2.853298397224089)
    assert result.posterior_psd([1e-4]).power[0] == pytest.approx(196.75108657)
    stored = fits.getdata(path, "SAMPLES")["LOG_LIKELIHOOD"]
    np.testing.assert_allclose(result.gps.log_likelihood(result.samples), stored, atol=1e-7)
    result.write(tmp_path / "again.fits")
    assert_same(result, read(tmp_path / "again.fits"))


def test_a_file_of_format_version_2_opens_whole(tmp_path):
    """Its four simulated curves have every noise and response. It too must never be rewritten."""
    path = Path(__file__).parent / "data" / "result_v2.fits"
    result = read(path)
    assert result.gps.data.names == ("counts", "host", "limits", "line")
    shown = repr(result)
    assert "counts: PoissonNoise(); host: GaussianNoise(jitter=True, outliers=True" in shown
    assert "host: Offset(); line: Band()" in shown and "7 of them upper limits" in shown
    assert result.log_evidence == 217.30023579575027
    assert result.log_bayes_factor_variable == pytest.approx(126.05883172283637)
    assert result.log_bayes_factor_related == pytest.approx(11.64311186356511)
    assert result.lags()["lag"][0] == pytest.approx(475.3055834736838)
    assert result.outlier_probability.max() == pytest.approx(0.1421825310496718, rel=1e-3)
    stored = fits.getdata(path, "SAMPLES")["LOG_LIKELIHOOD"]
    np.testing.assert_allclose(result.gps.log_likelihood(result.samples), stored, atol=1e-6)
    result.write(tmp_path / "again.fits")
    assert_same(result, read(tmp_path / "again.fits"))


def test_a_users_classes_are_named_and_must_be_passed(tmp_path):
    path, result = tmp_path / "own.fits", made(model=Knee(3.0) + QPO(), mean=Trend())
    result.write(path)
    with pytest.raises(ValueError, match=r"custom.Knee.*model=Knee\("):
        read(path)
    with pytest.raises(ValueError, match=r"custom.Trend.*mean=Trend\("):
        read(path, Knee)
    for model in (Knee, Knee(3.0), Knee(3.0) + QPO()):
        assert_same(result, read(path, model=model, mean=Trend()))
    with pytest.raises(ValueError, match="not the one"):
        read(path, Knee(2.0), mean=Trend)


def test_fingerprints_follow_the_data_the_model_and_the_priors():
    def parts(curves=None, **options):
        gps = GPPowerSpectrum(curves or two_instruments(), **{"model": Knee()} | options)
        return fingerprint(gps._problem)

    def differing(other):
        return {part for part, digest in parts().items() if other[part] != digest}

    edited = type("Knee", (Knee,), {"shape": lambda _, f, p, xp: 1 / f, "__module__": "custom"})
    assert differing(parts(backend="tinygp")) == set()
    assert differing(parts(model=edited())) == {"model"}
    assert differing(parts(priors={"nu": 1})) >= {"priors"}
    assert "data" in differing(parts(two_instruments(61)))


def test_writing_overwrites_only_when_asked_and_leaves_nothing_half_done(
    result, tmp_path, monkeypatch
):
    path = tmp_path / "new" / "fit.fits"
    result.write(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        made(transform=None).write(path)
    with pytest.raises(IsADirectoryError):
        result.write(tmp_path, overwrite=True)

    def fail(_, target, **options):
        target.write_bytes(b"half")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(fits.HDUList, "writeto", fail)
        result.write(path, overwrite=True)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]
    made(transform=None).write(path, overwrite=True)
    assert "as they are" in repr(read(path))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"time,flux\n1,2\n",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-2880],
        lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:],
    ],
)
def test_a_damaged_file_is_refused(result, tmp_path, damage):
    path = tmp_path / "fit.fits"
    result.write(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match="fit.fits is not a result file.*or is damaged"):
        read(path)


def test_other_and_later_files_are_refused(tmp_path):
    fits.PrimaryHDU().writeto(path := tmp_path / "other.fits")
    with pytest.raises(ValueError, match="not a result"):
        read(path)
    fits.setval(path, "PIORANFV", value=3)
    with pytest.raises(ValueError, match="version 3.*Upgrade"):
        read(path)
