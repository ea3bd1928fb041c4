"""The report of an `action-plan` job."""

from spanplan.core.structure.action_plan.result import Adaptive, BreakRisk, Candidate, Greedy, Order, PlanResult
from spanplan.reports.action_plan.assessment import assessment_blocks
from spanplan.reports.action_plan.headline import answer
from spanplan.reports.action_plan.plots import order_chart
from spanplan.reports.action_plan.policy import policy_blocks
from spanplan.reports.action_plan.steps import cost_of, passes, step_blocks
from spanplan.reports.blocks import Block, Chart, Data, Section, Table
from spanplan.reports.common.rows import KeyFigures, Records, Row, named, row_of
from spanplan.reports.contents import read_result
from spanplan.reports.rounding import ABSENT, DOWN, chance, cost_estimate, count, number, percent, priced

__all__ = ["KEY_FIGURES", "answer", "records", "sections", "success_chart"]

KEY_FIGURES: KeyFigures[PlanResult] = {
    "pf": lambda result: result.prior.pf,
    "beta": lambda result: result.prior.beta,
    "first_action": lambda result: next(iter(result.optimal.sequence), None),
    "first_cost": lambda result: result.optimal.steps[0].cost if result.optimal.steps else 0.0,
    "expected_cost": lambda result: result.optimal.expected_cost,
    "std_error": lambda result: result.optimal.std_error,
    "rating_factor": lambda result: result.prior.rating_factor,
}
_LOOPS_IN_A_TABLE = 4


def success_chart(result: Data) -> Chart:
    """The chance of being done against the money spent, from a result's JSON data. `svg.svg_file` draws it."""
    return order_chart(read_result(PlanResult, result).optimal)


def sections(given: Data, result: PlanResult) -> list[Section]:
    """The cheapest fixed order, the adaptive policy and the greedy order, and the structure that they start from."""
    assessment = Section("The structure as it stands", assessment_blocks(given, result))
    if not result.optimal.steps:
        return [assessment]
    title = "The cheapest fixed order" if result.optimal.proven else "The cheapest fixed order found"
    order = [order_chart(result.optimal), *step_blocks(given, result), *_comparison(result), _proof(result)]
    return [
        Section(title, order),
        Section("The adaptive policy", policy_blocks(result.adaptive, result.admissible_pf)),
        Section("The greedy algorithm", _greedy(result.greedy)),
        assessment,
    ]


def records(result: PlanResult) -> Records:
    """The structure as it stands, the steps of the fixed order, every plan's cost, the policy and the greedy loops."""
    optimal, prior = result.optimal, result.prior
    threshold = {"admissible_pf": result.admissible_pf, "target_beta": result.target_beta}
    return {
        "prior": [row_of(prior, "design_point") | threshold],
        "design_point": [{"variable": name, "value": value} for name, value in (prior.design_point or {}).items()],
        "best_proof_loads": [row_of(each) for each in result.best_proof_loads],
        "steps": [
            {"step": at, **row_of(step, "passing_readings", "passing_findings", "findings")}
            for at, step in enumerate(optimal.steps, 1)
        ],
        "findings": [
            {"action": step.action, "finding": each.name, **row_of(each, "name"), "passes": passes(step, each)}
            for step in optimal.steps
            for each in step.findings or ()
        ],
        "passing_readings": [
            {"action": step.action, **row_of(span)} for step in optimal.steps for span in step.passing_readings or ()
        ],
        "plans": [
            _plan_row("optimal", optimal, optimal.lower_bound),
            _plan_row("adaptive", result.adaptive),
            _plan_row("greedy", result.greedy),
            _plan_row("without_information", optimal.without_information),
            *(_plan_row("runner_up", each) for each in optimal.runners_up),
        ],
        "policy": [
            {"rule": rule.id, "done": rule.done, **row_of(branch)}
            for rule in result.adaptive.rules
            for branch in rule.branches
        ],
        "left_undone": [row_of(each) for each in result.adaptive.left_undone],
        "greedy": [
            {"loop": at, **row} for at, loop in enumerate(result.greedy.loops, 1) for row in named("action", loop)
        ],
    }


def _plan_row(name: str, plan: Order | Adaptive, lower_bound: float | None = None) -> Row:
    risk = plan if isinstance(plan, BreakRisk) else BreakRisk()
    return {
        "plan": name,
        "sequence": plan.sequence if isinstance(plan, Order) else None,
        "expected_cost": plan.expected_cost,
        "std_error": plan.std_error,
        "p_break": risk.p_break,
        "p_break_std_error": risk.p_break_std_error,
        "lower_bound": lower_bound,
    }


def _proof(result: PlanResult) -> str:
    optimal, least = result.optimal, ""
    if optimal.lower_bound:
        least = f" No order costs less than {priced(number(optimal.lower_bound, 3, DOWN))}."
    if not optimal.proven:
        cause = "the time limit left other orders open" if result.cut_short else "another order is not ruled out"
        return f"Not proven: {cause}.{least}"
    saving = f"more than {optimal.tolerance:.0%} of the cost" if optimal.tolerance else "anything on them"
    proof = (
        f"Proven means that every order was compared on simulated outcomes, and that none saves {saving}. It is a "
        "statement about this model and these samples, and not a mathematical proof."
    )
    # A stored result may give its own cost as the bound, which a rival within the tolerance would undercut.
    return f"{proof}{least}" if optimal.lower_bound < optimal.expected_cost else proof


def _comparison(result: PlanResult) -> list[Block]:
    def row(name: str, order: Order) -> list[str]:
        return [name, " → ".join(order.sequence), cost_of(order)]

    optimal, adaptive = result.optimal, result.adaptive
    rows = [
        row("Cheapest fixed order" if optimal.proven else "Cheapest order found", optimal),
        ["Adaptive policy", f"{adaptive.first_action}, then by the results", cost_of(adaptive)],
        row("Greedy order", result.greedy),
        row("No measuring or testing", optimal.without_information),
    ]
    columns = ["Plan", "Order", "Expected cost"]
    risks = [optimal, adaptive, result.greedy, BreakRisk(p_break=0)]
    if any(risk.p_break for risk in risks):
        columns.append("Breaks under test")
        for cells, risk in zip(rows, risks, strict=True):
            cells.append(percent(risk.p_break, risk.p_break_std_error))
    runners_up = [
        [" → ".join(each.sequence), cost_of(each), cost_estimate(each.extra_cost, each.extra_cost_std_error)]
        for each in optimal.runners_up
    ]
    note = f"Scored on {count(result.outcomes, 'simulated outcome')}."
    shared = "All orders are scored on the same outcomes, so the extra cost is more exact than either cost."
    return [
        Table("Plans compared", columns, rows, note, marked=[0], brief=True),
        Table("Runners-up", ["Order", "Expected cost", "Extra cost"], runners_up, shared, csv="plans", most=10),
    ]


def _greedy(greedy: Greedy) -> list[Block]:
    blocks: list[Block] = [
        "In each loop, the algorithm of Goulet, Der Kiureghian and Li (2015) adds the action that looks cheapest if it "
        "were the last before the fallback. Cells give that expected cost, and in brackets the chance of success, of "
        "which a break under test is no part. "
        f"A tick marks the action taken. The resulting order costs {cost_of(greedy)}."
    ]
    loops, taken = list(enumerate(greedy.loops)), dict(enumerate(greedy.sequence))
    for start in range(0, len(loops), _LOOPS_IN_A_TABLE):
        part = loops[start : start + _LOOPS_IN_A_TABLE]
        rows = [
            [name, *(_candidate(loop.get(name), taken.get(at) == name) for at, loop in part)]
            for name in dict.fromkeys(name for _, loop in part for name in loop)
        ]
        columns = ["Action", *(f"Loop {at + 1}" for at, _ in part)]
        blocks.append(Table("Candidates, continued" if start else "Candidates in each loop", columns, rows))
    return blocks


def _candidate(candidate: Candidate | None, is_taken: bool) -> str:
    if candidate is None:
        return ABSENT
    return f"{cost_of(candidate)} ({chance(candidate.p_success)}){' ✓' if is_taken else ''}"
