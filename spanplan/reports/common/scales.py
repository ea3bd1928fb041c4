"""Ratings as the request's own scale names them. `given` is the request's input."""

from spanplan.core.inputs.inventory.scale import Scale
from spanplan.reports.blocks import Data


def scale_of(given: Data) -> Scale:
    """The request's rating scale, or the default one."""
    return Scale.model_validate(given.get("scale") or {})


def rating_label(given: Data, rating: int | str) -> str:
    """The label of the rating's class. Without classes, the rating itself."""
    if not (given.get("scale") or {}).get("classes"):
        return str(rating)
    scale = scale_of(given)
    return scale.label(scale.level(int(rating)))


def runs_upwards(given: Data) -> bool:
    """Whether the best rating is the smallest number."""
    scale = scale_of(given)
    return scale.best < scale.worst
