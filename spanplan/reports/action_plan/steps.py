"""The steps of an action plan's fixed order, and what to look for on site."""

from spanplan.core.structure.action_plan.result import (
    Adaptive,
    Candidate,
    Finding,
    Optimal,
    Order,
    PlanResult,
    ProofLoads,
    ReadingRange,
    Step,
)
from spanplan.reports.blocks import Block, Data, Table
from spanplan.reports.common.assessment import actions_of
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import (
    ABSENT,
    DOWN,
    UP,
    between,
    chance,
    cost_estimate,
    estimate,
    money,
    number,
    percent,
    pf_and_beta,
    probability,
    quoted,
    reading,
    shorten,
)


def cost_of(plan: Order | Adaptive | Candidate) -> str:
    """A plan's expected cost, written with its standard error and currency."""
    return cost_estimate(plan.expected_cost, plan.std_error)


def break_chance(step: Step) -> float:
    """The chance that a step breaks the structure, given that it is reached. It is 0 but for a load test.

    Earlier releases stored this chance, but no `on_break`, so their replacement and its cost are not known.
    """
    if step.on_break:
        return step.on_break.probability
    return step.proof_loads.p_break if step.proof_loads else 0.0


def steps_of(optimal: Optimal) -> list[Step]:
    """The fixed order's steps. A stored result without `p_broken` counted a break as done, which is taken out."""
    if any(step.p_broken is not None for step in optimal.steps):
        return optimal.steps
    steps: list[Step] = []
    broken = 0.0
    for step in optimal.steps:
        broken += step.p_reach * break_chance(step)
        amended = {
            "p_reach_std_error": steps[-1].p_cumulative_std_error if steps else 0.0,
            "p_cumulative": max(step.p_cumulative - broken, 0.0),
            "p_broken": broken,
        }
        steps.append(step.model_copy(update=amended))
    return steps


def written_load(given: Data, test: str, load: float) -> str:
    """The fixed proof load of the action whose id is `test`, with its unit and every digit that is to be applied."""
    return with_unit(number(load, 10), unit_of(given.get("structure"), actions_of(given)[test]["load"]))


def passes(step: Step, finding: Finding) -> bool:
    """Whether this finding of the step's inspection makes the structure admissible."""
    return finding.name in (step.passing_findings or ())


def step_blocks(given: Data, result: PlanResult) -> list[Block]:
    """Tables of the steps, of the readings and findings that pass, and of the best proof loads."""
    steps = steps_of(result.optimal)
    notes = [[step.action, text] for step in steps for text in _site_notes(given, step)]
    return [
        _steps(steps),
        Table("On site", ["Action", "What to look for"], notes, brief=True),
        *(_findings(step) for step in steps),
        _best_loads(given, result),
    ]


def _steps(steps: list[Step]) -> Table:
    rows = []
    for place, step in enumerate(steps, 1):
        needed = percent(step.p_reach, step.p_reach_std_error)
        enough = percent(step.p_success, step.std_error)
        done = percent(step.p_cumulative, step.p_cumulative_std_error)
        rows.append([str(place), step.action, money(step.cost), needed, enough, done, money(step.cumulative_cost)])
        if break_chance(step):
            rows.append([f"{place}, if it breaks", *_break_cells(step)])
    note = ""
    if len(rows) > len(steps):
        note = "A structure that breaks under test is replaced, and does not count as done."
    columns = ["Step", "Action", "Cost", "Needed", "Enough if needed", "Done by then", "Spent by then"]
    return Table("Steps", columns, rows, note, brief=True)


def _break_cells(step: Step) -> list[str]:
    share, known = step.p_reach * break_chance(step), step.on_break
    if known is None:
        return ["a replacement", ABSENT, percent(share), ABSENT, ABSENT, ABSENT]
    needed = percent(share, step.p_reach * known.std_error)
    return [known.replacement, money(known.cost), needed, ABSENT, ABSENT, money(step.cumulative_cost + known.cost)]


def _findings(step: Step) -> Table:
    rows = [
        [
            each.name,
            percent(each.probability, each.std_error),
            probability(each.pf, each.pf_std_error) if each.probability else ABSENT,
            "stop" if passes(step, each) else "go on",
        ]
        for each in step.findings or ()
    ]
    return Table(f"What {quoted(step.action)} may find", ["Finding", "Chance", "pf after it", "Then"], rows, brief=True)


def _best_loads(given: Data, result: PlanResult) -> Table:
    unpaid = "no load that pays was found in the time" if result.cut_short else "no: it pays at no load"
    rows = [
        [each.action, written_load(given, each.action, each.load), "yes" if each.pays else unpaid]
        for each in result.best_proof_loads
    ]
    note = "Each is chosen for the fixed order, with the risk of breaking priced. The other plans apply it too."
    return Table("Best proof loads", ["Test", "Proof load", "In the fixed order"], rows, note, brief=True)


def _site_notes(given: Data, step: Step) -> list[str]:
    action, notes = actions_of(given)[step.action], []
    if step.passing_readings is not None:
        what = f"{'mean ' if action.get('repeats', 1) > 1 else ''}reading of {shorten(str(action['quantity']))}"
        unit = unit_of(given.get("structure"), action["quantity"])
        spans = " or ".join(_passing(span, unit) for span in step.passing_readings)
        notes.append(f"A {what} passes if it is {spans}." if spans else f"No {what} is enough alone.")
    if step.passing_findings is not None:
        names = " or ".join(map(quoted, step.passing_findings))
        notes.append(f"It passes if the finding is {names}." if names else "No finding is enough alone.")
    if step.proof_loads:
        risk = f"The chance of breaking under test is {number(step.proof_loads.p_break, 2)}."
        notes.append(f"{_proof_load(given, step.action, step.proof_loads)} {risk}")
    if step.pf_after is not None:
        when = "If it survives" if step.proof_loads else "After it"
        notes.append(f"{when}, pf is {pf_and_beta(step.pf_after, step.beta_after, step.pf_after_std_error)}.")
    return notes


def _proof_load(given: Data, test: str, loads: ProofLoads) -> str:
    action = actions_of(given)[test]
    if action.get("proof_load") is not None:
        return f"The proof load is {written_load(given, test, loads.median)}."
    if not loads.p_positive:
        return "There is no positive load to apply."
    unit = unit_of(given.get("structure"), action["load"])
    low, high = number(loads.p05, 3), number(loads.p95, 3)
    median = with_unit(estimate(loads.median, loads.std_error, 3), unit)
    text = f"The proof load is {median}."
    if low != high:
        text = (
            f"The proof load depends on the earlier results: {low} to {with_unit(high, unit)} in 9 cases of 10, with a "
            f"median of {median}. Plan again with those results to fix it."
        )
    if loads.p_positive < 1:
        text += f" There is a positive load to apply in {chance(loads.p_positive)} of cases."
    return text


def _passing(span: ReadingRange, unit: str) -> str:
    """Rounded inwards, so that no reading passes by rounding."""
    error = span.std_error

    def written(end: float | None, inwards: str) -> str | None:
        if end is None:
            return None
        return reading(end, max(100 * error, abs(end) / 1e5) if error else None, inwards)

    low, high = written(span.lower, UP), written(span.upper, DOWN)
    limits = with_unit(between(low, high), unit if low or high else "")
    return f"{limits} (± {number(error, 1, UP)})" if error else limits
