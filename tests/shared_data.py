"""Where the real light curves and Pioran.jl's results lie, if they are there."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("PIORAN_SHARED", Path(__file__).parents[2] / "shared"))
LIGHTCURVES = SHARED / "lightcurves"
REFERENCE = SHARED / "reference"

needs_shared = pytest.mark.skipif(
    not (LIGHTCURVES.is_dir() and REFERENCE.is_dir()), reason="the reference data are absent"
)
