"""``batch``: many sources into one table."""

import re
from argparse import Namespace
from collections import Counter
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from astropy.table import Table

from ..batch import fit_many
from ..batch.pools import DaskClient
from ..io import read_lightcurves
from ..io.survey import SurveyLightcurves
from ..samplers import mpi
from ..units import time_unit_for
from . import console, files, parser, settings
from .batch_folder import TABLE, claim
from .console import CommandError
from .executors import open_executor

_MOST_ROWS, _MOST_FAILURES = 20, 5


def run(args: Namespace) -> None:
    """Fit the sources that are not done yet, and write the table of all."""
    with open_executor(args) as executor:
        if mpi.rank() == 0:
            _run(args, executor)


def _options(args: Namespace) -> dict[str, Any]:
    """Return the arguments of `fit_many` that decide the fits, but for the seed."""
    return {
        "sampler": args.sampler,
        "read_options": files.read_options(args, None)[0],
        **settings.model_settings(args),
        **settings.sampler_options(args),
    }


def _run(args: Namespace, executor: Executor | DaskClient | None) -> None:
    unit, options = settings.freq_unit(args), _options(args)
    settings.warn_of_plain_numbers(options)
    folder = Path(args.output or "pioran-batch").expanduser()
    defaults = _options(parser.parse(["batch"])) | {"no_results": False}
    chosen = options | {"no_results": args.no_results, "seed": args.seed, "by": args.by}
    sources = _paths(args) if args.by is None else _objects(args, options.pop("read_options"))
    claim(folder, sources, chosen, defaults, args.overwrite)
    try:
        table = fit_many(
            sources,
            seed=args.seed,
            executor=executor,
            n_workers=args.workers,
            output_dir=folder,
            keep_results=not args.no_results,
            silent=args.silent,
            **options,
        )
    except KeyboardInterrupt as error:
        error.add_note("Run the same command again to fit the remaining sources.")
        raise
    for name in table.colnames if unit is not None else ():
        if settings.FREQUENCY.fullmatch(name):
            table[name].convert_unit_to(unit)
        elif settings.TIME.fullmatch(name):
            table[name].convert_unit_to(time_unit_for(unit))
    for name in ("reason", "warnings"):
        reworded = {text: console.for_command_line(text) for text in set(table[name])}
        table[name] = [reworded[text] for text in table[name]]
    table.write(folder / TABLE, overwrite=True)
    _show(table, folder / TABLE)


def _paths(args: Namespace) -> list[str]:
    paths = list(args.files)
    if args.list is not None:
        contents = Path(args.list).expanduser().read_bytes()
        encoding = "utf-16" if contents[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = (line.strip() for line in contents.decode(encoding, "surrogateescape").splitlines())
        paths += [line for line in lines if line and not line.startswith("#")]
    if not paths:
        raise CommandError("There is nothing to fit. Name some files, or a --list of them.")
    return paths


def _objects(args: Namespace, read_options: dict[str, Any]) -> SurveyLightcurves:
    path, *others = _paths(args)
    if others:
        raise CommandError(
            f"--by takes one table, not {len(others) + 1}. Join them, or fit each into an --output "
            "of its own."
        )
    by: str = args.by
    return read_lightcurves(path, by=by, **read_options)


def _show(table: Table, path: Path) -> None:
    counts = Counter(table["status"].tolist())
    failed = table[table["status"] == "failed"]
    for row in failed[:_MOST_FAILURES]:
        reason = re.sub(r"^(Read|Value|OS|FileNotFound)Error: (\[Errno \d+\] )?", "", row["reason"])
        console.warn(f"{row['name']} failed: {reason}")
    if len(failed) > _MOST_FAILURES:
        console.warn(f"{len(failed) - _MOST_FAILURES} more failed: see the table's reasons.")
    if len(failed) == len(table):
        raise CommandError(f"No source could be fitted. The reasons are in {path}.")
    if len(table) <= _MOST_ROWS:
        medians = [name for name in table.colnames if f"{name}_p16" in table.colnames]
        if "sf_inf_mag" in medians:  # one amplitude of a random walk is enough for a terminal
            medians = [name for name in medians if name not in ("sigma", "sf_inf", "sigma_mag")]
        console.say_table(table["name", "status", *medians, "log_evidence"])
        console.say()
    summary = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    reused = f"; {table.meta['n_reused']} from an earlier run" * bool(table.meta["n_reused"])
    console.say(f"Sources: {summary}{reused}")
    if warned := sum(map(bool, table["warnings"])):
        console.warn(f"{warned} of the sources have warnings: see that column of the table.")
    console.say(f"Table: {path}")
