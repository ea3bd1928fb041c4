"""Failure within several coming years, as a structure that every estimator can work on.

The years' draws are integrated out, and one normal score z stands for them all: the period fails where z is above the
reliability index that the lasting variables leave (T7; Wen and Chen, 1987).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri_exp

from spanplan.core.common.arrays import Floats
from spanplan.core.common.expressions import Expression, Instruction, parse
from spanplan.core.probability.ageing.annual import LeastMargin, Service, year_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.ageing.year_model import STANDARD_NORMAL
from spanplan.core.probability.model.distributions import FARTHEST_SCORE
from spanplan.core.probability.model.graph import Draw, Node
from spanplan.core.probability.model.structure import Structure

_TOLERATED = 1e-6  # the chance of a NaN margin up to which it is counted as failure


@dataclass(frozen=True, eq=False)
class _Call(Expression):
    """A function of some nodes, as the formula of another."""

    jumps: bool = False

    @property
    def has_condition(self) -> bool:
        return self.jumps


def failing_within(timeline: Timeline, years: int) -> Structure:
    """The structure whose system fails if the timeline's does in any of the years 0 to `years` - 1.

    Its names are those of year 0. Where the years differ, each cut set becomes one limit state.
    """
    now, structure = timeline.at(0), timeline.structure
    if years == 1 or not timeline.varies(structure.roots):
        return now
    memo, key = structure.graph.memo, ("period", years, structure.cut_nodes, *timeline.born.values())
    if key not in memo:
        memo[key] = _margins(timeline, years)
    nodes, warnings = memo[key]
    names = [" and ".join(cut_set) for cut_set in structure.cut_sets]
    cut_sets = tuple((name,) for name in names)
    limit_states = dict(zip(names, nodes, strict=True))
    return replace(now, limit_states=limit_states, cut_sets=cut_sets, warnings=(*now.warnings, *warnings))


def _margins(timeline: Timeline, years: int) -> tuple[list[int], list[str]]:
    """A margin for each cut set, whose least is the period's; and any warnings."""
    structure, columns = timeline.through(np.arange(years, dtype=float))
    last = timeline.at(years - 1)
    cuts, graph = structure.cut_nodes, structure.graph
    # The searches for failure regions read a model's branches from its nodes. These show them those of the last year.
    shown = [year_of(last, {}, [cut]).inputs for cut in last.cut_nodes]
    margins = {}
    for place, cut in enumerate(cuts):
        if not structure.yearly(cut):
            least = LeastMargin(year_of(structure, columns, [cut]))
            margins[place] = _add_call(structure, least, least.inputs, shown[place], graph.jumps(cut))
    drawn = [place for place in range(len(cuts)) if place not in margins]
    if not drawn:
        return [margins[place] for place in range(len(cuts))], []
    service = Service(year_of(structure, columns, [cuts[place] for place in drawn]))
    index = _add_index(structure, service, [node for place in drawn for node in shown[place]], strict=True)
    axis = structure.yearly_axes(structure.names.values()) or structure.yearly_axes(structure.roots)
    score = Draw(STANDARD_NORMAL, ((axis[0], 1.0),))
    names = {"index": index, "z": graph.add(Node("the coming years' loads", score))}
    if len(drawn) == 1:
        margins[drawn[0]] = _add_formula(structure, "index - z", names)
    else:
        # Adding what is 0 for the weakest cut set changes no failure, and gives each a margin to be searched on.
        for place in drawn:
            alone = Service(year_of(last, {}, [last.cut_nodes[place]]), rough=True)
            names[f"cut{place}"] = _add_index(structure, alone, [], strict=False)
        names["weakest"] = _add_formula(structure, f"min({', '.join(f'cut{place}' for place in drawn)})", names, True)
        margins |= {place: _add_formula(structure, f"cut{place} - weakest + index - z", names) for place in drawn}
    return [margins[place] for place in range(len(cuts))], service.warnings


def _add_index(structure: Structure, service: Service, shown: Sequence[int], strict: bool) -> int:
    def index(*inputs: Floats) -> Floats:
        logs, undefined = service.log_survival(*inputs)
        found = np.clip(ndtri_exp(logs), -FARTHEST_SCORE, FARTHEST_SCORE)
        return np.where(undefined > _TOLERATED, np.nan, found) if strict else found

    return _add_call(structure, index, service.inputs, shown, service.may_jump)


def _add_formula(structure: Structure, text: str, names: dict[str, int], hidden: bool = False) -> int:
    """A `hidden` one shows the searches no branches."""
    formula = parse(text)
    inputs = [names[name] for name in formula.names]
    if hidden:
        return _add_call(
            structure, lambda *values: formula.evaluate(dict(zip(formula.names, values, strict=True))), inputs
        )
    return structure.graph.add(Node("", formula, tuple(zip(formula.names, inputs, strict=True))))


def _add_call(
    structure: Structure,
    function: Callable[..., Floats],
    inputs: Sequence[int],
    shown: Sequence[int] = (),
    jumps: bool = False,
) -> int:
    named = {f"node {node}": node for node in (*inputs, *shown)}
    program = (
        Instruction("table", function),
        *(Instruction("name", f"node {node}") for node in inputs),
        Instruction("apply", "call", 1 + len(inputs)),
    )
    formula = _Call("several years", program, tuple(named), jumps)
    return structure.graph.add(Node("", formula, tuple(named.items())))
