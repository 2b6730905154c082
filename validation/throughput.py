"""Sources an hour for each core: `fit_many` with its defaults, on curves of 500 points."""

import resource
import tempfile
from collections import Counter
from typing import Any

import numpy as np
from common import SEED, parser

from stingray_pioran import BendingPowerLaw, fit_many, simulate_lightcurve


def quasar(number: int) -> Any:
    """Simulate 500 nights in ten years, with 2% errors and a random spectrum."""
    rng = np.random.default_rng([SEED, number])
    params = {
        "alpha_1": rng.uniform(0, 1.25),
        "f_bend_1": 10 ** rng.uniform(-3, -1.5),
        "alpha_2": rng.uniform(1.8, 3.2),
        "variance": 0.03,
    }
    options = {"n_points": 500, "relative_error": 0.02, "time_unit": "d", "seed": rng}
    return simulate_lightcurve(BendingPowerLaw(), params, np.arange(3652.0), **options)


def cpu_seconds() -> float:
    """Return the CPU time of this process and of the workers that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--count", type=int, default=20, help="sources")
    arguments = options.parse_args()
    sources = [quasar(number) for number in range(arguments.count)]
    arguments.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.output) as folder:
        began = cpu_seconds()
        table = fit_many(
            sources, time_unit="d", seed=SEED, n_workers=arguments.workers, output_dir=folder
        )
        each = (cpu_seconds() - began) / len(table)
    print(dict(Counter(table["status"].tolist())))
    print(f"{each:.2f} CPU seconds a source, the workers' start included:")
    print(f"{3600 / each:.0f} sources an hour for each core;")
    print(f"{1e6 * each / 3600:.0f} core hours for a million sources.")


if __name__ == "__main__":
    main()
