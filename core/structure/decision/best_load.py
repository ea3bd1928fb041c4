"""The proof load at which a load test, and the best action after it, cost least."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.updating.load_capacity import LoadCapacity
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.probability.updating.sampler import Sampler
from spanplan.core.structure.decision.alternatives import DecisionAlternative

_REPLICATES, _SIZE = 16, 2048
_MOST_BATCHES = 16
_LEAST_CHANCE = 1e-6  # of breaking, at the lowest load tried
_COV = 0.003  # of the least cost; near its minimum the cost is flat, so the load loses far less than this
_CHOOSING_TIME = 0.3  # of the time limit


def best_load(
    test: ProofLoadTest,
    choices: list[DecisionAlternative],
    sampler: Sampler,
    rng: np.random.Generator,
    deadline: Deadline,
) -> float:
    """The round load p that minimises E[c_r 1[capacity < p]] + min_a E[c_a 1[capacity >= p]].

    c_a is the cost under alternative a, and r is the cheapest replacement. The sample serves only to choose the load,
    so the choice cannot flatter the value that is reported for it.
    """
    sample = sampler.sample(rng, _REPLICATES, _SIZE)
    loads = LoadCapacity(test, sample).round_loads(_LEAST_CHANCE)
    broken, prices = _tally(test, choices, sample, loads)
    for batch in range(1, _MOST_BATCHES + 1):
        costs = _costs_by_load(choices, broken, prices)
        best = int(costs.mean(axis=0).argmin())
        precise = standard_error(costs[:, best]) <= _COV * np.abs(costs[:, best]).mean()
        if precise or batch == _MOST_BATCHES or deadline.passed(_CHOOSING_TIME):
            break
        more_broken, more_prices = _tally(test, choices, sampler.sample(rng, _REPLICATES, _SIZE), loads)
        broken, prices = broken + more_broken, prices + more_prices
    return float(loads[best])


def _tally(
    test: ProofLoadTest, choices: list[DecisionAlternative], sample: WeightedSample, loads: Floats
) -> tuple[Floats, Floats]:
    """Weighted sums over the points that break under each load, and last over all points.

    They are (1 + alternatives, replicates, loads + 1): the weights, then each alternative's whole cost. The second
    value is the weighted sum of each alternative's own price.
    """
    cells = np.searchsorted(loads, sample.by_block(test.capacity), side="right")
    slots = (cells + (len(loads) + 1) * np.arange(_REPLICATES)[:, None]).ravel()
    rows, prices = [sample.weights], []
    for choice in choices:
        _, price, risk, benefit = choice.stakes(sample) * sample.weights
        rows.append(price + risk - benefit)
        prices.append(price.sum())
    sums = np.array([np.bincount(slots, row.ravel(), _REPLICATES * (len(loads) + 1)) for row in rows])
    return np.cumsum(sums.reshape(len(rows), _REPLICATES, -1), axis=2), np.array(prices)


def _costs_by_load(choices: list[DecisionAlternative], broken: Floats, prices: Floats) -> Floats:
    """The expected cost at each load, without the test's own: (replicates, loads)."""
    replacement = min((at for at, each in enumerate(choices) if each.replaces), key=prices.__getitem__)
    costs = broken[1:] / broken[0, :, -1:]
    survived = costs[:, :, -1:] - costs[:, :, :-1]
    cheapest = survived.mean(axis=1, keepdims=True).argmin(axis=0, keepdims=True)
    return np.asarray(costs[replacement, :, :-1] + np.take_along_axis(survived, cheapest, axis=0)[0])
