"""The package as a whole: its public names, its import and its registration with Stingray."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import stingray

import stingray_pioran
from stingray_pioran import DampedRandomWalk, GPPowerSpectrum, plugin
from tests.problems import two_instruments

ROOT = Path(stingray_pioran.__file__).parent


def test_every_public_name_exists_and_is_documented():
    for name in set(dir(stingray_pioran)) - {"__version__"}:
        assert getattr(stingray_pioran, name).__doc__
    assert not hasattr(stingray_pioran, "missing")


def run(script, **options):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_import_is_light_and_registers_once_stingray_is_imported():
    script = """
import sys, importlib, stingray_pioran
importlib.reload(stingray_pioran)
print([name for name in ("numpy", "stingray") if name in sys.modules])
import stingray
print(stingray.GPPowerSpectrum is stingray_pioran.GPPowerSpectrum)
print(stingray.Lightcurve.gp_power_spectrum.__module__)
print([name for name in ("jax", "tinygp") if name in sys.modules])
"""
    assert run(script).split("\n") == ["[]", "True", "stingray_pioran.plugin", "[]"]


def test_the_types_in_signatures_import_no_heavy_library():
    script = """
import sys
from stingray_pioran import GPPowerSpectrum, compare, simulate_lightcurve
from stingray_pioran import simulation_based_calibration
heavy = ("matplotlib", "stingray", "jax", "arviz", "xarray", "distributed")
print([name for name in heavy if name in sys.modules])
"""
    assert run(script) == "[]"


def test_registration_is_repeatable_and_replaces_nothing(monkeypatch):
    monkeypatch.setattr(stingray, "GPPowerSpectrum", "theirs")
    monkeypatch.delattr(stingray.Lightcurve, "gp_power_spectrum")
    plugin.register()
    plugin.register()
    assert stingray.GPPowerSpectrum == "theirs"
    assert stingray.Lightcurve.gp_power_spectrum is plugin.gp_power_spectrum


def test_the_method_of_a_light_curve_builds_and_fits(capfd):
    xmm, swift = two_instruments().values()
    fit, build = {"sampler": "smc", "seed": 3, "silent": True}, {"priors": {"nu": 1}}
    result = xmm.gp_power_spectrum(DampedRandomWalk(), others={"lc1": swift}, **fit, **build)
    expected = GPPowerSpectrum({"lc2": xmm, "lc1": swift}, DampedRandomWalk(), **build).fit(**fit)
    assert repr(result) == repr(expected)
    assert capfd.readouterr() == ("", "")
    with pytest.raises(TypeError, match="others must map names"):
        xmm.gp_power_spectrum(others=[swift])
    with pytest.raises(TypeError, match="no option 'sed'"):
        xmm.gp_power_spectrum(sed=1)


def test_the_test_extra_has_all_that_the_tests_import():
    """CI installs further extras, which would hide a package that this one lacks."""
    clone = Path(__file__).parents[1]
    project = tomllib.loads((clone / "pyproject.toml").read_text("utf-8"))["project"]
    required = project["dependencies"] + project["optional-dependencies"]["test"]
    available = {re.match(r"[\w-]+", line)[0] for line in required} | sys.stdlib_module_names
    available |= {"stingray_pioran", "tests", "validation"}
    for path in (clone / "tests").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
                assert name.partition(".")[0] in available, f"{path.name} imports {name}"
