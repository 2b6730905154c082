"""Real files, against the counts and dates that are known of them."""

import numpy as np
import pytest
from astropy.io import fits

from stingray_pioran.io import read_file
from tests.io.fixtures import mjd_of
from tests.shared_data import LIGHTCURVES, needs_shared

pytestmark = needs_shared

XMM = "1es1927_xmm_pn_0915390701_2-10keV.lc"
REVERBERATION = [("3c120_continuum", 192), ("3c120_hbeta", 85)]
REVERBERATION += [("mrk335_continuum", 129), ("mrk335_hbeta", 85)]
NGC5548 = [("1367", 116), ("uvw2", 246), ("u", 257), ("b", 274), ("v", 267)]
# File, options, points, the MJD of the first to a day (None without an epoch), usual bin width.
FILES = [
    ("mcg6-30-15_rxte_xmm.txt", {"time_unit": "d"}, 3870, None, None),
    ("ngc4051_xmm.dat", {"time_unit": "s"}, 1170, None, None),
    ("ngc5548_swift_xrt.dat", {"time_unit": "mjd"}, 266, 56709, None),
    ("mrk335_swift_xrt_uvw2.dat", {"flux": "cr"}, 632, 54237, None),
    ("mrk335_ztf_irsa.csv", {}, 391, 58268, 30),
    ("mrk335_asassn.csv", {"band": "g"}, 2496, 58035, None),
    ("mrk335_asassn.csv", {"band": "V"}, 300, 58019, None),
    ("pg1302-102_crts.csv", {}, 290, 53496, None),
    (XMM, {}, 1360, 59996, 20),
    ("mcg-02-14-009_suzaku_xis_src.lc", {}, 8837, 54706, 16),
    ("oj287_swift_xrt_ukssdc.qdp", {"band": "PC"}, 6915, 53510, 100),
    ("3c454.3_fermi_lcr_weekly.csv", {}, 819, 54686, 604800),
    ("zw229-15_kepler_q7.fits", {}, 3751, 55462, 1765.46),
    ("pg0844_ztf_r.csv", {}, 110, 58214, None),
    *((f"{name}.txt", {"time_unit": "d"}, points, None, None) for name, points in REVERBERATION),
    *((f"ngc5548_{b}.dat", {"time_unit": "d"}, points, None, None) for b, points in NGC5548),
    ("mrk421_swift_bat.csv", {"time_unit": "mjd"}, 4790, 53416, None),
]


@pytest.mark.parametrize(("name", "options", "points", "first_day", "width"), FILES)
def test_real_file(name, options, points, first_day, width):
    reading = read_file(LIGHTCURVES / name, **options)
    curve = reading.lightcurve
    assert len(curve.time) == curve.mask.sum() == points
    assert (np.diff(curve.time) >= 0).all()
    assert (int(mjd_of(reading)[0]) if curve.mjdref else None) == first_day
    # The rows of PG 0844 are two sorted series, one below the other.
    assert ("start again" in (reading.message or "")) == name.startswith("pg0844")
    assert reading.has_bin_widths == (width is not None)
    if width:
        assert type(curve.dt) is float or np.ptp(curve.dt) > 0
        assert np.median(curve.dt) == pytest.approx(width, rel=1e-5)


def test_corrected_rates_are_untouched():
    rate = fits.getdata(LIGHTCURVES / XMM, "RATE")["RATE"]
    assert read_file(LIGHTCURVES / XMM).lightcurve.countrate.tolist() == rate[rate >= 0].tolist()


def test_negative_rates_are_kept():
    curve = read_file(LIGHTCURVES / "mrk421_swift_bat.csv", time_unit="mjd").lightcurve
    assert (curve.countrate < 0).sum() == 1335


def test_fermis_two_time_columns_agree():
    path = LIGHTCURVES / "3c454.3_fermi_lcr_weekly.csv"
    difference = mjd_of(read_file(path)) - mjd_of(read_file(path, time="Julian Date"))
    assert np.abs(difference * 86400 - 67).max() < 5  # TT is 65 to 69 s ahead of UTC


def test_kepler_with_the_default_mask_of_lightkurve():
    reading = read_file(LIGHTCURVES / "zw229-15_kepler_q7.fits", quality_bitmask="default")
    assert len(reading.lightcurve.time) == 4226


def test_suzakus_counts_and_fermis_limits():
    path = LIGHTCURVES / "mcg-02-14-009_suzaku_xis_src.lc"
    counts = read_file(path, counts=True).lightcurve.counts
    assert (len(counts), np.sum(counts == 0)) == (8840, 3)
    curve = read_file(LIGHTCURVES / "3c454.3_fermi_lcr_weekly.csv", limits=True).lightcurve
    assert (len(curve.time), curve.upper_limit.sum()) == (854, 35)
