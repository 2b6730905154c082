"""What the validation scripts share: their options, and fits that are kept between runs."""

import argparse
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from stingray_pioran import PioranWarning, fit_many

SEED = 1
#: These studies need ranks, medians and ln Z to 0.05, for which a small run is enough.
SAMPLER: dict[str, Any] = {"n_particles": 256, "min_ess": 400}


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument(
        "--output",
        type=Path,
        default=Path("pioran-validation"),
        help="where fits, tables and figures go; a rerun resumes from there",
    )
    made.add_argument("--workers", type=int, help="processes (default: one for each core)")
    return made


def studies_parser(
    description: str | None, names: Collection[str], *, counted: bool = True
) -> argparse.ArgumentParser:
    def known(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"there is no study {name}")
        return name

    made = parser(description)
    text = f"any of {', '.join(names)} (default: all)"
    made.add_argument("studies", nargs="*", type=known, help=text)
    if counted:
        made.add_argument("--count", type=int, help="simulations, in place of each study's own")
    return made


def run_studies(made: argparse.ArgumentParser, studies: Mapping[str, Callable]) -> None:
    arguments = made.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", PioranWarning)  # the tables hold them
    for name in arguments.studies or studies:
        studies[name](arguments)


def add_lightcurves(made: argparse.ArgumentParser, name: str) -> None:
    made.add_argument("--lightcurves", type=Path, help=f"a folder that holds {name}, to fit it too")


def fit_all(sources: Any, folder: Path, workers: int | None, **options: Any) -> Table:
    """Fit some sources, and stop if one fails, since every one counts in a study."""
    options = SAMPLER | options
    table = fit_many(sources, seed=SEED, output_dir=folder, n_workers=workers, **options)
    for row in table[table["status"] != "ok"]:
        print(f"{folder.name}, {row['name']}: {row['status']}. {row['reason']}")
    if "failed" in table["status"]:
        raise SystemExit("A fit failed.")
    return table


def interval(row: Any, name: str, factor: float = 1) -> str:
    """Give a median with its 16th and 84th percentiles."""
    if name not in row.colnames:
        return ""
    median, low, high = (row[name + suffix] * factor for suffix in ("", "_p16", "_p84"))
    return f"{median:.3g} ({low:.3g}, {high:.3g})"


def log_bayes_factor(table: Table, null: Table) -> tuple[Any, Any]:
    """Return ln BF of each source against its fit in another table, and the error."""
    difference = table["log_evidence"] - null["log_evidence"]
    return difference, np.hypot(table["log_evidence_err"], null["log_evidence_err"])


def show(table: Table, path: Path) -> None:
    """Print a table, and keep it."""
    table.pprint_all()
    table.write(path, overwrite=True)
