"""Design points and importance factors, in the structure's own variables."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.design_points import DesignPoints
from spanplan.core.probability.estimators.event import Event, embed
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.least_norm import linearise
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.structure.reliability.result import DesignPoint

_MOST_LISTED = 12
_NEGLIGIBLE = 14  # in squared distance beyond the nearest point: exp(-7) of its probability


def describe_points(structure: Structure, event: Event, points: DesignPoints) -> list[DesignPoint]:
    """The design `points` of the structure's `event`, nearest first, in the structure's own variables.

    At most 12 are listed, and none with less than about a thousandth of the nearest one's probability.
    """
    if not len(points.u):
        return []
    points = points[np.flatnonzero(points.distance**2 < points.distance[0] ** 2 + _NEGLIGIBLE)[:_MOST_LISTED]]
    at = structure.at(embed(points.u.T, event.axes, structure.dimension))
    at.compute(tuple(structure.names[name] for name in structure.axes))
    values = {name: at[structure.names[name]].tolist() for name in structure.axes}
    origin_fails = [bool(margin[0] <= 0) for margin in event.cut_margins(np.zeros((event.dimension, 1)))]
    directions = points.u.copy()
    # At the origin itself the point has no direction, but the surface still has one.
    for row in np.flatnonzero(points.distance < 1e-3):
        gradients = linearise(event.members, points.u[row : row + 1], np.arange(event.dimension))[1]
        directions[row] = gradients[0, list(event.cut_sets[points.cut_set[row]])].sum(axis=0)
    return [
        DesignPoint(
            cut_set=list(structure.cut_sets[cut_set]),
            beta=-distance if origin_fails[cut_set] else distance,
            values={name: column[row] for name, column in values.items() if np.isfinite(column[row])},
            importance_factors=factors_along(structure, event, directions[row]),
        )
        for row, (cut_set, distance) in enumerate(zip(points.cut_set, points.distance.tolist(), strict=True))
    ]


def narrow_heading(estimate: Estimate, points: DesignPoints) -> Floats | None:
    """The direction (dimension,) for importance factors if most failures lie in a rare class or a thin band.

    No design point describes such a region. The direction is its likeliest point, with the component across the cell
    set to the reliability index of the cell's own probability. It is None if `estimate` found no such region, or if the
    design `points` elsewhere explain over half of pf.
    """
    regions = estimate.regions.by_branch if estimate.regions else ()
    if (region := next((each for each in regions if each.rows.any()), None)) is None:
        return None
    elsewhere = np.array([not region.holds(u) for u in points.u], dtype=bool)
    if ndtr(-points.distance[elsewhere]).sum() > estimate.pf / 2:
        return None
    heading = region.u.copy()
    for row in region.rows[region.rows.any(axis=1)]:
        sharpness = np.linalg.norm(row)
        normal = row / sharpness
        along = heading @ normal
        heading += normal * (-ndtri(min(np.exp(-0.5 * along**2) / sharpness, 0.3)) - along)
    return heading


def factors_along(structure: Structure, event: Event, direction: Floats) -> dict[str, float]:
    """Each variable's importance factor gamma_i^2, for a `direction` alpha on the event's coordinates.

    gamma is L^-T alpha, normalised (R17; Der Kiureghian, 2005): the slope along each variable's own normal score.
    Unlike alpha, it does not depend on the order of correlated variables.
    """
    slopes = embed(direction, event.axes, structure.dimension)
    rules = [structure.graph.nodes[structure.names[name]].rule for name in structure.axes]
    draws = [rule for rule in rules if isinstance(rule, Draw)]
    if any(draw.loadings != ((axis, 1.0),) for axis, draw in enumerate(draws)):
        loadings = np.zeros((structure.dimension,) * 2)
        for row, draw in enumerate(draws):
            for axis, weight in draw.loadings:
                loadings[row, axis] = weight
        slopes = np.asarray(np.linalg.lstsq(loadings.T, slopes)[0], dtype=float)
    shares = slopes**2
    return dict(zip(structure.axes, (shares / (shares.sum() or 1)).tolist(), strict=True))


def mean_factors(points: list[DesignPoint]) -> dict[str, float]:
    """The mean of the design points' importance factors, weighted by each point's Phi(-beta)."""
    weights = log_ndtr([-point.beta for point in points])
    weights = np.exp(weights - weights.max())
    table = np.array([list(point.importance_factors.values()) for point in points])
    return dict(zip(points[0].importance_factors, (weights @ table / weights.sum()).tolist(), strict=True))
