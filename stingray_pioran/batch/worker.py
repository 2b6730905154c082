"""What a worker does with a task, whichever kind it is."""

import pickle
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from ..utils import PioranWarning
from .identity import Identity, Record

_Item = TypeVar("_Item", contravariant=True)
_Prepared = TypeVar("_Prepared")


class Outcome(NamedTuple):
    """A task's record, and whether it is the stored one."""

    record: Record
    reused: bool = False


class Job(Protocol[_Item, _Prepared]):
    """The work that is the same for all the tasks of a run."""

    @property
    def sampler(self) -> str | None:
        """The sampler's name; None if the work needs none."""

    @property
    def sampler_options(self) -> Mapping[str, object]:
        """Its options that the user gave."""

    def prepare(self, item: _Item, seed: int) -> tuple[_Prepared, object]:
        """Do the cheap part. Return its outcome, and the ``inputs`` of the fit's `Identity`."""

    def reuse(self, prepared: _Prepared, identity: Identity, stored: Record) -> Record | None:
        """Return the stored record, brought up to date; None if it is that of another fit."""

    def complete(self, prepared: _Prepared, seed: int) -> Record:
        """Do the fit."""


def failure(reason: str | BaseException) -> Record:
    """Return the record of a task that failed."""
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}"
    return {"status": "failed", "reason": " ".join(reason.split())}


def verdict(problems: tuple[str, ...]) -> Record:
    """Return the status of a fit that ran to its end."""
    return {"status": "unconverged" if problems else "ok", "reason": " ".join(problems)}


def work(job: bytes, item: bytes, seed: int, stored: Record | None, attempt: int) -> Outcome:
    """Run one task, unless the record that is stored for it is still right.

    ``attempt`` keeps an executor that remembers calls from answering a retry with the old error.
    """
    began = time.thread_time()
    try:
        with _QUIET.entered():
            # Both come from our own parent process, as any executor's tasks do.
            task: Job[Any, Any] = pickle.loads(job)
            prepared, inputs = task.prepare(pickle.loads(item), seed)
            identity = Identity(inputs, task.sampler, task.sampler_options, seed)
            if stored is not None and (kept := task.reuse(prepared, identity, stored)):
                return Outcome({"identity": identity.record()} | kept, reused=True)
            record = task.complete(prepared, seed) | {"identity": identity.record()}
    except (Exception, SystemExit) as error:
        record = failure(error)
    return Outcome(record | {"cpu_seconds": time.thread_time() - began})


class _Quiet:
    """Keeps our warnings for the records, and BLAS to one thread, while any thread is at work.

    Both settings belong to the process, so the first thread in sets them and the last one out
    restores them.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._stack = threading.Lock(), 0, ExitStack()

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._stack.enter_context(warnings.catch_warnings())
                self._stack.enter_context(threadpool_limits(limits=1))
                warnings.simplefilter("ignore", PioranWarning)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


_QUIET = _Quiet()
