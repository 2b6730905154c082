"""The output folder: what is in it, and whether it can be written."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..storage.atomic import atomically
from .console import CommandError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT, REPORT = "result.fits", "report.html"
#: The files of a stored run.
FINISHED, UNFINISHED = "sampler/result.npz", "sampler/checkpoint.npz"


def prepare(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Make the folder, and refuse now what would go wrong when these files are written."""
    for name in names:
        path = folder / name
        if path.is_dir():
            raise CommandError(f"{path} is a folder, but a file must go there. Change --output.")
        if path.exists() and not overwrite:
            raise taken(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise CommandError(
            f"Cannot write to {folder} ({cause}). Give --output a folder that you can write to."
        ) from None


def taken(path: Path) -> CommandError:
    """Return the error for a file that is in the way."""
    return CommandError(
        f"{path} exists already. Choose another --output, or replace it with --overwrite."
    )


def result_path(text: str) -> Path:
    """Return the result file that a user means by its name or by its folder's."""
    path = Path(text).expanduser()
    if not path.is_dir():
        return path
    if not (path / RESULT).exists():
        hint = "Give a result file, or the --output folder of a fit."
        if (path / "sampler").is_dir():
            hint = "Its fit has not finished: run that command again to resume it."
        raise CommandError(f"{path} holds no {RESULT}. {hint}")
    return path / RESULT


def save_figure(figure: "Figure", path: Path, dpi: int = 150) -> None:
    """Write a PNG whole or not at all, in place of any older one."""
    with atomically(path, overwrite=True) as temporary:
        figure.savefig(temporary, format="png", dpi=dpi)
