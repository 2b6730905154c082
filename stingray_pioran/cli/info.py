"""``info``: what is read from a file, without a fit."""

from argparse import Namespace

import numpy as np

from ..data.lightcurves import to_series
from ..data.series import frequency_range
from ..io import Reading, read_file
from ..io.build.rows import count_by_reason
from ..io.time_format import DAY
from . import console, files


def run(args: Namespace) -> int:
    """Describe each file. One that cannot be read does not stop the others."""
    status = 0
    each = zip(args.files, files.read_options(args, len(args.files)), strict=True)
    for number, (path, options) in enumerate(each):
        try:
            reading = read_file(path, **options)
        except (ValueError, OSError) as error:
            console.note(f"Error: {console.describe(error)}")
            status = 1
            continue
        if number:
            console.say()
        console.say_pairs(_of_file(reading) | _of_curve(reading) | _of_fit(reading))
    return status


def _of_file(reading: Reading) -> dict[str, str]:
    no_error = "none" if reading.lightcurve.input_counts else "root of the counts"
    columns = (f"{role}: {name or no_error}" for role, name in reading.columns.items())
    reasons = count_by_reason(reading.left_out)
    lines = {
        "file": str(reading.path),
        "format": reading.format,
        "instrument": reading.lightcurve.instr,
        "object": reading.object_id,
        "band": reading.band,
        "columns": ", ".join(columns),
        "time unit": reading.time_unit,
        "points": str(len(reading.lightcurve.time)),
        "left out": f"{sum(reading.left_out.values())} ({reasons})" if reasons else "none",
        "notes": console.for_command_line("; ".join(reading.notes)),
    }
    return {label: text for label, text in lines.items() if text}


def _of_curve(reading: Reading) -> dict[str, str]:
    curve = reading.lightcurve
    time, flux = np.asarray(curve.time, float), curve.countrate
    duration = f"{np.ptp(time):.6g} s ({np.ptp(time) / DAY:.4g} d)"
    if curve.mjdref:
        first, last = float(curve.mjdref) + time[[0, -1]] / DAY
        duration += f", MJD {first:.3f} to {last:.3f}"
    unit = "converted from log10" if reading.log10 else reading.flux_unit or ""
    if reading.magnitudes:
        unit = f"in flux relative to magnitude {reading.reference_magnitude:.3f}"
    lines = {
        "duration": duration,
        "spacing": _spread(np.diff(time), "s"),
        "bin widths": _spread(curve.dt, "s") if reading.has_bin_widths else "not in the file",
    }
    if curve.input_counts:
        return lines | {"counts": f"{_spread(curve.counts, '')}; {np.sum(curve.counts == 0)} are 0"}
    not_positive = f"; {np.sum(flux <= 0)} are ≤ 0" if np.any(flux <= 0) else ""
    values = _spread(flux, unit) + not_positive
    return lines | {"values": values, "errors": _spread(curve.countrate_err, "")}


def _of_fit(reading: Reading) -> dict[str, str]:
    curve = reading.lightcurve
    try:
        low, high = frequency_range(to_series({curve.instr: curve}, "s", None)[0])
    except ValueError as error:
        return {"cannot fit": console.describe(error)}
    return {"frequencies": f"{low:.3g} to {high:.3g} Hz ({low * DAY:.3g} to {high * DAY:.3g} /d)"}


def _spread(values: np.ndarray, unit: str) -> str:
    low, median, high = (f"{x:.5g}" for x in np.percentile(np.asarray(values, float), [0, 50, 100]))
    text = f"{median} {unit}".strip()
    return text if low == high else f"median {text}, from {low} to {high}"
