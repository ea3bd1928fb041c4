"""Estimates that a deadline cuts short: fewer samples, a true error, and no warning about precision."""

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.column import measurement
from benchmarks.problems import normal
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.posterior import Posterior
from tests.jobs import structure


@pytest.mark.parametrize(("read", "exact"), [(False, ndtr(-4 / 2**0.5)), (True, ndtr(-3.5 / 1.5**0.5))])
def test_a_passed_deadline_stops_sampling_with_a_true_error(read, exact):
    built = Structure.of(validate(StructureSpec, structure("R - S", R=normal(4, 1), S=normal())))
    gauge = MeasurementModel(built, validate(Measurement, measurement("m", "R", normal())))
    observed = [Readings(gauge, np.array([[3.0]]))] if read else []
    deadline = Deadline(1e-9)
    found = Posterior(built, [], np.random.default_rng(0), deadline).given(observed).pf(built, target_cov=1e-5)
    assert found.samples <= 2**15
    assert abs(found.pf - exact) < 4 * found.std_error < 0.2 * exact
    assert (found.converged, found.warnings, deadline.cut_short) == (False, (), True)
