"""Many fits at once: on local processes, Dask, MPI or any other executor."""

from .sources import fit_many

__all__ = ["fit_many"]
