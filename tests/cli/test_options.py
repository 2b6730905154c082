"""The command's options, what they turn into, and how bad ones are refused."""

import io
import os
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st

import stingray_pioran as sp
from stingray_pioran import priors
from stingray_pioran.cli import console, main, messages, parser, values
from stingray_pioran.models.approximation import STEEPEST_SLOPES
from tests.cli import fixtures as cli_fixtures
from tests.cli.fixtures import assert_refused, write_curve

command = cli_fixtures.command
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=200)


class Reached(BaseException):
    """Carries what would have been fitted."""


@pytest.fixture
def set_up(command, monkeypatch):
    def fit(self, sampler, **options):
        raise Reached(Namespace(gps=self, sampler=sampler, options=options))

    def run(line):
        with pytest.raises(Reached) as reached:
            pytest.fail(str(command(line)))
        return reached.value.args[0]

    monkeypatch.setattr(sp.GPPowerSpectrum, "fit", fit)
    return run


def test_help_imports_no_library():
    script = (
        "import runpy, sys\nsys.argv[1:] = ['fit', '--help']\n"
        "try: runpy.run_module('stingray_pioran', run_name='__main__')\n"
        "except SystemExit as stop: print(stop.code, {'numpy', 'astropy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "--time-unit" in done.stdout
    assert done.stdout.endswith("0 set()\n")


@pytest.mark.parametrize("name", ["", "fit", "info", "compare", "report", "batch", "demo"])
def test_help_is_plain_ascii(command, name):
    run = command(f"{name} --help")
    assert run.status == 0
    assert run.out.isascii()
    assert run.out.startswith(f"usage: stingray-pioran {name}")


def test_version_and_choices_are_the_packages(command):
    assert command("--version").out == f"stingray-pioran {sp.__version__}\n"
    assert "commands:" in command("").out
    assert set(parser.BASES) == set(STEEPEST_SLOPES)


def test_the_defaults_are_those_of_python(set_up):
    got = set_up("fit a.csv")
    expected = sp.GPPowerSpectrum(sp.read_lightcurve("a.csv"))
    assert got.gps._problem.settings == expected._problem.settings
    assert got.sampler == "ultranest"
    assert got.options["output_dir"] == Path("pioran-a-1bend")


def test_every_option_arrives(set_up):
    got = set_up(
        "fit a.csv --name xmm --qpo b.csv --name swift --scale swift=5 --bends 2 --sinusoid "
        "--transform shifted --no-jacobian --holdout 0.1 --basis drw_celerite --components 22 "
        "--f-min 0.01/d --f-max '2 uHz' --s-low 20 --s-high 10 --variance-range band "
        "--prior 'alpha_2=Uniform(alpha_1, 5)' --prior 'period = 9 d' --sampler SMC --seed 7 "
        "--sampler-option max-ncalls=1e5 --threads 3 --quiet -o here"
    )
    chosen = got.gps._problem.settings
    assert chosen.model == sp.BendingPowerLaw(2) + sp.QPO()
    assert chosen.approximation == sp.Approximation(
        "drw_celerite", 22, 20, 10, 0.01 / u.d, 2 * u.uHz, "band"
    )
    assert chosen.transform == sp.LogTransform(shift=True, jacobian=False)
    assert (chosen.mean, chosen.scales, chosen.holdout) == (sp.Sinusoid(), {"swift": 5}, 0.1)
    assert got.gps.priors["alpha_2"] == priors.Uniform("alpha_1", 5)
    assert got.gps.priors["period"] == 9 * 86400
    assert got.gps.data.names == ("xmm", "swift")
    assert got.sampler == "smc"
    common = {"output_dir": Path("here"), "seed": 7, "n_threads": 3, "silent": True}
    assert got.options == common | {"max_ncalls": 100_000}


def test_exposures_and_exact_models(set_up):
    rows = "".join(f"{100 * i},{3 + i % 7},0.1,80\n" for i in range(30))
    Path("bins.csv").write_text("time [s],rate,error,timedel\n" + rows)
    got = set_up("fit bins.csv --exposure --model drw --qpo 2 --transform none")
    assert got.gps.model == sp.DampedRandomWalk() + sp.QPO() + sp.QPO()
    assert got.gps._problem.end - got.gps._problem.start == pytest.approx(80)
    assert got.options["output_dir"].name == "pioran-bins-drw-2qpo-exposure-linear"
    got = set_up("fit bins.csv --model carma --order 3,1 --qpo")
    assert got.options["output_dir"].name == "pioran-bins-carma-31-1qpo"
    assert got.gps.model == sp.CARMA(3, 1) + sp.QPO()


ROBUST = sp.GaussianNoise(jitter=True, outliers=True)


@pytest.mark.parametrize(
    ("flags", "expected", "folder"),
    [
        ("--jitter --outliers", {"noise": ROBUST}, "1bend-jitter-outliers"),
        (
            "--offset --no-exposure",
            {"responses": sp.Offset(), "exposure": False},
            "noexposure-offset",
        ),
        ("--noise FLUX --separate-noise", {"noise": sp.FluxNoise(shared=False)}, "flux-separate"),
        ("--noise b=flux", {"noise": {"b": sp.FluxNoise()}}, "b_flux"),
        (
            "--noise b=flux --jitter",
            {"noise": {"a": sp.GaussianNoise(jitter=True), "b": sp.FluxNoise(jitter=True)}},
            "b_flux-jitter",
        ),
        ("--model constant", {"model": sp.Constant()}, "constant"),
    ],
)
def test_the_noise_and_the_responses_arrive(set_up, flags, expected, folder):
    got = set_up(f"fit a.csv b.csv {flags}")
    assert {name: getattr(got.gps._problem.settings, name) for name in expected} == expected
    assert got.options["output_dir"].name.endswith(folder)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--noise white", "one of gaussian, flux, poisson"),
        ("--noise c=flux", "They are a"),
        ("--noise flux --noise poisson", "given twice"),
        ("--noise poisson --jitter", "cannot have --jitter"),
        ("--noise poisson", "--noise flux"),
        ("--offset", "only one"),
    ],
)
def test_noise_that_cannot_work_is_refused(command, flags, words):
    assert_refused(command(f"fit a.csv {flags}"), words)


def test_reading_options_hold_for_all_files_or_for_one_each(set_up):
    write_curve("bare.txt", seed=2, header="")
    write_curve("mags.txt", seed=3, header="")
    for line in (
        "a.csv bare.txt mags.txt --time-unit auto --time-unit mjd --time-unit mjd --flux 1 "
        "--no-magnitudes --no-magnitudes --magnitudes",
        "a.csv --no-magnitudes bare.txt --no-magnitudes mags.txt --magnitudes --time-unit mjd",
    ):
        data = set_up(f"fit {line}").gps.data
        medians = [sorted(data.flux[data.instrument == k])[20] for k in range(3)]
        assert medians == pytest.approx([10, 10, 1], rel=0.2)
        assert data.time.max() < 41 * 86400


def test_logarithms_are_converted(set_up):
    rows = (f"{58000 + i},{42 + i % 2},0.01\n" for i in range(40))
    Path("log.csv").write_text("".join(rows))
    data = set_up("fit log.csv --time-unit mjd --log10").gps.data
    assert data.flux[:2] == pytest.approx([1e42, 1e43])
    assert data.error / data.flux == pytest.approx(0.0230259, rel=1e-5)


def test_instruments_get_names_that_tell_them_apart(set_up):
    rows = (f"{58000 + i},{'gV'[i % 2]},{3 + i % 7},0.1\n" for i in range(40))
    Path("long.csv").write_text("MJD,filter,flux,error\n" + "".join(rows))
    for seed, folder in enumerate(["one", "two"], start=5):
        write_curve(f"{folder}/a.csv", seed)
    for line, names in {
        "a.csv b.csv": ("a", "b"),
        "long.csv long.csv --band g --band V": ("long_g", "long_V"),
        "one/a.csv b.csv two/a.csv": ("a_one", "b", "a_two"),
    }.items():
        assert set_up(f"fit {line}").gps.data.names == names


@pytest.mark.parametrize(
    ("line", "warned"),
    [
        ("--f-max 1e-6", True),
        ("--prior 'f_bend_1=LogUniform(1e-7, 1e-5)'", True),
        ("--f-max 0.1/d --prior 'f_bend_1=LogUniform(0.01/d, 1/d)' --prior nu=1", False),
    ],
)
def test_a_bare_frequency_is_pointed_out_if_the_file_is_in_days(set_up, capsys, line, warned):
    set_up(f"fit a.csv {line}")
    assert ("taken to be in Hz" in capsys.readouterr().err) == warned


def test_an_option_without_effect_is_pointed_out(set_up, capsys):
    set_up("fit a.csv --model drw --basis sho --transform none --no-jacobian")
    assert capsys.readouterr().err.count("no effect") == 2


@pytest.mark.parametrize(
    "line", ["fit", "fot a.csv", "fit a.csv --bend 2", "fit a.csv --seed -1", "fit a.csv --qpo=x"]
)
def test_bad_usage(command, line):
    assert_refused(command(line), "--help", status=2)


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("missing.csv", "missing.csv"),
        (".", ".: this is a directory"),
        ("bare.txt", "Set --time-unit to"),
        ("a.csv bare.txt --time-unit auto --time-unit d", ". Read its file with --time-unit mjd"),
        ("a.csv --flux nonsense", "--flux"),
        ("a.csv --band g --band V", "--band is given 2 times"),
        ("a.csv ./a.csv", "count twice"),
        ("a.csv b.csv --name x", "--name once for each"),
        ("a.csv b.csv --name x --name x", "--name once for each"),
        ("a.csv b.csv --scale c=2", "in --scale 'c'"),
        ("a.csv b.csv --scale b=-2", "--scale b must be"),
        ("a.csv b.csv --scale 2", "NAME=VALUE"),
        ("negative.csv", "Pass --transform none, or"),
        ("a.csv negative.csv --transform none", "--scale negative=FACTOR"),
        ("a.csv --exposure", "--exposure needs the bin widths of 'a', but its file gives none"),
        ("a.csv --freq-unit d", "--freq-unit"),
        ("a.csv --freq-unit nonsense", "--freq-unit"),
        ("a.csv --f-max 3d", "--f-max needs a frequency"),
        ("a.csv --f-max high", "--f-max: 'high' is not a number"),
        ("a.csv --f-max 0", "--f-max must be"),
        ("a.csv --f-min 1Hz", "set both --f-min and --f-max"),
        ("a.csv --f-max 1e40Hz", "set a lower --f-max."),
        ("a.csv --components 100", "Lower --components"),
        ("a.csv --holdout 2", "--holdout must be"),
        ("a.csv --holdout 0.9", "--holdout 0.9 takes"),
        ("a.csv --model drw --bends 2", "leave --bends out"),
        ("a.csv --model carma", "--model carma --order 2,1"),
        ("a.csv --order 2,1", "--model carma and --order go together"),
        ("a.csv --model carma --order 2", "two whole numbers"),
        ("a.csv --model carma --order 2,2", "q must be below p"),
        ("a.csv --qpo 99999999999", "--qpo can be"),
        ("a.csv --prior 'alpha_2=Uniform(2, 5)'", "use --basis drw_celerite."),
        ("a.csv --prior alpha1=1", "Did you mean 'alpha_1'?"),
        ("a.csv --prior nu=1 --prior nu=2", "twice"),
        ("a.csv --prior 'Uniform(low=0, high=1)'", "NAME=VALUE"),
        ("a.csv --prior 'nu=Unifrom(0, 1)'", "Did you mean 'Uniform'?"),
        ("a.csv --prior 'nu=Uniform(1)'", "Uniform(low, high)"),
        ("a.csv --prior 'nu=Uniform(high=2, 1)'", "Uniform(low, high)"),
        ("a.csv --prior 'nu=Uniform(2, 1)'", "low must be below high"),
        ("a.csv --prior 'nu=Uniform(1, 2'", "such as Uniform(0, 2)"),
        ("a.csv --prior nu=1,5", "not a number"),
        ("a.csv --prior nu=2Hz", "plain numbers"),
        ("""a.csv --prior 'nu=Uniform(0, open("made", "w"))'""", "Uniform(low, high)"),
        ("a.csv --sampler smc --sampler-option seed=1", "--sampler-option: The 'smc' sampler"),
        ("a.csv --sampler-option proposal=best", "--sampler-option: proposal must"),
        ("a.csv --output b.csv", "it is a file"),
        ("a.csv --output b.csv/below", "Cannot write to"),
    ],
)
def test_what_cannot_work_is_refused_before_sampling(command, set_up, line, phrase):
    write_curve("bare.txt", seed=2, header="")
    write_curve("negative.csv", seed=3, level=-1.0)
    before = set(os.listdir())
    assert_refused(command(f"fit {line}"), phrase)
    assert set(os.listdir()) == before


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1.5e-3", -0.0015),
        ("2mHz", 2 * u.mHz),
        ("0.11/d", 0.11 / u.d),
        ("3 1/d", 3 / u.d),
        ("1e-4 * Hz", 1e-4 * u.Hz),
        ("loguniform(f_bend_1, 2 d-1)", priors.LogUniform("f_bend_1", 2 / u.d)),
        ("LogHalfCauchy(3)", priors.LogHalfCauchy(3)),
    ],
)
def test_priors_as_people_write_them(text, expected):
    assert values.prior(text) == expected


@pytest.mark.parametrize("text", ["1 5", "1 5 Hz", "1.5.2", "1/2", "2*3", "1e999", "nan", "2 cats"])
def test_a_mistyped_number_is_never_read_as_another(text):
    with pytest.raises(ValueError, match="number"):
        values.prior(text)


@SEEDED
@given(st.sampled_from(sorted(set(priors.__all__) - {"Prior", "HalfCauchy"})), st.integers(-20, 20))
def test_a_printed_prior_can_be_typed_back(name, power):
    prior = getattr(priors, name)("gamma_x", float(f"1.25e{power}"))
    assert values.prior(repr(prior)) == prior


@SEEDED
@given(st.lists(st.sampled_from([*"(),=/*-.e 019d'", "Uniform(", "Hz", "low", "**"]), max_size=9))
def test_any_text_gives_a_prior_or_a_message(pieces):
    try:
        parsed = values.assignments("--prior", ["nu=" + "".join(pieces)], values.prior, "")
    except console.CommandError as error:
        assert str(error).startswith("--prior")
    else:
        assert isinstance(parsed["nu"], float | u.Quantity | priors.Prior)


def test_rewording_leaves_the_users_names_alone():
    for message in ("output_dir/x.csv: empty.", "freq_unit.csv: empty.", "No column 's_low'."):
        assert messages.for_command_line(message) == message
    assert "--sampler-option n_particles=" in messages.for_command_line("Raise n_particles.")


def test_output_that_is_only_ascii(command, monkeypatch):
    write_curve("µ\x1b[2Jé.csv", level=-1.0)
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["info", "µ\x1b[2Jé.csv"]) == 0
    assert b"40 are <= 0" in stdout.buffer.getvalue()
    assert rb"\x1b[2J\xe9.csv" in stdout.buffer.getvalue()
