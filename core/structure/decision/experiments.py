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
from spanplan.core.structure.decision.information import Source


@dataclass
class Observer:
    """What a measurement, inspection or load test observes, tallied as the sample comes in."""

    instrument: MeasurementModel | InspectionModel | ProofLoadTest
    cost_node: int
    proof_load: float | None = None
    binned: BinnedCosts | None = None
    survival: BinnedCosts = field(default_factory=lambda: BinnedCosts(np.array([0.5])))
    cost: Floats = field(default_factory=lambda: np.zeros(1))
    by_finding: Floats = field(default_factory=lambda: np.zeros(1))

    def add(self, sample: WeightedSample, weighted: Floats) -> None:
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

    def source(self, weight: Floats, replacement: int, rng: np.random.Generator) -> Source:
        assert self.binned is not None
        if isinstance(self.instrument, MeasurementModel):
            model = ReadingModel(self.instrument, self.binned, rng)
            return Source(
                model.split(model.sharpened()),
                model.split,
                self.binned.exact,
                self.binned.ranges,
                self.cost / weight,
                summary_of(self.instrument).name,
            )
        if isinstance(self.instrument, InspectionModel):
            names = self.instrument.findings
            found = Split(self.by_finding / weight[:, None, None], np.arange(0.5, len(names) - 1, dtype=np.float64))
            exact, ranges = self.binned.exact, self.binned.ranges
            return Source(found, partial(coarser, found), exact, ranges, self.cost / weight, "finding", findings=names)
        split: Split = self.survival.exact
        return Source(
            split,
            partial(coarser, split),
            self.binned.exact,
            self.binned.ranges,
            self.cost / weight,
            "survival",
            replacement,
            self.proof_load,
        )


def _inspected(model: InspectionModel, sample: WeightedSample, weighted: Floats) -> Floats:
    """What a perfect inspection would tell: the one name that its findings depend on, or else the best alternative."""
    graph = model.structure.graph
    inputs = {source for node in model.nodes for _, source in graph.nodes[node].inputs if source not in graph.fixed}
    if len(inputs) == 1 and not any(graph.nodes[node].name for node in model.nodes):
        return sample.finite(inputs.pop(), f"The quantity of '{model.id}'")
    return np.asarray(weighted[1:].argmin(axis=0), dtype=float)
