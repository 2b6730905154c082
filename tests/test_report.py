"""The HTML report."""

import base64
import io
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib import image, pyplot
from matplotlib.figure import Figure

from stingray_pioran import (
    DampedRandomWalk,
    GPPowerSpectrum,
    GPPowerSpectrumResult,
    markup,
    read_lightcurve,
    simulate_lightcurve,
)
from tests.checks.test_before_and_after import Cliff
from tests.checks.test_cases import case, made_up
from tests.plots.test_plots import NAMES, awkward
from tests.problems import lightcurve, red_noise


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.pictures += [value for name, value in attributes if name == "alt"]

    def handle_data(self, data):
        self.text += data + "\n"


def test_the_page_holds_everything_and_names_stay_text(tmp_path):
    result = awkward(n_chains=2)
    result = GPPowerSpectrumResult(result._fit._replace(warnings=("<script>a & b</script>",)))
    before, figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
    result.report(tmp_path / "report.html", freq_unit="1/d", redshift=1)
    assert (matplotlib.rcParams, pyplot.get_fignums()) == (before, figures)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]

    page = Page(tmp_path / "report.html")
    assert not page.tags & {"b", "script", "link"}
    bend = result.summary("1/d", redshift=1).loc["f_bend_1"]["median"]
    expected = [f"Power spectrum of {', '.join(NAMES)}", "gamma_$a$", "<script>a & b</script>"]
    expected += [
        f"\n{bend:.4g}\n",
        "fixed at 2.3",
        "LogUniform",
        "r_hat",
        "(Lefkir et al. 2025)",
        "@article{Hoffman2014,",
        result.to_latex("1/d", redshift=1),
    ]
    for words in expected:
        assert words in page.text
    assert "could not be made" not in page.text
    assert {"Overview", "Chains", "Corner plot", "Flux distribution"} < set(page.pictures)
    assert len(page.links) == len(page.pictures) == 13
    for link in page.links:
        kind, data = link.split(",")
        assert kind == "data:image/png;base64"
        assert image.imread(io.BytesIO(base64.b64decode(data))).std() > 0.05


def test_the_page_names_its_file_and_puts_a_failed_check_among_the_warnings(tmp_path):
    time, flux, error = red_noise(60)
    flux[20] *= 300
    rows = np.transpose([58000 + time / 86400, flux, error])
    np.savetxt(tmp_path / "a&b.csv", rows, "%.15g", ",", header="MJD,rate,error")
    made_up(GPPowerSpectrum(read_lightcurve(tmp_path / "a&b.csv")), 0.03).write(tmp_path / "fit")
    result = GPPowerSpectrumResult.read(tmp_path / "fit")
    (failure,) = (text for text in result.report(tmp_path / "page") if text.startswith("Residuals"))
    assert f"at MJD {rows[20, 0]:.5f}" in failure
    top = Page(tmp_path / "page").text.split("Estimates")[0]
    assert failure in top
    assert "a&b.csv, column rate" in top
    assert result.predict(n_draws=5).plot(Figure().add_subplot()).get_yscale() == "log"


def test_a_check_that_cannot_be_made_says_so_and_the_rest_is_there(tmp_path):
    time, flux, error = red_noise(60)
    curve = lightcurve(time, flux - flux.mean(), error)
    gps = GPPowerSpectrum(curve, Cliff(), transform=None, priors={"nu": 1, "mu": 0})
    (tmp_path / "report.html").write_text("old")
    made_up(gps, 0.03).report(tmp_path / "report.html", overwrite=True)
    page = Page(tmp_path / "report.html")
    assert "Lomb-Scargle check\nThis check could not be made. The approximated" in page.text
    assert "No number of components would do" in page.text
    assert {"Overview", "Power spectrum", "Residuals", "Corner plot"} < set(page.pictures)
    assert "Chains" not in page.pictures


def test_nothing_is_overwritten_or_left_half_written(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        case("plain").report(path)
    with pytest.raises(ValueError, match="unit of frequency"):
        case("plain").report(path, freq_unit="m", overwrite=True)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(GPPowerSpectrumResult, "predict", interrupt)
    with pytest.raises(KeyboardInterrupt):
        case("plain").report(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize(("days", "unit"), [(2, "s"), (400, "d")])
def test_a_long_curve_is_drawn_in_days_beside_a_spectrum_in_hertz(
    days, unit, monkeypatch, tmp_path
):
    labels = set()

    def record(fig, title):
        labels.update(ax.get_xlabel() for ax in fig.axes)
        return ""

    monkeypatch.setattr(markup, "image", record)
    truth = {"f_bend_1": 1e-4 / days, "variance": 0.1}
    curve = simulate_lightcurve(DampedRandomWalk(), truth, np.linspace(0, days * 86400, 40), seed=1)
    gps = GPPowerSpectrum(curve, DampedRandomWalk(), priors=truth)
    gps.fit("smc", seed=1, silent=True).report(tmp_path / "report.html")
    assert {text for text in labels if text.startswith(("Time", "Frequency"))} == {
        rf"Time ($\mathrm{{{unit}}}$)",
        r"Frequency ($\mathrm{Hz}$)",
    }
