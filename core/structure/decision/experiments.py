"""What each measurement and load test would observe, tallied against the costs as the sample comes in."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.updating.inspections import InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.structure.decision.binned_costs import BinnedCosts, ReadingModel, Split, coarser, summary_of
from spanplan.core.structure.decision.information import ExperimentOutcomes


@dataclass
class Experiment:
    """What a measurement, inspection or load test observes, tallied as the sample comes in."""

    instrument: MeasurementModel | InspectionModel | ProofLoadTest
    cost_node: int
    proof_load: float | None = None
    binned: BinnedCosts | None = None
    survival: BinnedCosts = field(default_factory=lambda: BinnedCosts(np.array([0.5])))
    cost: Floats = field(default_factory=lambda: np.zeros(1))
    by_finding: Floats = field(default_factory=lambda: np.zeros(1))

    def add(self, sample: WeightedSample, weighted: Floats) -> None:
        """Tallies a batch. `weighted` (1 + alternatives, replicates, n) is as in `BinnedCosts.add`."""
        name = self.instrument.id
        if isinstance(self.instrument, MeasurementModel):
            values = sample.finite(self.instrument.node, f"The quantity of '{name}'")
        elif isinstance(self.instrument, InspectionModel):
            chances = self.instrument.chances(sample.points)
            self.by_finding = self.by_finding + chances.transpose(1, 0, 2) @ weighted.transpose(1, 2, 0)
            values = _inspected(self.instrument, sample, weighted)
        else:
            values = self.instrument.capacity(sample.points)
            self.survival.add((values >= (self.proof_load or 0)).astype(float), weighted)
        self.binned = self.binned or BinnedCosts.over(values)
        self.binned.add(values, weighted)
        self.cost = self.cost + (weighted[0] * sample.finite(self.cost_node, f"The cost of '{name}'")).sum(axis=1)

    def outcomes(self, weight: Floats, replacement: int, rng: np.random.Generator) -> ExperimentOutcomes:
        """The tallies, split by what the experiment would show.

        `weight` (replicates,) is the sum of all weights. `replacement` is the alternative that follows a break.
        """
        assert self.binned is not None
        cost = self.cost / weight
        outcomes = partial(ExperimentOutcomes, exact=self.binned.exact, ranges=self.binned.ranges, cost=cost)
        if isinstance(self.instrument, MeasurementModel):
            model = ReadingModel(self.instrument, self.binned, rng)
            return outcomes(model.split(model.sharpened()), model.split, reading=summary_of(self.instrument).name)
        if isinstance(self.instrument, InspectionModel):
            names = self.instrument.findings
            found = Split(self.by_finding / weight[:, None, None], np.arange(0.5, len(names) - 1, dtype=np.float64))
            return outcomes(found, partial(coarser, found), reading="finding", findings=names)
        split, load = self.survival.exact, self.proof_load
        return outcomes(split, partial(coarser, split), reading="survival", if_broken=replacement, proof_load=load)


def _inspected(model: InspectionModel, sample: WeightedSample, weighted: Floats) -> Floats:
    """What a perfect inspection would tell: the one name that its findings depend on, or else the best alternative."""
    graph = model.structure.graph
    inputs = {source for node in model.nodes for _, source in graph.nodes[node].inputs if source not in graph.fixed}
    if len(inputs) == 1 and not any(graph.nodes[node].name for node in model.nodes):
        return sample.finite(inputs.pop(), f"The quantity of '{model.id}'")
    return np.asarray(weighted[1:].argmin(axis=0), dtype=float)
