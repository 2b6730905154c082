"""`fit_lags`, its table and figure, and the command."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from matplotlib.figure import Figure

from stingray_pioran import (
    Band,
    DampedRandomWalk,
    GPPowerSpectrum,
    GPPowerSpectrumResult,
    Offset,
    PioranWarning,
    fit_lags,
    fit_many,
    simulate_lightcurve,
)
from stingray_pioran.checks.false_lags import lag_warnings
from stingray_pioran.lags import band_folder
from stingray_pioran.priors import Uniform
from tests.cli.fixtures import assert_refused, command  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::stingray_pioran.PioranWarning")
LAGS = {"$r_": 4.0, "i": 9.0}
MODEL, PLAIN = DampedRandomWalk(), Band(own=False)
QUICK = {"n_particles": 256, "min_ess": 200, "seed": 1, "silent": True, "time_unit": "d"}


@pytest.fixture(scope="module")
def curves():
    rng, truth = np.random.default_rng(0), {"f_bend_1": 0.01, "variance": 0.05}
    for name, lag in LAGS.items():
        truth |= {f"lag_{name}": lag, f"gain_{name}": 0.6}
    times = {name: np.sort(rng.uniform(0, 150, 70)) for name in ("g", *LAGS)}
    options = {"relative_error": 0.01, "time_unit": "d", "seed": 1}
    return simulate_lightcurve(MODEL, truth, times, responses=PLAIN, **options)


@pytest.fixture(scope="module")
def table(curves):
    priors = {"lag": Uniform(-20, 20), "lag_i": Uniform(0, 30), "nu": 1}
    return fit_lags(curves, MODEL, responses=PLAIN, priors=priors, **QUICK)


def test_the_true_lags_and_gains_are_found(table):
    main = table[table["mode"] == 1]
    assert list(main["band"]) == list(LAGS)
    np.testing.assert_allclose(main["lag"].quantity.to_value("d"), list(LAGS.values()), atol=0.5)
    np.testing.assert_allclose(main["gain"], 0.6, atol=0.06)
    assert min(main["log_bayes_factor_related"]) > 10


def test_a_prior_without_a_band_is_every_bands_unless_that_has_its_own(table):
    first, second = (table.results[band].gps.priors for band in LAGS)
    assert (first["lag_$r_"], second["lag_i"]) == (Uniform(-20, 20), Uniform(0, 30))
    assert second["nu_g"] == second["nu_i"] == 1


def test_another_reference_a_redshift_and_a_unit(curves):
    pair = {name: curves[name] for name in "gi"}
    options = {"reference": "i", "redshift": 0.5, "freq_unit": "1/h", "responses": PLAIN}
    row = fit_lags(pair, MODEL, **options, **QUICK)[0]
    assert (row["band"], row["lag"]) == ("g", pytest.approx(-9 * 24 / 1.5, abs=8))


def test_the_figure_shows_the_tables_lags(table):
    ax = table.plot(figure := Figure())
    figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["g", *LAGS]
    ax = table.plot(Figure(), wavelengths={"g": 4700, "$r_": 620 * units.nm, "i": 7500})
    points = np.array([bar.lines[0].get_xydata()[0] for bar in ax.containers])
    expected = [[{"$r_": 6200, "i": 7500}[row["band"]], row["lag"]] for row in table]
    np.testing.assert_allclose(points, expected)
    with pytest.raises(ValueError, match="no wavelength for 'i'"):
        table.plot(Figure(), wavelengths={"g": 1, "$r_": 2})


def test_unrelated_curves_are_warned_of_by_name(curves):
    time, options = curves["i"].time, {"relative_error": 0.01, "time_unit": "d", "seed": 7}
    other = simulate_lightcurve(MODEL, {"f_bend_1": 0.01, "variance": 0.05}, time, **options)
    with pytest.warns(PioranWarning, match="With 'x': The light curves are not shown to be rel"):
        found = fit_lags({"g": curves["g"], "x": other}, MODEL, **QUICK)
    assert "Do not quote a lag" in found["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "z"}, "reference"),
        ({"sampler": "nuts"}, "NUTS cannot sample"),
        ({"priors": {"lag_i": Uniform(500, 600)}}, "never overlap"),
        ({"priors": {"lag_i": 3}}, "lag of 'i' is fixed"),
        ({"priors": {"lagg": 3}}, "lagg"),
        ({"responses": Offset()}, "needs responses=Band"),
        ({"exposure": {"z": True}}, "instrument in exposure"),
        ({"freq_unit": "m"}, "freq_unit"),
        ({"redshift": -2}, "redshift"),
        ({"particles": 3}, "particles"),
    ],
)
def test_what_cannot_work_is_refused_before_any_sampling(curves, monkeypatch, options, message):
    monkeypatch.delattr(GPPowerSpectrum, "fit")
    with pytest.raises((ValueError, TypeError), match=message):
        fit_lags(curves, MODEL, time_unit="d", **options)


def test_no_bands_folder_is_outside_or_another_bands(tmp_path):
    names = ["r", "R", "g", "../g", "g ", ".", "/"]
    folders = [band_folder(tmp_path, name, names) for name in names]
    assert {folder.resolve().parent for folder in folders} == {tmp_path.resolve()}
    assert len({folder.name.lower() for folder in folders}) == len(names)
    assert folders[2].name == "g"


def test_a_batch_has_the_bayes_factor_of_its_bands(curves, table):
    options = {"responses": PLAIN, "priors": {"lag_i": Uniform(0, 30), "nu": 1}}
    with ThreadPoolExecutor(1) as pool:
        rows = fit_many(
            [{k: curves[k] for k in "gi"}], model=MODEL, executor=pool, **options, **QUICK
        )
    expected = table.results["i"].log_bayes_factor_related
    assert rows["log_bayes_factor_related"][0] == pytest.approx(expected, abs=1)


def test_the_command_goes_from_one_file_to_a_table_and_a_figure(curves, command):  # noqa: F811
    rows = [
        f"{58000 + t},{name},{flux},{error}\n"
        for name, lc in curves.items()
        for t, flux, error in zip(lc.time, lc.countrate, lc.countrate_err, strict=True)
    ]
    Path("campaign.csv").write_text("MJD,filter,flux,error\n" + "".join(rows))
    line = (
        "lags campaign.csv --model drw --no-own --prior nu=1 --freq-unit 1/d --seed 1 -q "
        "--sampler-option n_particles=256 --sampler-option min_ess=200"
    )
    assert_refused(command(f"{line} --band g"), "needs two bands")
    assert_refused(command(f"{line} --wavelength g=4700"), "no wavelength for")
    run = command(line)
    assert run.status == 0, run.err
    stored = Table.read("pioran-lags/lags.ecsv")
    np.testing.assert_allclose(stored["lag"][stored["mode"] == 1], list(LAGS.values()), atol=0.5)
    assert Path("pioran-lags/lags.png").read_bytes().startswith(b"\x89PNG")
    result = GPPowerSpectrumResult.read("pioran-lags/i/result.fits")
    assert result.lags("1/d")["lag"][0] == stored["lag"][stored["band"] == "i"][0]
    assert_refused(command(line), "exists already")
    assert command(f"{line} --band i --band g --overwrite").status == 0
    assert Table.read("pioran-lags/lags.ecsv")["lag"][0] == pytest.approx(-9, abs=0.5)


@pytest.mark.parametrize(
    ("centre", "scatter", "is_warned"), [(0, 100, True), (0, 5e4, False), (4e4, 100, False)]
)
def test_a_spike_that_lines_up_simultaneous_points_is_warned_of(centre, scatter, is_warned):
    rng, model = np.random.default_rng(0), DampedRandomWalk()
    time = 86400 * np.cumsum(rng.uniform(0.7, 2, 60))
    truth = {"f_bend_1": 1e-7, "variance": 0.1}
    curves = {name: simulate_lightcurve(model, truth, time, seed=k) for k, name in enumerate("ab")}
    problem = GPPowerSpectrum(curves, model, responses=Band())._problem
    samples = problem.prior.transform(np.full((500, len(problem.prior.names)), 0.5))
    samples[:, problem.prior.names.index("lag_b")] = rng.normal(centre, scatter, 500)
    found = list(lag_warnings(problem, samples))
    assert len(found) == is_warned
    assert all(" d (100% of the posterior) is far narrower" in text for text in found)
