"""The subcommands and their options. Nothing here may import a library: ``--help`` is instant."""

import argparse
import os
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..samplers import SAMPLERS

PROGRAM = "stingray-pioran"
#: The ``add_argument`` of a parser or of one of its groups.
_Add = Callable[..., argparse.Action]
#: The choices, which the tests hold to those of the package.
BASES = ("sho", "drw_celerite", "drw", "poles")

_EXAMPLES = f"""examples:
  {PROGRAM} demo
  {PROGRAM} info source.lc
  {PROGRAM} fit xmm.lc swift.dat --time-unit auto --time-unit mjd --output single
  {PROGRAM} compare single double

'{PROGRAM} COMMAND --help' lists a command's options."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation in someone's script would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}\nSee '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the options, or exit with the help or with an error."""
    parser = _Parser(
        prog=PROGRAM,
        description="Measure the power spectra of irregular light curves.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (purpose, add_options) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        add_options(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
        command.set_defaults(command=name)
    if not argv or argv[0] not in _COMMANDS:
        return parser.parse_args(argv or ["--help"])
    words = [
        f"{word}=1" if _lacks_its_number(word, following) else word
        for word, following in zip(argv[1:], [*argv[2:], ""], strict=False)
    ]
    command = commands.choices[argv[0]]
    return command.parse_args(words) if "--" in words else command.parse_intermixed_args(words)


def _lacks_its_number(word: str, following: str) -> bool:
    """Say whether a flag's optional number is left out. A file's name is not that number."""
    if word == "--sinusoid" and os.path.isfile(following):
        return True
    return word in ("--qpo", "--sinusoid") and not following.isdecimal()


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="one for each instrument; the first sets the scale"
    )
    _reading(parser)
    add = parser.add_argument_group("instruments").add_argument
    add("--name", action="append", help="an instrument's name, once for each file")
    add(
        "--scale",
        action="append",
        metavar="NAME=FACTOR",
        help="the rough factor that puts an instrument on the first one's scale",
    )
    add("--offset", action="store_true", help="fit a constant flux under each further instrument")
    add(
        "--response",
        action="append",
        metavar="KIND",
        help="of the further files: plain (the default), offset, or band for a gain and a lag; or "
        "NAME=KIND for one, which may be repeated",
    )
    add("--no-lag", action="store_true", help="fit the bands' gains, but no lags")
    _band_options(add)
    _model(parser)
    _threads(_sampling(parser, "ultranest"))
    text = "for result.fits, report.html and the run; default: after the file and model"
    _redshift(_output(parser, text))


def _threads(add: _Add) -> None:
    add("--threads", type=_whole(1), metavar="N", help="default: all the cores")


def _band_options(add: _Add) -> None:
    add("--lag-width", action="store_true", help="fit the width of a top hat about each lag")
    add("--no-own", action="store_true", help="give the bands no variability of their own")


def _lags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="one file with all the bands, or one for each"
    )
    _reading(parser)
    add = parser.add_argument_group("bands").add_argument
    add("--reference", metavar="NAME", help="the band that lags are from; default: the first")
    add("--name", action="append", help="a band's name, once for each file")
    add(
        "--wavelength",
        action="append",
        metavar="NAME=LENGTH",
        help="such as u=3465 (in angstroms) or u=346.5nm, for every band: the figure's axis",
    )
    _band_options(add)
    _model(parser)
    _threads(_sampling(parser, "smc"))
    _redshift(
        _output(parser, "for the table, the figure and each band's fit; default: pioran-lags")
    )


def _batch(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s [FILE ...] [--list LIST] [options]\n       %(prog)s TABLE --by COLUMN [options]"
    )
    parser.epilog = "Under mpiexec, the first process hands out the sources and the others fit."
    parser.add_argument("files", nargs="*", metavar="FILE", help="one for each source")
    parser.add_argument("--list", help="a text file of further paths, one a line")
    parser.add_argument(
        "--by", metavar="COLUMN", help="fit each object of one long table: the column of their IDs"
    )
    _reading(parser, "These hold for all the files.")
    _model(parser)
    _workers(_sampling(parser, "smc"))
    _output(parser, "for table.ecsv and the fits; default: pioran-batch")(
        "--no-results", action="store_true", help="keep the table, but no result file of a source"
    )


def _workers(add: _Add) -> None:
    add("--workers", type=_whole(1), metavar="N", help="local processes; default: one a core")
    add("--dask", metavar="SCHEDULER", help="fit on Dask: a scheduler's address, or its file")


def _significance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("null", metavar="NULL", help="the simpler fit: its file, or its folder")
    parser.add_argument(
        "alternative", metavar="ALTERNATIVE", help="the fit with a further QPO, period or bend"
    )
    add = parser.add_argument_group("simulations").add_argument
    add("-n", "--simulations", type=_whole(1), default=1000, metavar="N", help="default: 1000")
    add("--seed", type=_whole(0), metavar="N", help="the same seed gives the same result")
    _workers(add)
    _output(parser, "for the table, the figure and the run; default: ALTERNATIVE-significance")


def _info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a light curve")
    _reading(parser)


def _compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", metavar="FIT", help="a result file, or its folder")
    _for_a_paper(parser, "print the estimates and evidences side by side, in LaTeX")


def _summary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="FIT", help="a result file, or its folder")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--methods", action="store_true", help="print a paragraph on what was fitted, and how")
    add("--bibtex", action="store_true", help="print the references of that paragraph")
    _for_a_paper(parser, "print the estimates, or the paragraph, in LaTeX")


def _for_a_paper(parser: argparse.ArgumentParser, latex: str) -> None:
    parser.add_argument("--latex", action="store_true", help=latex)
    _freq_unit(parser.add_argument)
    _redshift(parser.add_argument)


def _freq_unit(add: _Add) -> None:
    add("--freq-unit", metavar="UNIT", help="to show frequencies in, such as 1/d; default: Hz")


def _redshift(add: _Add) -> None:
    def redshift(text: str) -> float:
        if not -1 < float(text) < float("inf"):
            raise argparse.ArgumentTypeError(f"needs a finite number above -1, not {text!r}")
        return float(text)

    add("--redshift", type=redshift, metavar="Z", help="give the estimates in the rest frame")


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="FIT", help="a result file, or its folder")
    _redshift(_output(parser, "the page, or a folder for it; default: beside the result", "PATH"))


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=_whole(0), default=1, metavar="N", help="default: 1")
    _output(parser, "default: pioran-demo")
    parser.set_defaults(redshift=None)


def _reading(
    parser: argparse.ArgumentParser,
    note: str = "Give each once for all the files, or once for each in order; 'auto' skips one.",
) -> None:
    add = parser.add_argument_group("reading", note).add_argument
    for flag, metavar, text in [
        ("--time", "COLUMN", "by name, or by index from 0"),
        ("--flux", "COLUMN", "by name, or by index from 0"),
        ("--error", "COLUMN", "also LOW,HIGH for two sides, or one number such as 0.05 for all"),
        ("--stop", "COLUMN", "the ends of the bins; the times are then their starts"),
        ("--width", "COLUMN", "the widths of the bins, or one width such as 100s"),
        ("--object-id", "ID", "the object, where a file holds several"),
        ("--quality-bitmask", "MASK", "a number, none, or for Kepler and TESS default or hard"),
    ]:
        add(flag, action="append", metavar=metavar, help=text)
    add("--band", action="append", help="the filter, band or mode, where a file holds several")
    add(
        "--time-unit",
        action="append",
        metavar="UNIT",
        help="where a file gives none: s, ks, min, h, d, yr, mjd, jd or such as jd-2450000",
    )
    for name, yes, no in [
        ("magnitudes", "convert the values from magnitudes", "take the values as they are"),
        ("log10", "convert the values from base-10 logarithms", "they are no logarithms"),
        ("counts", "read whole counts, with the empty bins", "read this file's rates or fluxes"),
        ("limits", "keep the upper limits", "leave out this file's upper limits"),
    ]:
        add(f"--{name}", dest=name, action="append_const", const=True, help=yes)
        add(f"--no-{name}", dest=name, action="append_const", const=False, help=no)


def _model(parser: argparse.ArgumentParser) -> None:
    note = "A frequency or a time may have a unit, as in 2mHz, 0.1/d or 30d; by default Hz or s."
    add = parser.add_argument_group("model", note).add_argument
    add(
        "--model",
        type=str.lower,
        choices=("bending", "drw", "carma", "constant"),
        default="bending",
        help="a bending power law (the default), a damped random walk, CARMA, or no variability",
    )
    add("--bends", type=_whole(0), metavar="N", help="of the power law; default: 1")
    add("--order", metavar="P,Q", help="of CARMA, such as 2,1")
    add("--qpo", type=_whole(0), nargs="?", default=0, metavar="N", help="add one QPO, or N")
    add(
        "--sinusoid",
        type=_whole(0),
        nargs="?",
        default=0,
        metavar="N",
        help="add one strictly periodic signal, or N",
    )
    add(
        "--exposure",
        action=argparse.BooleanOptionalAction,
        help="fit each point as the average over its bin; default: where the widths are known",
    )
    add(
        "--transform",
        type=str.lower,
        choices=("log", "shifted", "none"),
        default="log",
        help="fit ln(flux) (the default), ln(flux - c) or the values as they are",
    )
    add("--no-jacobian", action="store_true", help="leave out the Jacobian, as the paper does")
    add(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="such as 'alpha_2=Uniform(alpha_1, 4)', or nu=1 to fix it; may be repeated",
    )
    add("--holdout", type=float, default=0.0, metavar="SHARE", help="of points, for mu's prior")
    add = parser.add_argument_group("noise").add_argument
    add(
        "--noise",
        action="append",
        metavar="KIND",
        help="gaussian (the default, where the data allow it), flux or poisson; or NAME=KIND for "
        "one instrument, which may be repeated",
    )
    add("--jitter", action="store_true", help="add a fitted variance to the errors")
    add("--outliers", action="store_true", help="allow for outliers, and mark them")
    add("--separate-noise", action="store_true", help="give each instrument its own parameters")
    add = parser.add_argument_group("approximation").add_argument
    add("--basis", type=str.lower, choices=BASES, help="for slopes to 4 (the default), 6, 2 or 6")
    add("--components", type=_whole(2), metavar="N", help="default: 2 to 4 in each decade")
    add("--f-min", metavar="FREQ", help="default: 1 / duration")
    add("--f-max", metavar="FREQ", help="default: 1 / (2 x the smallest spacing)")
    add("--s-low", type=float, metavar="S", help="the grid starts at f_min / S; default: 100")
    add("--s-high", type=float, metavar="S", help="the grid ends at f_max x S; default: 20")
    add(
        "--variance-range",
        choices=("total", "band"),
        help="count the variance over all frequencies (the default), or from f_min to f_max",
    )


def _sampling(parser: argparse.ArgumentParser, sampler: str) -> _Add:
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--sampler",
        type=str.lower,
        choices=SAMPLERS,
        default=sampler,
        help=f"default: {sampler}; smc is the fastest, and nuts gives no evidence",
    )
    add(
        "--sampler-option",
        action="append",
        metavar="NAME=VALUE",
        help="such as min_ess=4000; may be repeated",
    )
    add("--seed", type=_whole(0), metavar="N", help="the same seed gives the same result")
    return add


def _output(parser: argparse.ArgumentParser, text: str, what: str = "DIR") -> _Add:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar=what, help=text)
    add("--overwrite", action="store_true", help="replace what is there")
    _freq_unit(add)
    add("-q", "--silent", "--quiet", action="store_true", help="show no progress")
    return add


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) < 2**63):
            raise argparse.ArgumentTypeError(f"needs a whole number from {least}, not {text!r}")
        return int(text)

    return convert


_COMMANDS = {
    "fit": ("fit one source, and write its result and a report", _fit),
    "info": ("show what is read from a file, without fitting it", _info),
    "compare": ("compare fits of the same data by their evidence", _compare),
    "summary": ("print a fit's estimates, or LaTeX for a paper", _summary),
    "significance": ("find the p-value of a further peak or bend, by simulation", _significance),
    "lags": ("fit the lag of each band against one of them", _lags),
    "report": ("make the report of a fit again", _report),
    "batch": ("fit many sources into one table", _batch),
    "demo": ("simulate a light curve, fit it, and compare with the truth", _demo),
}
