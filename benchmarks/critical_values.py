"""Simulates the 5% critical values of the tests of fit, and writes `core/structure/monitoring/critical_values.py`.

Run `python -m benchmarks.critical_values`. It takes a few minutes.
"""

from contextlib import suppress
from math import sqrt
from pathlib import Path

import numpy as np

from spanplan.core.structure.monitoring import critical_values
from spanplan.core.structure.monitoring.censoring import Peaks, censor_below
from spanplan.core.structure.monitoring.fits import FittedLaw, NoFit, fit_family
from spanplan.core.structure.monitoring.goodness import edf_statistics
from spanplan.core.structure.monitoring.likelihood import fit_censored
from spanplan.core.structure.monitoring.request import PeakFamily

# Shapes, counts of peaks and samples of each. With 2,000 samples a test's level is 5% to within half a point.
DESIGN: dict[PeakFamily, tuple[tuple[float, ...], tuple[int, ...], int]] = {
    "normal": ((0.0,), (5, 10, 30, 100, 1000), 20_000),
    "gumbel": ((0.0,), (5, 10, 30, 100, 1000), 20_000),
    "gev": ((-0.4, 0.0, 0.5), (15, 50, 400), 2000),
    "pareto": ((-0.4, 0.0, 0.5), (15, 50, 400), 2000),
}
HEADER = '''"""The 5% critical values of A^2, W^2 and D sqrt(n), by family, shape and count of peaks.

Written by `python -m benchmarks.critical_values`. Do not edit.
"""

CRITICAL_VALUES: dict[str, dict[float, dict[int, tuple[float, float, float]]]] = {'''


def simulate(family: PeakFamily, shape: float, count: int, samples: int) -> tuple[float, ...]:
    parent, rng, found = FittedLaw(family, 0, 1, shape, 0), np.random.default_rng(count), []
    for _ in range(samples):
        peaks = np.sort(parent.quantile(np.log(rng.random(count))))
        with suppress(NoFit):
            fit = (
                fit_censored(family, censor_below(Peaks(peaks), 1)) if family == "pareto" else fit_family(family, peaks)
            )
            if abs(fit.shape or 0) < 0.99:  # as in a job, a fit at the limit of the shape is no fit
                found.append(edf_statistics(fit, peaks))
    return tuple((np.quantile(found, 0.95, axis=0) * [1, 1, sqrt(count)]).round(4).tolist())


if __name__ == "__main__":
    lines = [HEADER]
    for name, (shapes, counts, repeats) in DESIGN.items():
        lines.append(f'    "{name}": {{')
        for xi in shapes:
            rows = [f"            {each}: {simulate(name, xi, each, repeats)}," for each in counts]
            lines += [f"        {xi}: {{", *rows, "        },"]
        lines.append("    },")
    Path(critical_values.__file__).write_text("\n".join([*lines, "}\n"]))
