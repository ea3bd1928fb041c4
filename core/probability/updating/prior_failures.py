"""Where a structure fails before any evidence. Every posterior's search for failure starts from these regions."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.branch_regions import Region, most_varied
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import Regions, adapted, find_regions
from spanplan.core.probability.estimators.mixture import Mixture

PriorFailures = tuple[Mixture | None, list[Region]]
"""A proposal that covers the failure regions, and the regions one by one. None and empty if none was found."""

_MOST_DESIGN_POINTS, _MOST_BRANCH_REGIONS = 8, 20


def find_prior_failures(event: Event, dimension: int, rng: np.random.Generator, deadline: Deadline) -> PriorFailures:
    """Searches for the regions in which `event` occurs, and places them among all `dimension` coordinates.

    A rough proposal is adapted by the cross-entropy method, unless the deadline has passed.
    """
    found = find_regions(event, rng, ridges=True) if event.dimension else None
    if found and found.rough and not deadline.passed():
        found = replace(found, mixture=adapted(event, found.mixture, rng))
    return on_all_axes(event, found, dimension)


def on_all_axes(event: Event, found: Regions | None, dimension: int) -> PriorFailures:
    """Moves regions that were `found` on an event's own coordinates to all `dimension` coordinates of the structure."""
    if found is None:
        return None, []
    points = found.design_points
    regions = most_varied(found.by_branch, _MOST_BRANCH_REGIONS)
    for cut_set, u in zip(points.cut_set[:_MOST_DESIGN_POINTS].tolist(), points.u, strict=False):
        if not any(each.cut_set == cut_set and each.holds(u) for each in found.by_branch):
            regions.append(Region.at(cut_set, u))
    whole = [replace(each, u=event.whole(each.u), rows=event.whole(each.rows.T).T) for each in regions]
    return found.mixture.embedded(event.axes, dimension), whole
