"""Every history of a policy for a member with an unknown rate and strength, by quadrature, with no code of spanplan."""

from functools import cache

import numpy as np
from scipy.special import ndtr

_RATE, _STRENGTH = (each.ravel() for each in np.meshgrid(np.linspace(-6, 7, 131), np.linspace(-7, 6, 40)))
_PRIOR = np.exp(-(_RATE**2 + _STRENGTH**2) / 2)
_PRIOR /= _PRIOR.sum()
_SPREAD = np.sqrt(np.log1p(0.6**2))
_RATES = 0.04 * np.exp(_SPREAD * _RATE - _SPREAD**2 / 2)

STRUCTURE = {
    "variables": {
        "rate": {"dist": "lognormal", "mean": 0.04, "cov": 0.6},
        "R": {"dist": "normal", "mean": 10, "std": 0.6},
        "S": {"dist": "normal", "mean": 4.5, "std": 0.8, "yearly": True},
    },
    "definitions": {"loss": "rate * age"},
    "limit_states": {"g": "R * (1 - loss) - S"},
}


@cache
def _pf(age):
    return ndtr((4.5 - (10 + 0.6 * _STRENGTH) * (1 - _RATES * age)) / 0.8)


def exposure(steps, chances, horizon, limit):
    """The largest yearly pf of any history with a chance above 1e-6, and the chance of ever passing `limit`.

    `chances` takes a finding's words and the loss. Every work is a renewal.
    """
    by_id = {step.id: step for step in steps}

    def onward(mass, year, age, step):
        if year == horizon:
            return 0, 0
        responses = [(mass, None, step)]
        if step and step.year == year:
            responses = [
                (
                    mass * chances(each.finding, _RATES * age) if each.finding else mass,
                    each.work,
                    by_id.get(each.next_step),
                )
                for each in step.responses
            ]
        largest, over = 0, 0
        for part, work, following in responses:
            if (chance := part.sum()) > 1e-6:
                own, older = (_PRIOR * chance, 1) if work else (part, age + 1)
                pf = own @ _pf(older) / chance
                later, later_over = onward(own * (1 - _pf(older)), year + 1, older, following)
                largest, over = max(largest, pf, later), over + (chance if pf > limit else later_over)
        return largest, over

    return onward(_PRIOR, 0, 0, steps[0] if steps else None)
