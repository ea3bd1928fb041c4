"""A structure's failure probability by OpenTURNS: its methods, and the long run that gives the reference values."""

import re
from collections.abc import Callable
from functools import partial
from math import log1p, sqrt
from typing import Any

import openturns as ot

from benchmarks.problems import Spec
from benchmarks.structures import STRUCTURES

COV = 0.05
_PATIENCE = 2.0  # seconds for one run
_ROUGH = 0.02  # for a design point that only centres a sample; the default tolerance takes longer
_REFERENCE_COV = 0.005
_REFERENCE_SPREAD = 1.2  # wider than the prior, so that the reference leans less on the design points

Solver = Callable[[Spec], tuple[float, float]]
"""From a structure: the probability and its coefficient of variation, the building of the model included."""

_FAMILIES: dict[str, Callable[[Spec], Any]] = {
    "normal": lambda p: ot.Normal(p["mean"], p["std"]),
    "lognormal": lambda p: ot.LogNormalMuSigma(p["mean"], p["std"]).getDistribution(),
    "gumbel": lambda p: ot.GumbelMuSigma(p["mean"], p["std"]).getDistribution(),
    "weibull": lambda p: ot.WeibullMinMuSigma(p["mean"], p["std"]).getDistribution(),
    "gamma": lambda p: ot.GammaMuSigma(p["mean"], p["std"]).getDistribution(),
    "uniform": lambda p: ot.Uniform(p["lower"], p["upper"]),
}


def _inputs(structure: Spec) -> Any:
    """Only lognormal variables may be correlated: the correlation of their scores has a closed form."""
    variables, names = structure["variables"], list(structure["variables"])
    marginals = [_FAMILIES[each["dist"]](each) for each in variables.values()]
    if "correlations" not in structure:
        return ot.JointDistribution(marginals)
    matrix = ot.CorrelationMatrix(len(names))
    for each in structure["correlations"]:
        a, b = (variables[name]["std"] / variables[name]["mean"] for name in each["between"])
        matrix[tuple(map(names.index, each["between"]))] = log1p(each["rho"] * a * b) / sqrt(log1p(a**2) * log1p(b**2))
    return ot.JointDistribution(marginals, ot.NormalCopula(matrix))


def _modes(structure: Spec) -> list[str]:
    """The margins that each fail the system, with a minimum of plain names taken apart as an engineer would."""
    margins = list(structure["limit_states"].values())
    listed = re.fullmatch(r"min\(([\w, ]+)\)", margins[0]) if len(margins) == 1 else None
    return listed[1].split(", ") if listed else margins


def _event(structure: Spec, inputs: Any, margins: list[str]) -> Any:
    """The definitions are written out, since OpenTURNS differentiates only a single formula exactly."""
    text = margins[0] if len(margins) == 1 else f"min({', '.join(margins)})"
    for name, formula in [*reversed(structure.get("definitions", {}).items()), ("pi", "pi_")]:
        text = re.sub(rf"\b{name}\b", f"({formula})", text)
    margin = ot.SymbolicFunction(list(structure["variables"]), [text])
    return ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(inputs)), ot.LessOrEqual(), 0.0)


def _system(structure: Spec) -> Any:
    return _event(structure, _inputs(structure), _modes(structure))


def _form(event: Any, inputs: Any, optimiser: Any) -> Any:
    solver = optimiser()
    solver.setMaximumAbsoluteError(_ROUGH)
    solver.setMaximumRelativeError(_ROUGH)
    solver.setMaximumResidualError(_ROUGH)
    solver.setMaximumConstraintError(_ROUGH / 5 * abs(event.getFunction()(inputs.getMean())[0]))  # about beta spreads
    solver.setMaximumCallsNumber(100_000)
    solver.setCheckStatus(False)
    solver.setStartingPoint(inputs.getMean())
    form = ot.FORM(solver, event)
    form.run()
    return form.getResult()


def _simulate(
    algorithm: Any, block: int, blocks: int = 10**9, cov: float = COV, seconds: float = _PATIENCE
) -> tuple[float, float]:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(cov)
    algorithm.setMaximumTimeDuration(seconds)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


def _monte_carlo(structure: Spec) -> tuple[float, float]:
    return _simulate(ot.ProbabilitySimulationAlgorithm(_system(structure), ot.MonteCarloExperiment()), 1000)


def _form_then_sampling(optimiser: Any, structure: Spec) -> tuple[float, float]:
    inputs = _inputs(structure)
    form = _form(_event(structure, inputs, _modes(structure)), inputs, optimiser)
    return _simulate(ot.PostAnalyticalImportanceSampling(form), 200)


def _around_each_mode(structure: Spec, spread: float = 1.0) -> Any:
    """Importance sampling from a normal at each mode's design point, with shares by FORM's probabilities."""
    inputs, modes = _inputs(structure), _modes(structure)
    forms = [_form(_event(structure, inputs, [mode]), inputs, ot.AbdoRackwitz) for mode in modes]
    normals = [ot.Normal(each.getStandardSpaceDesignPoint(), [spread] * inputs.getDimension()) for each in forms]
    mixture = ot.Mixture(normals, [each.getEventProbability() for each in forms])
    event = ot.StandardEvent(_event(structure, inputs, modes))
    return ot.ProbabilitySimulationAlgorithm(event, ot.ImportanceSamplingExperiment(mixture))


def _directional(structure: Spec) -> tuple[float, float]:
    return _simulate(ot.DirectionalSampling(_system(structure), ot.MediumSafe(), ot.RandomDirection()), 20)


def _subset(size: int, structure: Spec) -> tuple[float, float]:
    algorithm = ot.SubsetSampling(_system(structure), 2.0, 0.1)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(size // 1000)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


def _cross_entropy(size: int, structure: Spec) -> tuple[float, float]:
    return _simulate(ot.StandardSpaceCrossEntropyImportanceSampling(_system(structure), 0.25), 500, size // 500)


METHODS: dict[str, Solver] = {
    "FORM and importance sampling": partial(_form_then_sampling, ot.AbdoRackwitz),
    "FORM by SQP and importance sampling": partial(_form_then_sampling, ot.SQP),
    "FORM on each mode and importance sampling": lambda structure: _simulate(_around_each_mode(structure), 200),
    **{f"cross-entropy ({size:,})": partial(_cross_entropy, size) for size in (2000, 8000)},
    "directional sampling": _directional,
    "Monte Carlo": _monte_carlo,
    **{f"subset sampling ({size:,})": partial(_subset, size) for size in (10_000, 40_000, 160_000)},
}

if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    for title, case in STRUCTURES.items():
        ot.RandomGenerator.SetSeed(0)
        pf, cov = _simulate(
            _around_each_mode(case.structure, _REFERENCE_SPREAD), 50_000, cov=_REFERENCE_COV, seconds=600
        )
        print(f"{title}: {pf:.4g} with a cov of {cov:.2%}; on record {case.pf:.4g}", flush=True)
