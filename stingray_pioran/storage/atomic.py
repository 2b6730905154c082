"""Writing a file so that it appears whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomically(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path beside ``path``, and move it there if the block succeeds."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    taken = FileExistsError(f"{path} exists already. Pass overwrite=True, or choose another name.")
    if path.exists() and not overwrite:
        raise taken
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if not overwrite:
            try:
                os.link(temporary, path)  # unlike a rename, this fails if someone else was first
                return
            except FileExistsError:
                raise taken from None
            except OSError:  # a file system without links
                pass
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
