"""A run's folder: what is being fitted, the latest checkpoint, and the result.

Every file is written whole and then renamed into place, so a kill at any moment leaves a usable
folder. Each is a zip of NumPy arrays and JSON, whose checksums reveal damage.
"""

import errno
import json
import os
import secrets
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from .base import Posterior, Settings, State, Target

_FORMAT = 1
#: How a file system says that it has no locks.
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
#: Ends the refusal of a folder that holds another run or a damaged one.
FRESH_START = "Nothing was changed. Use another output_dir, or delete that folder to start again."


def random_seed() -> int:
    """Draw a seed without touching any generator of the user's."""
    return secrets.randbits(31)


class Store:
    """The folder ``output_dir/sampler``, checked against the run and locked while in use.

    Attributes
    ----------
    seed
        The seed of the stored run, or of the new one.
    result
        The outcome, if the run has finished.
    checkpoint
        The last state saved by a run that has not.
    """

    def __init__(
        self,
        output_dir: str | os.PathLike[str],
        sampler: str,
        target: Target,
        settings: Settings,
        seed: int | None,
    ) -> None:
        from filelock import FileLock

        if not isinstance(output_dir, str | os.PathLike):
            raise TypeError(f"output_dir must be the path of a folder, not {output_dir!r}.")
        self.folder = Path(output_dir).expanduser().absolute() / "sampler"
        self.seed = random_seed() if seed is None else seed
        self.result: Posterior | None = None
        self.checkpoint: State | None = None
        self._seed_was_given = seed is not None
        self._lock = FileLock(self.folder / "lock", timeout=0)
        self._identity = {
            "format": _FORMAT,
            "sampler": sampler,
            "names": list(target.names),
            "fingerprint": target.fingerprint,
            "settings": json.loads(json.dumps(settings)),
        }

    def __enter__(self) -> Self:
        # A finished run never changes, so it needs no lock and may be in a read-only place.
        if not self._path("result").exists():
            self._acquire()
        try:
            self._load()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def write_checkpoint(self, state: State) -> None:
        """Replace the checkpoint by ``state``: arrays, and values that JSON can hold."""
        self._write("checkpoint", state)

    def write_result(self, posterior: Posterior) -> None:
        """Store the outcome, which makes the checkpoint needless."""
        self._write("result", asdict(posterior))
        self._path("checkpoint").unlink(missing_ok=True)

    def _acquire(self) -> None:
        from filelock import Timeout

        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise OSError(
                f"Another fit is running in {self.folder}. Wait for it, or use another output_dir."
            ) from None
        except NotImplementedError:  # how filelock before 3.24 reports ENOSYS
            return
        except OSError as error:
            if error.errno in _NO_LOCKS:  # the files are still replaced atomically
                return
            raise OSError(
                f"Cannot write to {self.folder} ({error.strerror}). "
                "output_dir must be a folder that you can write to."
            ) from error

    def _load(self) -> None:
        if (state := self._read("result")) is not None:
            state["problems"] = tuple(state["problems"])
            self.result = Posterior(**state)
        else:
            self.checkpoint = self._read("checkpoint")

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"

    def _write(self, name: str, state: State) -> None:
        arrays: dict[str, Any] = {k: v for k, v in state.items() if isinstance(v, np.ndarray)}
        header = {
            "run": self._identity | {"seed": self.seed},
            "values": {key: value for key, value in state.items() if key not in arrays},
        }
        partial = self.folder / f"{name}.partial"
        with partial.open("wb") as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._path(name))

    def _read(self, name: str) -> State | None:
        path = self._path(name)
        if not path.exists():
            return None
        with path.open("rb") as file:
            try:
                header, state = _unpacked(file)
                stored, values = header["run"], header["values"]
            except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes
                raise OSError(
                    f"The stored run in {self.folder} is damaged: {path.name} cannot be read "
                    f"({type(error).__name__}), so it cannot be resumed. {FRESH_START}"
                ) from error
        if difference := self._difference(stored):
            raise ValueError(f"{self.folder} holds another run: {difference}. {FRESH_START}")
        self.seed = stored["seed"]
        return state | values

    def _difference(self, stored: dict[str, Any]) -> str | None:
        ours: dict[str, Any] = self._identity
        if stored.get("format") != _FORMAT:
            return "it was written by another version of stingray-pioran"
        if parts := _changed(stored["fingerprint"], ours["fingerprint"]):
            return f"the {' and the '.join(parts)} changed"
        if stored["names"] != ours["names"]:
            return f"its parameters are {', '.join(stored['names'])}"
        if stored["sampler"] != ours["sampler"]:
            return f"its sampler is {stored['sampler']!r}, not {ours['sampler']!r}"
        if keys := _changed(stored["settings"], ours["settings"]):
            return "it has " + " and ".join(
                f"{key}={stored['settings'].get(key)!r}, not {ours['settings'].get(key)!r}"
                for key in keys
            )
        if self._seed_was_given and stored["seed"] != self.seed:
            return f"its seed is {stored['seed']}, not {self.seed}"
        return None


def stored_fingerprint(output_dir: str | os.PathLike[str]) -> dict[str, str] | None:
    """Return the fingerprint of the run in a folder; None if there is none that can be read."""
    for name in ("result", "checkpoint"):
        with (
            suppress(Exception),
            open(Path(output_dir, "sampler", f"{name}.npz").expanduser(), "rb") as file,
        ):
            return dict(_unpacked(file)[0]["run"]["fingerprint"])
    return None


def _unpacked(file: BinaryIO) -> tuple[dict[str, Any], State]:
    with np.load(file, allow_pickle=False) as archive:
        state = {key: archive[key] for key in archive.files}
    return json.loads(state.pop("header").tobytes()), state


def _changed(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [key for key in old | new if old.get(key) != new.get(key)]
