"""What a fit returns."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from .likelihood.outline import outline
from .storage import result_file
from .summary import summarise

if TYPE_CHECKING:
    from .power_spectrum import GPPowerSpectrum


class GPPowerSpectrumResult:
    """The posterior of a fit, with its checks and figures.

    It comes from `GPPowerSpectrum.fit` or from `read`.
    """

    def __init__(self, fit: result_file.Fit) -> None:
        self._fit, self._problem, self._posterior = fit, fit.problem, fit.posterior

    def __repr__(self) -> str:
        lines = outline(self._problem)
        del lines["parameters"]
        verdict = "converged" if self.converged else "NOT converged"
        lines["sampler"] = f"{self.sampler}, seed {self.seed}, ESS {self.ess:.0f}, {verdict}"
        if self.log_evidence is not None:
            lines["ln Z"] = f"{self.log_evidence:.2f} ± {self.log_evidence_err:.2f}"
        shown = [f"  {key}: {text}" for key, text in lines.items()]
        table = self.summary().pformat(max_lines=-1, max_width=-1)
        return "\n".join(["GPPowerSpectrumResult", *shown, *table])

    @property
    def samples(self) -> Table:
        """Equally weighted samples: a column for each free parameter, with its unit."""
        names = self._problem.prior.names
        units = {name: unit for name in names if (unit := self._problem.units[name]) is not None}
        return Table(self._posterior.samples, names=names, units=units, copy=True)

    @property
    def log_evidence(self) -> float | None:
        """The natural logarithm of the evidence; None from NUTS."""
        return self._posterior.log_evidence

    @property
    def log_evidence_err(self) -> float | None:
        """The standard error of `log_evidence`."""
        return self._posterior.log_evidence_err

    @property
    def ess(self) -> float:
        """The effective sample size, which may be far below the length of `samples`."""
        return self._posterior.ess

    @property
    def converged(self) -> bool:
        """Whether the sampler's output can be trusted. If not, `warnings` says why."""
        return not self._posterior.problems

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that was warned of, from reading the light curves to the end of the fit."""
        return self._fit.warnings

    @property
    def sampler(self) -> str:
        """The sampler's name."""
        return self._posterior.sampler

    @property
    def seed(self) -> int:
        """The seed that repeats the fit."""
        return self._posterior.seed

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The likelihood calls ``n_calls``, the ``seconds`` taken, and the sampler's own figures."""
        cost = {"n_calls": self._posterior.n_calls, "seconds": self._fit.seconds}
        return cost | self._posterior.diagnostics

    @property
    def gps(self) -> "GPPowerSpectrum":
        """What was fitted: the data, the model and the priors."""
        from .power_spectrum import GPPowerSpectrum

        return GPPowerSpectrum._of(self._problem)

    def summary(self, freq_unit: Any = None) -> Table:
        """Tabulate the estimates.

        Parameters
        ----------
        freq_unit : str or Unit, optional
            Such as "1/d". Times are given in its inverse.

        Returns
        -------
        Table
            The columns ``parameter``, ``median``, ``p16``, ``p84`` and ``unit``. Each bend also
            has a row for its time-scale, ``t_bend_i = 1 / f_bend_i``. ``.loc[name]`` finds a row.
        """
        return summarise(self._problem, self._posterior.samples, freq_unit)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one FITS file, with the data, the settings, the priors and the samples.

        Parameters
        ----------
        path : path
            It appears whole or not at all.
        overwrite : bool
            Replace a file that is there.
        """
        result_file.write(self._fit, path, overwrite)

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], model: Any = None, *, mean: Any = None
    ) -> "GPPowerSpectrumResult":
        """Read a file that `write` made, in this release or any earlier one.

        Parameters
        ----------
        path : path
            The file.
        model, mean : optional
            Your own `Spectrum` or `Mean`, if the fit had one: the class or an instance. The file
            names it but holds no code. It must give the likelihoods that are in the file.

        Returns
        -------
        GPPowerSpectrumResult
        """
        return cls(result_file.read(path, model, mean))

    def to_arviz(self) -> Any:
        """Return the samples for ArviZ, in their chains if the sampler had any.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first from ArviZ 0.x, the second from 1.x. Both have a group ``posterior``.
        """
        try:
            import arviz
            import xarray
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        names, chains = self._problem.prior.names, max(self._posterior.n_chains, 1)
        columns = self._posterior.samples.T.reshape(len(names), chains, -1).copy()
        posterior = xarray.Dataset(
            {name: (("chain", "draw"), x) for name, x in zip(names, columns, strict=True)},
            coords={"chain": np.arange(chains), "draw": np.arange(columns.shape[2])},
        )
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(posterior=posterior)
        return xarray.DataTree.from_dict({"posterior": posterior})
