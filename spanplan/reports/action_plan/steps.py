"""The steps of an action plan's fixed order, and what to look for on site."""

from spanplan.reports.blocks import Block, Data, Table
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import (
    ABSENT,
    DOWN,
    UP,
    between,
    chance,
    estimate,
    index,
    money,
    number,
    percent,
    priced,
    probability,
    quoted,
    reading,
    shorten,
)


def actions_of(given: Data) -> dict[str, Data]:
    return {str(action["id"]): action for action in given["actions"]}


def cost_of(plan: Data) -> str:
    return priced(estimate(plan["expected_cost"], plan["std_error"]))


def steps_of(result: Data) -> list[Data]:
    """The fixed order's steps. A stored result without `p_broken` counted a break as done, which is taken out."""
    steps: list[Data] = []
    broken = 0.0
    for step in result["optimal"]["steps"]:
        if step.get("p_broken") is not None:
            return list(result["optimal"]["steps"])
        p_break = (step["proof_loads"] or {}).get("p_break", 0.0)
        broken += step["p_reach"] * p_break
        on_break = {"probability": p_break, "std_error": None, "replacement": None, "cost": None} if p_break else None
        steps.append(
            step
            | {
                "p_reach_std_error": steps[-1]["p_cumulative_std_error"] if steps else 0.0,
                "p_cumulative": max(step["p_cumulative"] - broken, 0.0),
                "p_broken": broken,
                "on_break": on_break,
            }
        )
    return steps


def replacement_of(on_break: Data) -> str:
    """What a broken structure gets, for a sentence: `'replace' for 600`."""
    if on_break["replacement"] is None:
        return "a replacement"
    return f"{quoted(on_break['replacement'])} for {money(on_break['cost'])}"


def written_load(given: Data, action: Data, load: float) -> str:
    """A fixed proof load, with every digit that is to be applied."""
    return with_unit(number(load, 10), unit_of(given.get("structure"), action["load"]))


def passes(step: Data, finding: Data) -> bool:
    return finding["name"] in (step.get("passing_findings") or ())


def step_blocks(given: Data, result: Data) -> list[Block]:
    steps, actions = steps_of(result), actions_of(given)
    notes = [[step["action"], text] for step in steps for text in _site_notes(given, step, actions[step["action"]])]
    return [
        _steps(steps),
        Table("On site", ["Action", "What to look for"], notes, brief=True),
        *(_findings(step) for step in steps if step.get("findings")),
        _best_loads(given, result),
    ]


def _steps(steps: list[Data]) -> Table:
    rows = []
    for place, step in enumerate(steps, 1):
        rows.append(
            [
                str(place),
                step["action"],
                money(step["cost"]),
                percent(step["p_reach"], step["p_reach_std_error"]),
                percent(step["p_success"], step["std_error"]),
                percent(step["p_cumulative"], step["p_cumulative_std_error"]),
                money(step["cumulative_cost"]),
            ]
        )
        if (on_break := step["on_break"]) and on_break["probability"]:
            cost, error = on_break["cost"], step["p_reach"] * (on_break["std_error"] or 0)
            needed = percent(step["p_reach"] * on_break["probability"], error)
            spent = ABSENT if cost is None else money(step["cumulative_cost"] + cost)
            replacement = on_break["replacement"] or "a replacement"
            rows.append([f"{place}, if it breaks", replacement, money(cost), needed, ABSENT, ABSENT, spent])
    note = (
        "A structure that breaks under test is replaced, and does not count as done." if len(rows) > len(steps) else ""
    )
    columns = ["Step", "Action", "Cost", "Needed", "Enough if needed", "Done by then", "Spent by then"]
    return Table("Steps", columns, rows, note, brief=True)


def _findings(step: Data) -> Table:
    rows = [
        [
            each["name"],
            percent(each["probability"], each["std_error"]),
            probability(each["pf"], each["pf_std_error"]) if each["probability"] else ABSENT,
            "stop" if passes(step, each) else "go on",
        ]
        for each in step["findings"]
    ]
    return Table(
        f"What {quoted(step['action'])} may find", ["Finding", "Chance", "pf after it", "Then"], rows, brief=True
    )


def _best_loads(given: Data, result: Data) -> Table:
    actions = actions_of(given)
    unpaid = "no load that pays was found in the time" if result.get("cut_short") else "no: it pays at no load"
    rows = [
        [each["action"], written_load(given, actions[each["action"]], each["load"]), "yes" if each["pays"] else unpaid]
        for each in result.get("best_proof_loads") or ()
    ]
    note = "Each is chosen for the fixed order, with the risk of breaking priced. The other plans apply it too."
    return Table("Best proof loads", ["Test", "Proof load", "In the fixed order"], rows, note, brief=True)


def _site_notes(given: Data, step: Data, action: Data) -> list[str]:
    notes = []
    if (passing := step["passing_readings"]) is not None:
        what = f"{'mean ' if action.get('repeats', 1) > 1 else ''}reading of {shorten(str(action['quantity']))}"
        unit = unit_of(given.get("structure"), action["quantity"])
        spans = " or ".join(_passing(span, unit) for span in passing)
        notes.append(f"A {what} passes if it is {spans}." if passing else f"No {what} is enough alone.")
    if (findings := step.get("passing_findings")) is not None:
        names = " or ".join(map(quoted, findings))
        notes.append(f"It passes if the finding is {names}." if findings else "No finding is enough alone.")
    if loads := step["proof_loads"]:
        risk = f"The chance of breaking under test is {number(loads['p_break'], 2)}."
        notes.append(f"{_proof_load(given, action, loads)} {risk}")
    if (pf := step.get("pf_after")) is not None:
        error, when = step["pf_after_std_error"], "If it survives" if loads else "After it"
        notes.append(f"{when}, pf is {probability(pf, error)} (beta {index(step['beta_after'], pf, error)}).")
    return notes


def _proof_load(given: Data, action: Data, loads: Data) -> str:
    if action.get("proof_load") is not None:
        return f"The proof load is {written_load(given, action, loads['median'])}."
    if not loads["p_positive"]:
        return "There is no positive load to apply."
    unit = unit_of(given.get("structure"), action["load"])
    low, high = (number(loads[name], 3) for name in ("p05", "p95"))
    median = with_unit(estimate(loads["median"], loads["std_error"], 3), unit)
    text = f"The proof load is {median}."
    if low != high:
        text = (
            f"The proof load depends on the earlier results: {low} to {with_unit(high, unit)} in 9 cases of 10, with a "
            f"median of {median}. Plan again with those results to fix it."
        )
    if loads["p_positive"] < 1:
        text += f" There is a positive load to apply in {chance(loads['p_positive'])} of cases."
    return text


def _passing(span: Data, unit: str) -> str:
    """Rounded inwards, so that no reading passes by rounding."""
    error = span["std_error"]
    low, high = (
        None if (end := span[name]) is None else reading(end, max(100 * error, abs(end) / 1e5) if error else None, way)
        for name, way in (("lower", UP), ("upper", DOWN))
    )
    limits = with_unit(between(low, high), unit if low or high else "")
    return limits + (f" (± {number(error, 1, UP)})" if error else "")
