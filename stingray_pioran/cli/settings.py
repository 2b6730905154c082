"""From the options to the arguments of the package's functions."""

import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from astropy import units

from ..models import (
    CARMA,
    QPO,
    Approximation,
    Band,
    BendingPowerLaw,
    Constant,
    DampedRandomWalk,
    FluxNoise,
    GaussianNoise,
    LogTransform,
    Offset,
    PoissonNoise,
    Sinusoid,
)
from ..models.noise.base import Noise
from ..models.responses import Response
from ..models.spectra import Model
from ..priors import LogNormal, Prior
from ..samplers import resolve_options
from ..units import parse_freq_unit
from . import values
from .console import CommandError, warn

#: The names of the parameters, and of their percentiles in a table, that depend on the time unit.
FREQUENCY = re.compile(r"(f_bend_\d+|(ar|ma)_f_bend|(qpo|ar|ma)_frequency(_\d+)?)(_p16|_p84)?")
TIME = re.compile(r"(t_bend_\d+|period(_\d+)?)(_p16|_p84)?")
_OF_A_BAND = re.compile(r"(lag|width|own_f_bend)(_.+)?")
_MOST_TERMS = 20
_NOISES = {"gaussian": GaussianNoise, "flux": FluxNoise, "poisson": PoissonNoise}


def model_settings(args: Namespace, names: Sequence[str] = ()) -> dict[str, Any]:
    """Return the arguments of `GPPowerSpectrum`, but for ``scales`` and ``responses``."""
    transform = LogTransform(shift=args.transform == "shifted", jacobian=not args.no_jacobian)
    if args.transform == "none" and args.no_jacobian:
        warn("--no-jacobian has no effect with --transform none.")
    model, periodic = _model(args), [Sinusoid()] * args.sinusoid
    return {
        "model": model,
        "approximation": _approximation(args),
        "transform": None if args.transform == "none" else transform,
        "mean": sum(periodic[1:], start=periodic[0]) if periodic else None,
        "priors": values.assignments("--prior", args.prior, values.prior, "'nu=Uniform(0.5, 2)'"),
        "holdout": args.holdout,
        "exposure": args.exposure,
        "noise": _noise(args, names),
    }


def responses(args: Namespace, names: Sequence[str]) -> Response | dict[str, Response] | None:
    """Return the argument ``responses`` for the named instruments."""
    band = Band(lag=not args.no_lag, width=args.lag_width, own=not args.no_own)
    known = {"plain": None, "offset": Offset(), "band": band}
    given = [*["offset"] * args.offset, *(args.response or ())]
    kinds = _kinds("--response", given, list(known), names)
    if band != Band() and "band" not in kinds.values():
        raise CommandError("--no-lag, --lag-width and --no-own need --response band.")
    rest = kinds.pop("", "plain")
    if not kinds:
        return known[rest]
    each = dict.fromkeys(names[1:], rest) | kinds
    return {name: response for name, kind in each.items() if (response := known[kind])}


def sampler_options(args: Namespace) -> dict[str, Any]:
    """Return the sampler's own options, checked."""
    flag = "--sampler-option"
    given = values.assignments(flag, args.sampler_option, values.setting, "min_ess=4000")
    options = {name.replace("-", "_"): value for name, value in given.items()}
    try:
        resolve_options(args.sampler, options)
    except (TypeError, ValueError) as error:
        raise CommandError(f"{flag}: {error}") from None
    return options


def freq_unit(args: Namespace) -> units.UnitBase | None:
    """Return the unit in which frequencies are to be shown, if one was asked for."""
    if args.freq_unit is None:
        return None
    try:
        return parse_freq_unit(re.sub("^/", "1/", args.freq_unit))
    except ValueError:
        raise CommandError(
            f"--freq-unit needs a unit of frequency, such as mHz or 1/d, not {args.freq_unit!r}."
        ) from None


def warn_of_plain_numbers(settings: dict[str, Any]) -> None:
    """Say that bare numbers are in Hz and seconds, to a user who may be thinking in days."""
    band = settings["approximation"]
    given = {"--f-min": band.f_min, "--f-max": band.f_max} | {
        f"the prior of {name}": prior
        for name, prior in settings["priors"].items()
        if any(names.fullmatch(name) for names in (FREQUENCY, TIME, _OF_A_BAND))
    }
    if plain := [label for label, value in given.items() if _is_plain(value)]:
        warn(
            f"The numbers in {' and '.join(plain)} are taken to be in Hz or seconds. "
            "To be sure, give each its unit, as in 1e-4Hz, 0.1/d or 30d."
        )


def _is_plain(value: object) -> bool:
    if isinstance(value, Prior):
        names = ("mu",) if isinstance(value, LogNormal) else value._with_unit
        return any(_is_plain(getattr(value, name)) for name in names)
    return isinstance(value, float) and value != 0


def _model(args: Namespace) -> Model:
    counts = {"--bends": args.bends or 0, "--qpo": args.qpo, "--sinusoid": args.sinusoid}
    for flag, count in counts.items():
        if count > _MOST_TERMS:
            raise CommandError(f"{flag} can be {_MOST_TERMS} at most, not {count}.")
    model: Model = BendingPowerLaw(1 if args.bends is None else args.bends)
    if (args.model == "carma") != (args.order is not None):
        raise CommandError(
            "--model carma and --order go together, as in --model carma --order 2,1."
        )
    if args.model != "bending":
        if args.bends is not None:
            raise CommandError(f"--model {args.model} has a fixed shape, so leave --bends out.")
        if args.basis or args.components:
            warn(f"--model {args.model} is exact, so --basis and --components have no effect.")
        if args.model == "carma":
            model = _carma(args.order)
        else:
            model = DampedRandomWalk() if args.model == "drw" else Constant()
    return sum([QPO()] * args.qpo, start=model)


def _carma(order: str) -> CARMA:
    if not (found := re.fullmatch(r"(\d+) *, *(\d+)", order.strip())):
        raise CommandError(f"--order needs two whole numbers, such as 2,1, not {order!r}.")
    try:
        return CARMA(int(found[1]), int(found[2]))
    except ValueError as error:
        raise CommandError(f"--order {order}: {error}") from None


def _kinds(
    flag: str, texts: Sequence[str] | None, known: Sequence[str], names: Sequence[str]
) -> dict[str, str]:
    """Read an option's values of the form NAME=KIND. A kind alone has the empty name."""
    kinds: dict[str, str] = {}
    for text in texts or ():
        name, _, kind = text.rpartition("=")
        if kind.lower() not in known:
            raise CommandError(f"{flag} needs one of {', '.join(known)}, not {kind!r}.")
        if name and name not in names:
            choices = f"They are {', '.join(names)}." if names else "Give the kind alone."
            raise CommandError(f"{flag} {text} names no instrument. {choices}")
        if name in kinds:
            raise CommandError(f"{flag} is given twice{f' for {name}' * bool(name)}. Keep one.")
        kinds[name] = kind.lower()
    return kinds


def _noise(args: Namespace, names: Sequence[str]) -> Noise | dict[str, Noise] | None:
    options = {"jitter": args.jitter, "outliers": args.outliers, "shared": not args.separate_noise}
    has_options = args.jitter or args.outliers or args.separate_noise
    kinds = _kinds("--noise", args.noise, list(_NOISES), names)
    rest = kinds.pop("", "gaussian" if has_options else "")
    kinds = {name: kinds.get(name, rest) for name in names} if kinds else {"": rest}
    if has_options and set(kinds.values()) == {"poisson"}:
        raise CommandError("--noise poisson cannot have --jitter, --outliers or --separate-noise.")
    noises = {
        name: PoissonNoise() if kind == "poisson" else _NOISES[kind](**options)
        for name, kind in kinds.items()
        if kind
    }
    return noises.get("", noises or None)


def _approximation(args: Namespace) -> Approximation:
    given = {
        "basis": args.basis,
        "n_components": args.components,
        "f_min": None if args.f_min is None else values.frequency("--f-min", args.f_min),
        "f_max": None if args.f_max is None else values.frequency("--f-max", args.f_max),
        "s_low": args.s_low,
        "s_high": args.s_high,
        "variance_range": args.variance_range,
    }
    return Approximation(**{key: value for key, value in given.items() if value is not None})
