"""Where a structure fails when its readings only just pass: the failures that decide a plan.

They lie well away from the prior's design point, with the measured variables better and the others worse. A shared
sample drawn only around that point would hardly reach them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from spanplan.core.arrays import Floats
from spanplan.core.probability.gauges import Gauge
from spanplan.core.probability.mixture import Mixture

_MOST_CENTRES = 16


def borderline_failures(design_points: Sequence[Floats], gauges: Sequence[Gauge], threshold: float) -> Mixture | None:
    """By linear normal theory, after the first one, two, four, ... and all of the gauges."""
    centres: list[Floats] = []
    counts = sorted({min(2**power, len(gauges)) for power in range(len(gauges))})
    target = -float(ndtri(threshold))
    for point in design_points:
        beta = float(np.linalg.norm(point))
        for count in counts if beta > 0 else ():
            rows = np.array([gauge.behaviour.gradient for gauge in gauges[:count]])
            explained = rows.T @ np.linalg.solve(rows @ rows.T + np.eye(count), rows @ point / beta)
            share = float(explained @ point / beta)
            if 0.05 < share < 0.999:
                left = np.sqrt(1 - share)
                centre = (beta - target * left) * explained / share + target * (point / beta - explained) / left
                # A centre that only freak readings lead to is not worth sampling.
                likely = abs(beta - target * left) < 3.5 * np.sqrt(share)
                if likely and all(np.linalg.norm(centre - other) > 0.6 for other in centres):
                    centres.append(centre)
    return Mixture.at(np.array(centres[:_MOST_CENTRES])) if centres else None
