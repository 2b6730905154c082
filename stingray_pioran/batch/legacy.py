"""Recognising the records of version 0.1.0, which hold one digest and not an `Identity`.

That digest covers the version, every option of the sampler and, for a source, the text of its
warnings. So it is worked out again here from the same parts, in the form that they had then.
"""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..likelihood import Problem
from ..samplers import resolve_options
from ..storage.fingerprint import fingerprint
from .identity import Identity, Record, digest

_DEFAULTS: dict[str, dict[str, object]] = {
    "smc": {"n_particles": 1024, "min_ess": 2000, "max_ncalls": 2_000_000},
    "ultranest": {
        "min_num_live_points": 400,
        "frac_remain": 0.01,
        "min_ess": 400,
        "dlogz": 0.5,
        "dKL": 0.5,
        "Lepsilon": 0.001,
        "max_ncalls": None,
        "max_iters": None,
        "max_num_improvement_loops": -1,
        "cluster_num_live_points": 40,
        "update_interval_volume_fraction": 0.8,
        "widen_before_initial_plateau_num_max": 50_000,
        "num_bootstraps": 30,
        "proposal": "auto",
        "batch_size": 128,
    },
    "nuts": {
        "n_chains": 4,
        "n_warmup": 150,
        "n_samples": 300,
        "max_samples": 5000,
        "min_ess": 400,
        "target_accept": 0.9,
        "max_tree_depth": 10,
    },
}
_INSTRUMENT_FIELDS = ("name", "flux_attr", "flux_unit", "origin", "mjdref", "source")
#: The warnings about a source's data are sought among this many sentences: 4,096 digests at most.
_MOST_SENTENCES = 12


def is_legacy(stored: Record) -> bool:
    """Say whether version 0.1.0 wrote a record."""
    return "identity" not in stored


def is_same_simulation(stored: Record, identity: Identity) -> bool:
    """Say whether a calibration's record is that of this fit."""
    return _matches(stored, [identity.inputs, identity.sampler, _options(identity)], identity)


def upgraded_source(stored: Record, identity: Identity, problem: Problem) -> Record | None:
    """Return a source's record with only the warnings of its fit; None if it is another fit's."""
    instruments = [
        f"Instrument({', '.join(f'{key}={getattr(one, key)!r}' for key in _INSTRUMENT_FIELDS)})"
        for one in problem.whole.instruments
    ]
    fitted = fingerprint(problem)
    with_file = "result_file" in stored
    choices = [identity.sampler, _options(identity), with_file, problem.settings.backend]
    for of_data, of_fit in _splits(stored["warnings"]):
        if _matches(stored, [fitted, [instruments, problem.units, of_data], choices], identity):
            kept = {key: value for key, value in stored.items() if key != "digest"}
            return kept | {"warnings": of_fit}
    return None


def is_whole_result(contents: bytes) -> bool:
    """Check a result file of which the record holds no hash.

    With its CHECKSUM keyword, the 32-bit words of a FITS extension add up to zero in ones'
    complement (FITS standard 4.0, section 4.4.2.7). RECORD is the last extension.
    """
    if len(contents) % 2880 or b"EXTNAME = 'RECORD" not in contents:
        return False
    return int(np.frombuffer(contents, ">u4").sum(dtype=np.uint64)) % 0xFFFFFFFF == 0


def _options(identity: Identity) -> dict[str, object]:
    sampler = str(identity.sampler)
    resolved = resolve_options(sampler, dict(identity.given))
    return _DEFAULTS.get(sampler, {}) | {key: resolved[key] for key in identity.given}


def _matches(stored: Record, parts: object, identity: Identity) -> bool:
    return bool(stored["digest"] == digest([parts, identity.seed, "0.1.0"]))


def _splits(text: str) -> Iterator[tuple[list[str], str]]:
    """Give each way in which a text may be some warnings about the data, and then the fit's."""
    yield [], text
    sentences = re.split(r"(?<=[.?]) ", text)
    for end in range(1, min(len(sentences), _MOST_SENTENCES) + 1):
        for count in range(end):
            for cuts in combinations(range(1, end), count):
                spans = zip((0, *cuts), (*cuts, end), strict=True)
                yield [" ".join(sentences[a:b]) for a, b in spans], " ".join(sentences[end:])
