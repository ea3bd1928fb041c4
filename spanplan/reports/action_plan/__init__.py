"""The report of an `action-plan` job."""

from spanplan.reports.action_plan.assessment import assessment_blocks
from spanplan.reports.action_plan.headline import answer
from spanplan.reports.action_plan.plots import success_chart
from spanplan.reports.action_plan.policy import policy_blocks
from spanplan.reports.action_plan.steps import cost_of, passes, step_blocks
from spanplan.reports.blocks import Block, Data, Section, Table, named, without
from spanplan.reports.rounding import ABSENT, DOWN, chance, count, estimate, number, percent, priced

__all__ = ["answer", "records", "sections", "success_chart"]

_LOOPS_IN_A_TABLE = 4


def sections(given: Data, result: Data) -> list[Section]:
    standing = Section("The structure as it stands", assessment_blocks(given, result))
    if not result["optimal"]["steps"]:
        return [standing]
    title = "The cheapest fixed order" if result["optimal"]["proven"] else "The cheapest fixed order found"
    return [
        Section(title, [success_chart(result), *step_blocks(given, result), *_comparison(result), _proof(result)]),
        Section("The adaptive policy", policy_blocks(result)),
        Section("The greedy algorithm", _greedy(result["greedy"])),
        standing,
    ]


def records(result: Data) -> dict[str, list[Data]]:
    optimal, prior = result["optimal"], result["prior"]
    figures = ("sequence", "expected_cost", "std_error", "p_break", "p_break_std_error", "lower_bound")
    return {
        "prior": [without(prior, "design_point") | {name: result[name] for name in ("admissible_pf", "target_beta")}],
        "design_point": [{"variable": name, "value": at} for name, at in (prior.get("design_point") or {}).items()],
        "best_proof_loads": result.get("best_proof_loads") or [],
        "steps": [
            {"step": at, **without(step, "passing_readings", "passing_findings", "findings")}
            for at, step in enumerate(optimal["steps"], 1)
        ],
        "findings": [
            {"action": step["action"], "finding": each["name"], **without(each, "name"), "passes": passes(step, each)}
            for step in optimal["steps"]
            for each in step.get("findings") or ()
        ],
        "passing_readings": [
            {"action": step["action"], **span} for step in optimal["steps"] for span in step["passing_readings"] or ()
        ],
        "plans": [
            {"plan": name, **{field: plan.get(field) for field in figures}}
            for name, plan in [
                *((name, result[name]) for name in ("optimal", "adaptive", "greedy")),
                ("without_information", optimal["without_information"]),
                *(("runner_up", each) for each in optimal["runners_up"]),
            ]
        ],
        "policy": [
            {"rule": rule["id"], "done": rule["done"], **branch}
            for rule in result["adaptive"]["rules"]
            for branch in rule["branches"]
        ],
        "left_undone": result["adaptive"].get("left_undone") or [],
        "greedy": [
            {"loop": at, **each}
            for at, loop in enumerate(result["greedy"]["loops"], 1)
            for each in named("action", loop)
        ],
    }


def _proof(result: Data) -> str:
    optimal = result["optimal"]
    least = (
        f" No order costs less than {priced(number(optimal['lower_bound'], 3, DOWN))}."
        if optimal["lower_bound"]
        else ""
    )
    if not optimal["proven"]:
        cause = "the time limit left other orders open" if result.get("cut_short") else "another order is not ruled out"
        return f"Not proven: {cause}.{least}"
    saving = f"more than {optimal['tolerance']:.0%} of the cost" if optimal.get("tolerance") else "anything on them"
    proof = (
        f"Proven means that every order was compared on simulated outcomes, and that none saves {saving}. It is a "
        "statement about this model and these samples, and not a mathematical proof."
    )
    # A stored result may give its own cost as the bound, which a rival within the tolerance would undercut.
    return f"{proof}{least}" if optimal["lower_bound"] < optimal["expected_cost"] else proof


def _comparison(result: Data) -> list[Block]:
    optimal, adaptive = result["optimal"], result["adaptive"]
    plans = [
        ("Cheapest fixed order" if optimal["proven"] else "Cheapest order found", optimal),
        ("Greedy order", result["greedy"]),
        ("No measuring or testing", optimal["without_information"]),
    ]
    rows = [[name, " → ".join(plan["sequence"]), cost_of(plan)] for name, plan in plans]
    rows.insert(1, ["Adaptive policy", f"{adaptive['first_action']}, then by the results", cost_of(adaptive)])
    columns = ["Plan", "Order", "Expected cost"]
    risks = [optimal, adaptive, result["greedy"], {"p_break": 0}]
    if any(plan.get("p_break") for plan in risks):
        columns.append("Breaks under test")
        for row, plan in zip(rows, risks, strict=True):
            row.append(percent(plan.get("p_break"), plan.get("p_break_std_error")))
    runners_up = [
        [
            " → ".join(each["sequence"]),
            cost_of(each),
            priced(estimate(each["extra_cost"], each["extra_cost_std_error"])),
        ]
        for each in optimal["runners_up"]
    ]
    note = f"Scored on {count(result['outcomes'], 'simulated outcome')}."
    shared = "All orders are scored on the same outcomes, so the extra cost is more exact than either cost."
    return [
        Table("Plans compared", columns, rows, note, marked=[0], brief=True),
        Table("Runners-up", ["Order", "Expected cost", "Extra cost"], runners_up, shared, csv="plans", most=10),
    ]


def _greedy(greedy: Data) -> list[Block]:
    blocks: list[Block] = [
        "In each loop, the algorithm of Goulet, Der Kiureghian and Li (2015) adds the action that looks cheapest if it "
        "were the last before the fallback. Cells give that expected cost, and in brackets the chance of success, of "
        "which a break under test is no part. "
        f"A tick marks the action taken. The resulting order costs {cost_of(greedy)}."
    ]
    loops = list(enumerate(greedy["loops"]))
    for start in range(0, len(loops), _LOOPS_IN_A_TABLE):
        part = loops[start : start + _LOOPS_IN_A_TABLE]
        rows = [
            [name, *(_candidate(loop.get(name), greedy["sequence"][at : at + 1] == [name]) for at, loop in part)]
            for name in dict.fromkeys(name for _, loop in part for name in loop)
        ]
        columns = ["Action", *(f"Loop {at + 1}" for at, _ in part)]
        blocks.append(Table("Candidates, continued" if start else "Candidates in each loop", columns, rows))
    return blocks


def _candidate(candidate: Data | None, taken: bool) -> str:
    return f"{cost_of(candidate)} ({chance(candidate['p_success'])}){' ✓' if taken else ''}" if candidate else ABSENT
