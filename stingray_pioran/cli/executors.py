"""Where the many fits of ``batch`` and ``significance`` run: MPI, Dask or local processes."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from ..batch.pools import DaskClient
from ..samplers import mpi
from .console import CommandError


@contextmanager
def open_executor(args: Namespace) -> Iterator[Executor | DaskClient | None]:
    """Give MPI's or Dask's executor, or None. MPI's workers stay in here until it closes."""
    if mpi.size() > 1:
        if args.dask or args.workers:
            raise CommandError("Under mpiexec its processes fit: leave out --dask and --workers.")
        world = mpi._world()
        from mpi4py.futures import MPICommExecutor

        with MPICommExecutor(world) as executor:
            yield cast("Executor | None", executor)
    elif args.dask:
        try:
            from distributed import Client
        except ImportError:
            raise CommandError("--dask needs Dask: pip install distributed") from None
        place = "scheduler_file" if Path(args.dask).is_file() else "address"
        if place == "address" and ":" not in args.dask:
            raise CommandError(f"--dask needs HOST:PORT or a scheduler's file, not {args.dask!r}.")
        with Client(**{place: args.dask}, set_as_default=False) as client:
            yield client
    else:
        yield None
