"""What a column's name says about its content."""

import re

_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]")
_ERROR_WORD = r"errors?|errs?|sigma|sig|unc|uncert|uncertainty|stddev|stdev|std|\u03c3"
_SIDE = r"lo|low|lower|down|hi|high|up|upp|upper|pos|neg|plus|minus|min|max|p|n|m|l|u|h"
_CLEAR_SIDE = r"lo|low|lower|hi|high|up|upper|pos|neg|plus|minus|min|max"
_DAY_COUNT = r"[hb]?mjd|m[hb]jd|[hbtr]?jd|btjd|bkjd|julian"
# Of several time columns, the first kind that is present is taken. Geocentric dates lead,
# because most missions' times are geocentric.
_TIME_KINDS = [
    re.compile(pattern)
    for pattern in (
        r"(obs|t|time|expmidpt|midpoint)?mjd(obs|mid|center|centre|tai|utc)?",
        rf"(obs|t|time)?({_DAY_COUNT})(obs|mid)?",
        r"(obs|mid)?times?|t|tmid|tobs|met",
        r"(obs)?date(obs)?|datetime|timestamp|utc?|isot?",
        r"days?|s|secs?|seconds?|ks|hours?|years?|epoch",
    )
]
#: The worst rank of a count of days, such as a Julian Date.
DATE_RANK = 1
_DURATION = re.compile(
    r"(^|_)(exp|expo|exposure|exptime|live|dead|del|delta|dt|timedel|width|size|dwell|duration"
    r"|int|integ|integration|length|span|interval|resolution|lag|delay|on|good)(_|$)|_bin$"
)
_NOT_A_TIME = re.compile(r"(^|_)(corr|ve|pos|neg|per)(_|$)")
_PLAIN_TIME = re.compile(
    r"((obs|mid|start|bary|rel|bin|center|centre|times?|t|met|date|utc?|s|sec|ks|d|days?)(_|$))+"
    r"|[^_]+"
)
_FLUX = re.compile(
    r"\w*(flux|rate)\d*|flux\w+|counts?|cts|cnts|cps|cr|lum|luminosity|intensity|brightness"
    r"|[umn]?jy|fnu|flam|signal|value"
)
_COUNTS = re.compile(r"((net|src|source|tot|total|raw|n)_?)?(counts?|cts|cnts)\d*|ctsinsrc")
_MAGNITUDE = re.compile(r"\w*mag(s|nitudes?|\d*)|mag(psf|ap|auto|aper)|w[1-4]mpro")
_AUXILIARY = re.compile(
    r"(^|_)(bkg|bg|bgd?rate|back|backv|backe|background|sky|lim|limit|limiting|ul\d*|zp|ra|dec"
    r"|index|id|flags?|quality|airmass|fwhm|seeing|snr|fracexp|exposure|exptime|timedel|unnamed"
    r"|i?var|variance|weights?|wt|dt|width|duration|chi|chi2|chisq|ts|obsid|redshift"
    r"|deadc|xax|area|backratio|vignet|cadenceno|dwell|npts|saturated|over)"
    r"(_|$)|limitmag|maglim|magzp"
)


def split_label(label: str) -> tuple[str, str]:
    """Part a label into a plain key and a unit.

    >>> split_label("Count Rate (ct/s)"), split_label("time/d")
    (('count_rate', 'ct/s'), ('time', 'd'))
    """
    units = ["".join(groups).strip() for groups in _BRACKETS.findall(label)]
    name, _, divisor = _BRACKETS.sub(" ", label).replace("+/-", " err ").partition("/")
    name = name.replace("\xb1", " err ").lower()
    key = "_".join(re.findall(r"[^\W_]+", name.replace("\xb5", "u").replace("\u03bc", "u")))
    return key, units[-1] if units else divisor.strip()


def error_of(key: str) -> str | None:
    """Name the quantity whose error this is: "" for a bare "err", None if it is no error."""
    if key in ("signal", "xax_e") or "_over_" in key:
        return None
    for pattern in (
        rf"(?:stat_)?(?:{_ERROR_WORD}|e)(?:_?(?:{_SIDE}))?()",
        rf"(?:{_CLEAR_SIDE})_?(?:{_ERROR_WORD})()",
        rf"(.+?)_(?:{_CLEAR_SIDE})_(?:{_ERROR_WORD})",
        rf"(.+?)_?(?:{_ERROR_WORD})(?:_?(?:{_SIDE}))?",
        rf"(?:{_ERROR_WORD})_?(.+)",
        r"(.+)_(?:e|sd)",
        r"(?:e|d|delta)_(.+)",
        r"[de](flux|rate|mag|[umn]?jy|counts|[fmxy])",
        rf"(.*(?:rate|flux|mag))_?(?:{_CLEAR_SIDE})",
        r"(.+?)_?err(?:or)?(_.+)",  # MAGERR_AUTO
        r"(w[1-4])sig(mpro.*)",  # WISE
    ):
        if match := re.fullmatch(pattern, key):
            return "".join(match.groups())
    return None


def has_error_word(key: str) -> bool:
    """Say whether a name has a word such as "err" or "sigma" in it."""
    return re.search(rf"{_ERROR_WORD}|^e_|_e$", key) is not None


def is_one_sided(key: str) -> bool:
    """Say whether an error's name marks it as the upper or the lower of two."""
    pattern = rf"({_ERROR_WORD}|rate|flux|mag|^e)_?({_SIDE})$|(^|_)({_SIDE})_({_ERROR_WORD})$"
    return re.search(pattern, key) is not None


def time_rank(key: str) -> int | None:
    """Rank a name as a time column, 0 being the best; None if it is not one."""
    if error_of(key) is not None or is_duration(key) or _NOT_A_TIME.search(key):
        return None
    if is_flux(key) or is_magnitude(key):
        return None
    for rank, kind in enumerate(_TIME_KINDS):
        # A word such as "s" or "day" means time only when it stands alone.
        words = key.split("_") if kind is not _TIME_KINDS[-1] else [key]
        if any(kind.fullmatch(word) for word in words):
            return rank
    return None


def is_plain_time(key: str) -> bool:
    """Say whether the name of a time has no word that might make it a duration."""
    return _PLAIN_TIME.fullmatch(key) is not None


def is_duration(key: str) -> bool:
    """Say whether a name is that of a width, an exposure or another length of time."""
    return _DURATION.search(key) is not None


def is_flux(key: str) -> bool:
    """Say whether a name is that of a flux or a rate."""
    return any(_FLUX.fullmatch(word) for word in key.split("_"))


def is_magnitude(key: str) -> bool:
    """Say whether a name is that of a magnitude."""
    return any(_MAGNITUDE.fullmatch(word) for word in key.split("_"))


def is_magnitude_unit(unit: str) -> bool:
    """Say whether a unit is such as ``mag``, ``mmag``, ``AB mag`` or ``mag(ST)``."""
    system = r"(ab|st|vega|bol)"
    return bool(re.fullmatch(rf"{system}?[\s_]?m?mags?([\s_]?\(?{system}\)?)?", unit.lower()))


def is_counts(key: str, unit: str) -> bool:
    """Say whether a column holds counts in a bin rather than a rate."""
    named = _COUNTS.fullmatch(key)
    return bool(named) and unit.lower() in ("", "count", "counts", "ct", "cts", "bin")


def is_logarithm(key: str) -> bool:
    """Say whether a name is that of a logarithm, such as ``logL`` or ``log10_flux``."""
    return re.match(r"log|(ln|lg)(_|[lf]$|flux|rate)", key) is not None


def is_auxiliary(key: str) -> bool:
    """Say whether a name is that of a background, a limit or an observing condition."""
    return _AUXILIARY.search(key) is not None


def is_known(label: str) -> bool:
    """Say whether a label is that of a time, a value or an error."""
    key, _ = split_label(label)
    return (
        time_rank(key) is not None or is_flux(key) or is_magnitude(key) or error_of(key) is not None
    )
