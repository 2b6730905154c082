"""FITS light curves, each with the timing conventions of its mission."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from numpy.testing import assert_allclose

from stingray_pioran.io import ReadError
from tests.io.fixtures import DAY, ERROR, FLUX, MJD, assert_curve, extension, read

START = 58000.25
STEPS = 100.0 * np.array([0, 1, 2, 5, 6, 9])
CENTRES = START + STEPS / DAY
RATES = {"RATE": (FLUX, "count/s"), "ERROR": (ERROR, "count/s")}


def met(mjdref):
    return (START - mjdref) * DAY


def xmm(**columns):
    columns = {"TIME": (met(50814) + STEPS, "s"), **RATES, **columns}
    return extension("RATE", columns, TELESCOP="XMM", INSTRUME="EPN", MJDREF=50814.0, TIMEDEL=100.0)


def gti(name, start, stop, **keywords):
    return extension(name, {"START": (start, "s"), "STOP": (stop, "s")}, **keywords)


# The same six bins, as each mission writes them: times, their unit and the keywords.
MISSIONS = {
    "suzaku": (
        STEPS,
        "s",
        {"MJDREFI": 51544, "MJDREFF": 7.4287037e-4, "TIMEZERO": met(51544.00074287037)},
    ),
    "nustar": (
        STEPS + 50,
        "s",
        {"MJDREFI": 55197, "MJDREFF": 7.6601852e-4, "TIMEZERO": met(55197.00076601852) - 50},
    ),
    "nicer": (
        met(56658.00077759259) + STEPS - 49,
        None,
        {"MJDREFI": 56658, "MJDREFF": 7.7759259e-4, "TIMEZERO": -1.0, "TIMEPIXR": 0.0},
    ),
    "xte": (
        met(49353.000696574074) + STEPS - 53.378,
        "s",
        {"MJDREFI": 49353, "MJDREFF": 6.96574074e-4, "TIMEZERO": 3.378, "TIMEPIXR": 0},
    ),
    "end_stamps": (met(50000) + STEPS + 50, "s", {"MJDREF": "5.0D4", "TIMEPIXR": 1.0}),
    "days": (CENTRES - 49353, None, {"MJDREF": 49353.0, "TIMEUNIT": "d", "TIMEDEL": 100 / DAY}),
    "tjd": (
        STEPS,
        "s",
        {
            "TIMESYS": "TJD",
            "TIMEUNIT": "d",
            "TIMEZERI": 18000,
            "TIMEZERF": 0.25,
            "TIMEDEL": 100 / DAY,
        },
    ),
    "mjd_in_timezero": (
        STEPS,
        "s",
        {"TIMESYS": "MJD", "TIMEUNIT": "d", "TIMEZERO": START, "TIMEDEL": 100 / DAY},
    ),
    "mjd": (CENTRES, "d", {"MJDREF": 0.0, "TIMEUNIT": "d", "TIMEDEL": 100 / DAY}),
    "mjd_beside_mjdref": (CENTRES, "d", {"MJDREF": 51910.0, "TIMEUNIT": "d", "TIMEDEL": 100 / DAY}),
}


@pytest.mark.parametrize("mission", MISSIONS)
def test_missions_line_up(tmp_path, mission):
    time, unit, keywords = MISSIONS[mission]
    keywords = {"TELESCOP": mission.upper(), "TIMEDEL": 100.0, **keywords}
    reading = read(tmp_path, [extension("RATE", {"TIME": (time, unit), **RATES}, **keywords)])
    assert_curve(reading, CENTRES)
    assert type(reading.lightcurve.dt) is float
    assert reading.lightcurve.dt == pytest.approx(100)
    assert reading.lightcurve.instr == mission


@pytest.mark.parametrize("scale", ["utc", "tai"])
def test_an_epoch_on_another_scale_is_moved_to_tt(tmp_path, scale):
    hdu = extension("RATE", {"TIME": STEPS, **RATES}, MJDREFI=55197, TIMESYS=scale.upper())
    epoch = Time(55197, format="mjd", scale="tai").tt.mjd + (34 / DAY if scale == "utc" else 0)
    assert_curve(read(tmp_path, [hdu]), epoch + STEPS / DAY)


def test_rates_are_not_corrected_again_and_empty_bins_are_counted(tmp_path):
    rate = np.where(np.arange(6) == 1, np.nan, FLUX) * [1, 1, -1, 1, 1, 1]
    hdu = xmm(RATE=rate, ERROR=ERROR * [1, 1, 1, 0, 1, 1], FRACEXP=[0.7, 0, 0.6, 0.7, 0.1, 0.0])
    reading = read(tmp_path, [hdu])
    assert_curve(reading, CENTRES, rate, keep=[0, 2, 4])
    assert reading.left_out == {"missing value": 1, "zero error": 1, "no exposure": 1}
    assert reading.lightcurve.instr == "xmm_epn"


def test_good_times_of_the_source_apply(tmp_path):
    zero = met(50814)
    source = gti("SRC_GTIS", [-50.0, 620.0], [250.0, 950.0], TIMEZERO=zero)
    reading = read(tmp_path, [xmm(), source, gti("BKG_GTIS", [zero], [zero + 1e4])])
    assert_curve(reading, CENTRES, keep=[0, 1, 2, 4, 5])  # the fifth bin overlaps in part
    assert reading.left_out == {"outside the good time intervals": 1}


def test_good_times_from_another_epoch_are_reported(tmp_path):
    reading = read(tmp_path, [xmm(), gti("STDGTI", [0.0], [1e3])])
    assert_curve(reading, CENTRES)
    assert "ignored the file's good time intervals" in reading.message


@pytest.mark.parametrize("background", [False, True])
def test_chandra(tmp_path, background):
    time, exposure = met(50814) + STEPS, np.array([98.0, 98, 50, 0, 98, 98])
    counts = np.array([100, 121, 49, 0, 81, 64])
    columns = {"TIME_BIN": np.arange(6), "TIME_MIN": time - 50, "TIME": time, "TIME_MAX": time + 50}
    columns |= {"COUNTS": counts, "STAT_ERR": counts**0.5, "EXPOSURE": exposure}
    columns |= {"COUNT_RATE": FLUX, "COUNT_RATE_ERR": ERROR}
    columns |= {"NET_RATE": FLUX - 1.5, "ERR_RATE": ERROR} if background else {}
    hdu = extension("LIGHTCURVE", columns, TELESCOP="CHANDRA", MJDREF=50814.0, TIMEDEL=3.24104)
    reading, keep = read(tmp_path, [hdu]), exposure > 0
    assert_curve(reading, CENTRES, FLUX - 1.5 * background, keep=keep)
    assert_allclose(reading.lightcurve.dt, 100)
    rate, error = counts[keep] / exposure[keep], counts[keep] ** 0.5 / exposure[keep]
    assert_curve(read(tmp_path, [hdu], flux="counts"), CENTRES[keep], rate, error)


def test_counts_without_times_or_errors(tmp_path):
    counts = np.array([4, 9, 16])
    columns = {"COUNTS": counts, "FRACEXP": [1, 0.5, 1]}
    reading = read(tmp_path, [extension("RATE", columns, MJDREF=5e4, TIMEZERO=5.0, TIMEDEL=10.0)])
    exposure = np.array([10, 5, 10])
    assert_curve(reading, 5e4 + np.array([5, 15, 25]) / DAY, counts / exposure, [0.2, 0.6, 0.4])
    assert reading.lightcurve.dt == 10
    assert "square roots" in reading.message


def test_lcurve(tmp_path):
    columns = {"TIME": (STEPS, "s"), "XAX_E": (np.full(6, 50.0), "s"), "RATE1": FLUX}
    columns |= {"ERROR1": ERROR}
    keywords = {"TIMESYS": "TJD", "TIMEUNIT": "d", "TIMEZERI": 18000, "TIMEZERF": 0.25}
    reading = read(tmp_path, [extension("RATE", columns, **keywords)])
    assert_curve(reading, CENTRES)
    assert_allclose(reading.lightcurve.dt, 100)
    two = [extension("RATE", columns | {"RATE2": 2 * FLUX, "ERROR2": 2 * ERROR}, **keywords)]
    with pytest.raises(ReadError, match="'RATE1', 'RATE2'"):
        read(tmp_path, two)
    assert_curve(read(tmp_path, two, flux="rate2"), CENTRES, 2 * FLUX, 2 * ERROR)


def test_a_vector_of_energy_bands(tmp_path):
    hdu = xmm(RATE=np.outer(FLUX, [1, 2, 3]), ERROR=np.outer(ERROR, [1, 2, 3]))
    with pytest.raises(ReadError, match="'0', '1', '2'"):
        read(tmp_path, [hdu])
    assert_curve(read(tmp_path, [hdu], band=1), CENTRES, 2 * FLUX, 2 * ERROR)


def test_several_tables_are_bands(tmp_path):
    hdus = [xmm(), xmm(RATE=2 * FLUX)]
    with pytest.raises(ReadError, match="'RATE1', 'RATE2'"):
        read(tmp_path, hdus)
    reading = read(tmp_path, hdus, band="rate2")
    assert_curve(reading, CENTRES, 2 * FLUX)
    assert reading.band == "RATE2"


@pytest.mark.parametrize(
    ("mission", "zero", "flag"),
    [
        ("Kepler", 2454833, "SAP_QUALITY"),
        ("K2", 2454833, "SAP_QUALITY"),
        ("TESS", 2457000, "QUALITY"),
    ],
)
@pytest.mark.parametrize("labelled", [True, False])
def test_kepler_and_tess(tmp_path, mission, zero, flag, labelled):
    time = MJD + (2400000.5 - zero) + [0, np.nan, 0, 0, 0, 0]
    columns = {"TIME": (time, f"BJD - {zero}, days" if labelled else "d"), "TIMECORR": ERROR}
    columns |= {"SAP_FLUX": 2 * FLUX, "SAP_FLUX_ERR": 2 * ERROR, "SAP_BKG": FLUX}
    columns |= {"PDCSAP_FLUX": FLUX, "PDCSAP_FLUX_ERR": ERROR, flag: [0, 0, 0, 128, 0, 0]}
    keywords = {"BJDREFI": zero, "BJDREFF": 0.0, "TIMEUNIT": "d", "TIMEDEL": 120 / DAY}
    hdus = [extension("LIGHTCURVE", columns, TELESCOP=mission, **keywords), fits.ImageHDU([[1]])]
    reading = read(tmp_path, hdus)
    assert_curve(reading, keep=[0, 2, 4, 5])
    assert_allclose(reading.lightcurve.dt, 120)
    assert reading.left_out == {"missing time": 1, "flagged": 1}
    assert reading.lightcurve.instr == mission.lower()
    assert "PDCSAP_FLUX" in reading.message
    raw = read(tmp_path, hdus, flux="sap_flux")
    assert_curve(raw, flux=2 * FLUX, error=2 * ERROR, keep=[0, 2, 4, 5])


def test_a_plain_table_with_filters(tmp_path):
    columns = {"MJD": MJD, "FILTER": list("VVUVUV"), "FLUX": FLUX, "FLUX_ERR": ERROR}
    assert_curve(read(tmp_path, [extension("", columns)], band="V"), keep=[0, 1, 3, 5])


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression(tmp_path, module):
    content = read(tmp_path, [xmm()]).path.read_bytes()
    assert_curve(read(tmp_path, module.compress(content)), CENTRES)
    with pytest.raises(ReadError, match="truncated"):
        read(tmp_path, module.compress(content)[:-30])


@pytest.mark.parametrize("length", [30, 2000, 2880, 2884, 4000, 5760, 5800, 8700, 11525])
def test_a_truncated_file_is_refused(tmp_path, length):
    content = read(tmp_path, [xmm(), gti("GTI", [0.0], [1e9])]).path.read_bytes()
    with pytest.raises(ReadError, match="truncated"):
        read(tmp_path, content[:length])


@pytest.mark.parametrize(
    ("name", "columns", "cause"),
    [
        ("EVENTS", ["TIME", "PI"], "event list"),
        ("SPECTRUM", ["CHANNEL", "RATE"], "spectrum"),
        ("TARGETTABLES", ["TIME", "RAW_CNTS", "FLUX"], "target pixel file"),
    ],
)
def test_other_products_are_named(tmp_path, name, columns, cause):
    with pytest.raises(ReadError, match=cause):
        read(tmp_path, [extension(name, dict.fromkeys(columns, FLUX))])
