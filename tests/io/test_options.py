"""The options that say what a file does not, and every band of a file at once."""

import sys

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stingray_pioran import PioranWarning, read_lightcurves
from stingray_pioran.io import ReadError, read_file
from tests.io.fixtures import DAY, ERROR, FLUX, MJD, PLAIN, assert_curve, extension, read, rows

NAMELESS = "mjd,flux,a,b,c\n" + rows(MJD, FLUX, ERROR / 2, -1.5 * ERROR, 0.125)


@pytest.mark.parametrize("error", [("a", "b"), [2, 3], "a,b", "2,3"])
def test_two_sides_by_name(tmp_path, error):
    assert_curve(read(tmp_path, NAMELESS, error=error))


@pytest.mark.parametrize("error", [2.0, "2.0", "2e0", np.float32(2)])
def test_a_float_is_the_error_and_no_index(tmp_path, error):
    assert_curve(read(tmp_path, NAMELESS, error=error), error=np.full(6, 2.0))


@pytest.mark.parametrize("width", ["c", 4, 0.125, "0.125", "3h", "10800 s", 3 * u.h])
def test_a_width_is_a_column_or_a_duration(tmp_path, width):
    reading = read(tmp_path, NAMELESS, error="a,b", width=width)
    assert_curve(reading)
    assert reading.lightcurve.dt == pytest.approx(10800)
    assert type(reading.lightcurve.dt) is float


@pytest.mark.parametrize(
    ("options", "problem", "cause"),
    [
        ({"error": -1.0}, ReadError, "must be positive"),
        ({"error": np.nan}, ReadError, "must be positive"),
        ({"error": (1, 2, 3)}, TypeError, "a pair of them"),
        ({"width": "soon"}, ReadError, "positive duration"),
        ({"width": 3 * u.m}, ReadError, "positive duration"),
        ({"width": 100}, ReadError, "add its unit"),
        ({"width": 1.0, "stop": 1}, ValueError, "not both"),
        ({"time": "mjd", "stop": "mjd"}, ReadError, "cannot serve twice"),
        ({"object_id": 3}, ReadError, "no column of object IDs"),
        ({"quality_bitmask": 4}, ReadError, "no column of quality bits"),
        ({"counts": True, "limits": True}, ValueError, "Counts have no"),
        ({"limits": "yes"}, TypeError, "True or False"),
    ],
    ids=str,
)
def test_options_that_cannot_work(tmp_path, options, problem, cause):
    with pytest.raises(problem, match=cause):
        read(tmp_path, PLAIN, **options)


# 128 is a cosmic ray to Kepler but a manual exclusion to TESS, and 64 the other way round is an
# Argabrightening or a cosmic ray.
@pytest.mark.parametrize(
    ("mission", "mask", "kept"),
    [
        ("Kepler", None, [0, 5]),
        ("Kepler", "none", [0, 1, 2, 3, 4, 5]),
        ("Kepler", "default", [0, 2, 3, 4, 5]),
        ("Kepler", "hard", [0, 2, 4, 5]),
        ("Kepler", "hardest", [0, 5]),
        ("TESS", "default", [0, 2, 4, 5]),
        ("TESS", "Hard", [0, 5]),
        ("TESS", 64 + 128, [0, 1, 4, 5]),
    ],
)
def test_quality_masks(tmp_path, mission, mask, kept):
    columns = {"TIME": (MJD, "MJD"), "SAP_FLUX": FLUX, "SAP_FLUX_ERR": ERROR}
    hdu = extension("LIGHTCURVE", columns | {"QUALITY": [0, 1, 64, 128, 2048, 0]}, TELESCOP=mission)
    assert_curve(read(tmp_path, [hdu], quality_bitmask=mask), keep=kept)
    with pytest.raises(ReadError, match="'none', 'default', 'hard', 'hardest'"):
        read(tmp_path, [hdu], quality_bitmask="soft")


TWO_BANDS = {
    "long": "mjd,band,flux,err\n" + rows(MJD, "r", FLUX, ERROR) + rows(MJD, "g", 2 * FLUX, ERROR),
    "wide": "mjd,flux_r,flux_r_err,g_flux,g_flux_err\n" + rows(MJD, FLUX, ERROR, 2 * FLUX, ERROR),
    "extensions": [
        extension(band, {"MJD": MJD, "FLUX": k * FLUX, "ERR": ERROR})
        for k, band in enumerate("RG", 1)
    ],
    "vectors": [
        extension("", {"MJD": MJD, "RATE": np.outer(FLUX, [1, 2]), "ERR": np.outer(ERROR, [1, 1])})
    ],
}


@pytest.mark.parametrize(
    ("kind", "bands"), [("long", "rg"), ("wide", "rg"), ("extensions", "RG"), ("vectors", "01")]
)
def test_every_band(tmp_path, kind, bands):
    path = read(tmp_path, TWO_BANDS[kind], band=bands[0]).path
    curves = read_lightcurves(path)
    assert list(curves) == list(bands)
    for factor, curve in enumerate(curves.values(), 1):
        assert_allclose(curve.countrate, factor * FLUX)
        assert_allclose(curve.mjdref + curve.time / DAY, MJD, rtol=1e-12)
    assert list(read_lightcurves(path, band=bands[1])) == [bands[1]]


def test_a_band_of_one_point_is_left_out_with_a_warning(tmp_path):
    path = read(tmp_path, TWO_BANDS["long"] + "58020,i,1,0.1\n", band="g").path
    with pytest.warns(PioranWarning, match="left out band 'i'"):
        assert list(read_lightcurves(path)) == ["r", "g"]
    assert list(read_lightcurves(read(tmp_path, PLAIN).path)) == ["curve"]


def test_parquet(tmp_path, monkeypatch):
    moments = pd.Timestamp("1858-11-17", tz="UTC") + pd.to_timedelta(MJD, "D")
    frame = pd.DataFrame({"when": moments, "flux": FLUX, "flux_err": ERROR}, index=[5, 1, 3] * 2)
    frame["band"] = pd.Categorical(list("gggggr"))
    frame["flag"] = pd.array([0, None, 1, 0, 0, 0], dtype="Int64")
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert_curve(read_file(path, band="g"), keep=[0, 1, 3, 4])
    with pytest.raises(ReadError, match="truncated"):
        read(tmp_path, path.read_bytes()[:-20])
    pd.DataFrame({"id": [1], "mjd": [MJD], "flux": [FLUX]}).to_parquet(tmp_path / "nested")
    with pytest.raises(ReadError, match="a row for each epoch"):
        read_file(tmp_path / "nested")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ReadError, match=r"stingray-pioran\[parquet\]"):
        read_file(path)


@pytest.mark.parametrize(
    ("header", "scale"),
    [("", 1e43), ("mjd,lum,err\n", 1e43), ("mjd,flux,err\n", 1e-11), ("mjd,flux (dex),err\n", 1)],
)
def test_logarithms_are_pointed_out_and_converted_on_request(tmp_path, header, scale):
    content = header + rows(MJD, np.log10(scale * FLUX), ERROR / FLUX / np.log(10))
    assert "could be logarithms" in read(tmp_path, content, time_unit="mjd").message
    as_written = read(tmp_path, content, time_unit="mjd", log10=False)
    assert "logarithms" not in (as_written.message or "")
    assert_allclose(as_written.lightcurve.countrate, np.log10(scale * FLUX))
    reading = read(tmp_path, content, time_unit="mjd", log10=True)
    assert_curve(reading, flux=scale * FLUX, error=scale * ERROR)
    assert reading.message is None and "converted from log10" in reading.source


def test_a_steady_rate_is_not_taken_for_a_log_luminosity(tmp_path):
    assert read(tmp_path, "mjd,rate,err\n" + rows(MJD, 40 + FLUX, ERROR)).message is None


def test_logarithms_with_a_limit_and_placeholders(tmp_path):
    content = "mjd,logF,err\n" + rows(MJD, [-11, "<-12", -10, 0, -99, -11], 0.01)
    reading = read(tmp_path, content, log10=True, limits=True)
    assert_allclose(reading.lightcurve.countrate, [1e-11, 1e-12, 1e-10, 1e-11])
    assert reading.lightcurve.upper_limit.tolist() == [False, True, False, False]
    assert reading.left_out == {"missing value": 2}
    with pytest.raises(ValueError, match="neither magnitudes nor counts"):
        read(tmp_path, content, log10=True, counts=True)
