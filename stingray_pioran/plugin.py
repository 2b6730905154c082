"""Registration with Stingray, which has no mechanism for plugins."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stingray import Lightcurve

    from .data.lightcurves import Curve
    from .models.spectra import Model
    from .power_spectrum import GPPowerSpectrumResult


def gp_power_spectrum(
    self: Lightcurve,
    model: Model | None = None,
    *,
    others: Mapping[str, Curve] | None = None,
    **options: Any,
) -> GPPowerSpectrumResult:
    """Fit this light curve's power spectrum as a Gaussian process.

    Parameters
    ----------
    model : optional
        By default ``BendingPowerLaw(n_bends=1)``.
    others : dict, optional
        The light curves of further instruments, by name. This one sets the flux scale, and is
        named by its ``instr``, or else lc1.
    **options
        Any argument of `~stingray_pioran.GPPowerSpectrum` or of its ``fit``.

    Returns
    -------
    stingray_pioran.GPPowerSpectrumResult
    """
    from .power_spectrum import GPPowerSpectrum, split_options

    others = {} if others is None else others
    if not isinstance(others, Mapping):
        raise TypeError("others must map names to light curves, as in others={'swift': lc}.")
    names = [self.instr, *(f"lc{number + 1}" for number in range(len(others) + 1))]
    name = next(name for name in names if name and isinstance(name, str) and name not in others)
    settings, options = split_options(options)
    if model is not None:
        settings["model"] = model
    return GPPowerSpectrum({name: self, **others}, **settings).fit(**options)


def register() -> None:
    """Add our names to Stingray: now if it is loaded, and otherwise as soon as it is.

    Stingray takes seconds to import, which the command line's ``--help`` should not wait for.
    """
    if "stingray" in sys.modules:
        _add_to(sys.modules["stingray"])
    elif not any(isinstance(finder, _AfterStingray) for finder in sys.meta_path):
        sys.meta_path.insert(0, _AfterStingray())


def _add_to(stingray: ModuleType) -> None:
    from .power_spectrum import GPPowerSpectrum

    vars(stingray).setdefault("GPPowerSpectrum", GPPowerSpectrum)
    if not hasattr(stingray.Lightcurve, "gp_power_spectrum"):
        stingray.Lightcurve.gp_power_spectrum = gp_power_spectrum


class _AfterStingray:
    """Lets Python find Stingray as usual, and registers once its import has run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "stingray":
            return None
        specs = (f.find_spec(name, path, target) for f in sys.meta_path if f is not self)
        spec: Any = next((spec for spec in specs if spec is not None), None)
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_and_register(module: ModuleType) -> None:
                run(module)
                if module.__name__ == "stingray":
                    _add_to(module)

            spec.loader.exec_module = run_and_register
        return spec
