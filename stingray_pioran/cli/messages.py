"""The package's messages name Python arguments; here they are made to name options."""

import re
from collections.abc import Callable

#: Neither part of a longer word, nor of a path, an option or a quoted name.
_BEFORE, _AFTER = r"(?<![\w/\\'.-])", r"(?![\w/\\']|[.-]\w)"
_FLAGS = {
    "output_dir": "--output",
    "freq_unit": "--freq-unit",
    "n_components": "--components",
    "n_workers": "--workers",
    "n_threads": "--threads",
    "s_low": "--s-low",
    "s_high": "--s-high",
}
_NOISE_FLAGS = {
    "jitter=True": "--jitter",
    "outliers=True": "--outliers",
    "shared=False": "--separate-noise",
}


def _noise_flags(match: re.Match[str]) -> str:
    flags = [flag for argument, flag in _NOISE_FLAGS.items() if argument in (match[2] or "")]
    is_implied = match[1] == "Gaussian" and flags
    return " ".join(flags if is_implied else [f"--noise {match[1].lower()}", *flags])


_PHRASES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"\w+=\S* \((--[a-z-]+(?: \w+)?)\)", r"\1"),
    (r"Approximation\(f_min=\.\.\., f_max=\.\.\.\)", "--f-min and --f-max"),
    (r"Approximation\(f_(min|max)=([^)]*)\)", r"--f-\1 \2"),
    (r"Approximation\(n_components=([^)]*)\)", r"--components \1"),
    (r"Approximation\(basis='(\w+)'\)", r"--basis \1"),
    (r"(--[a-z-]+) \.\.\.", r"\1"),
    (r"set both in --f-min", "set both --f-min"),
    (r"f_(min|max) must be", r"--f-\1 must be"),
    (r"(?:transform=)?LogTransform\(shift=True\)", "--transform shifted"),
    (r"transform=None", "--transform none"),
    (r"with jacobian=True", "without --no-jacobian"),
    (r"jacobian=False", "--no-jacobian"),
    (r"exposure=True", "--exposure"),
    (r"exposure=False", "--no-exposure"),
    (r"(?:noise=)?(Gaussian|Flux|Poisson)Noise(?:\(([\w=, ]*)\))?", _noise_flags),
    (r"responses=Offset\(\)", "--offset"),
    (r"(?:responses=)?Band\(\)", "--response band"),
    (r"Use Band\(own=True\)", "Leave --no-own out"),
    (r"Constant\(\)", "--model constant"),
    (r"counts=True", "--counts"),
    (r"its dt is missing, or is the median .*each point's width", "its file gives none. Leave the "
     "option out, or give --width or --stop"),
    (r"epoch \(mjdref = 0\)(.*) Set its mjdref to .*, or read", r"epoch\1 Read"),
    (r"time_unit='(\w+)'", r"--time-unit \1"),
    (r"sampler='(\w+)' or '(\w+)'", r"--sampler \1 or \2"),
    (r"sampler='(\w+)'", r"--sampler \1"),
    (r"scales=\{'([^']*)': factor\}", r"--scale \1=FACTOR"),
    (r"scales\['([^']*)'\]", r"--scale \1"),
    (r"(in|out of) scales", r"\1 --scale"),
    (r"holdout=([\d.e-]+)", r"--holdout \1"),
    (r"holdout must", "--holdout must"),
    (r"(Raise|Lower) holdout", r"\1 --holdout"),
    (r"Widen the prior", "Widen it with --prior"),
    (r"with QPO\(\)", "with --qpo"),
    (r"overwrite=True", "--overwrite"),
    (r"pass mpi=False(?: to let each make its own fit)?", "run without mpiexec"),
    (r"Pass mpi=False to let each make its own", "Give each the same arguments and files"),
    (r"Stingray's reader puts zeros in place .* use read_lightcurve", "Check that they are "
     "measurements, and do not stand for missing bins"),
    *_FLAGS.items(),
]  # fmt: skip
_SAMPLER_OPTION = re.compile(
    r"\b(?:n_(?:particles|chains|warmup|samples)|min_ess|min_num_live_points|target_accept"
    r"|max_(?:ncalls|iters|samples|tree_depth)|proposal(?==))\b"
)


def for_command_line(message: str) -> str:
    """Reword a message of the package for someone who has no Python in front of them."""
    for phrase, replacement in _PHRASES:
        message = re.sub(f"{_BEFORE}(?:{phrase}){_AFTER}", replacement, message)
    if (option := _SAMPLER_OPTION.search(message)) and "--sampler-option" not in message:
        message += f" (The option is --sampler-option {option[0]}=VALUE.)"
    return message
