"""The answer of an `action-plan` job in plain words."""

from spanplan.core.structure.action_plan.result import NOTABLE_BREAK, PlanResult, Step
from spanplan.reports.action_plan.assessment import assessment_sentences
from spanplan.reports.action_plan.steps import break_chance, cost_of, written_load
from spanplan.reports.blocks import Data
from spanplan.reports.common.assessment import actions_of
from spanplan.reports.rounding import DOWN, chance, listing, money, number, priced, quoted, shorten

_VERBS = {
    "measurement": "measure {}",
    "calibration": "calibrate {}",
    "model_refinement": "refine the model of {}",
    "inspection": "inspect",
    "load_test": "load-test",
    "strengthening": "strengthen",
    "repair": "repair",
    "demand_limit": "limit the demand",
    "consequence_reduction": "reduce the consequences",
    "replacement": "replace",
    "risk_acceptance": "accept a higher risk",
}
_FAR_CHEAPER = 0.1  # of the fixed order's cost
_NOTABLE_SAVING, _MAIN_SAVING = 0.1, 0.5  # of what the policy saves
_MOST_UNDONE = 2


def answer(given: Data, result: PlanResult) -> list[str]:
    """What to do first and what it is expected to cost, what follows and may go wrong, and the present pf."""
    optimal, steps = result.optimal, result.optimal.steps
    if not steps:
        has_acted = any(each.get("action") is not None for each in given.get("observations") or ())
        return ["Nothing more is needed." if has_acted else "Nothing is needed.", *assessment_sentences(given, result)]
    sentences = [_first_step(given, steps), _costs(given, result)]
    if later := [quoted(step.action) for step in steps[1:]]:
        sentences.append(f"While more is needed, go on to {listing(later, 6)}.")
    sentences += [*_later_breaks(steps), *_best_loads(given, result)]
    if _policy_is_cheaper(result):
        sentences += _policy(result)
    if not optimal.proven:
        cause = "The time limit cut the search short, so this" if result.cut_short else "This"
        least = f"; none costs under {priced(number(optimal.lower_bound, 3, DOWN))}" if optimal.lower_bound else ""
        sentences.append(f"{cause} order is not proven the cheapest{least}.")
    return [*sentences, *assessment_sentences(given, result)]


def _first_step(given: Data, steps: list[Step]) -> str:
    first, is_alone = steps[0], len(steps) == 1
    verb = _verb(actions_of(given)[first.action])
    start = f"{verb[0].upper()}{verb[1:]}{'' if is_alone else ' first'} ({quoted(first.action)})"
    risk = ""
    if break_chance(first) > NOTABLE_BREAK:
        risk = f", with {_a_chance(break_chance(first))} that the structure breaks and needs {_replacement(first)}"
    if is_alone and not risk:
        return f"{start}."
    if first.p_success > 0:
        return f"{start}: {_a_chance(first.p_success)} that nothing more is needed{risk}."
    if is_alone:
        return f"{start}{risk}."
    return f"{start}: it is not enough alone, but prepares the next step{risk}."


def _costs(given: Data, result: PlanResult) -> str:
    plain, costs = result.optimal.without_information, cost_of(result.optimal)
    if _policy_is_cheaper(result):
        costs += f" in a fixed order, or {cost_of(result.adaptive)} if each step is chosen from the results so far"
    if plain.sequence == result.optimal.sequence:
        return f"Expected cost {costs}."
    first, *others = plain.sequence
    against = "with works alone" if others else f"to {_verb(actions_of(given)[first])}"
    return f"Expected cost {costs}, against {cost_of(plain)} {against}."


def _later_breaks(steps: list[Step]) -> list[str]:
    return [
        f"If {quoted(step.action)} is needed, there is {_a_chance(break_chance(step))} that it breaks the structure "
        f"({chance(step.p_reach * break_chance(step))} of all cases), which then needs {_replacement(step)}."
        for step in steps[1:]
        if break_chance(step) > NOTABLE_BREAK
    ]


def _replacement(step: Step) -> str:
    """What a structure that breaks under this test gets: `'replace' for 600`."""
    return f"{quoted(step.on_break.replacement)} for {money(step.on_break.cost)}" if step.on_break else "a replacement"


def _best_loads(given: Data, result: PlanResult) -> list[str]:
    sentences = []
    for each in result.best_proof_loads:
        name, load = quoted(each.action), written_load(given, each.action, each.load)
        if each.pays:
            sentences.append(f"The best proof load {'found ' if result.cut_short else ''}for {name} is {load}.")
        elif not result.cut_short:
            sentences.append(f"No proof load makes {name} pay in a fixed order.")
    return sentences


def _policy_is_cheaper(result: PlanResult) -> bool:
    optimal, adaptive = result.optimal, result.adaptive
    noise = 2 * (optimal.std_error + adaptive.std_error)
    return optimal.expected_cost - adaptive.expected_cost > min(noise, _FAR_CHEAPER * optimal.expected_cost)


def _policy(result: PlanResult) -> list[str]:
    """How the policy differs from the fixed order, beyond its cost."""
    optimal, adaptive = result.optimal, result.adaptive
    saving = optimal.expected_cost - adaptive.expected_cost
    sentences = []
    if adaptive.first_action and adaptive.first_action != optimal.sequence[0]:
        sentences.append(f"The adaptive policy starts with {quoted(adaptive.first_action)}.")
    for each in adaptive.left_undone[:_MOST_UNDONE]:
        if each.saving > _NOTABLE_SAVING * saving:
            sentences.append(
                f"{'Most' if each.saving > _MAIN_SAVING * saving else 'Part'} of the policy's saving is made in the "
                f"{chance(each.probability)} of cases in which it leaves {quoted(each.action)} undone."
            )
    if adaptive.p_break and adaptive.p_break > NOTABLE_BREAK:
        sentences.append(f"Under the policy, the structure breaks under test in {chance(adaptive.p_break)} of cases.")
    return sentences


def _a_chance(share: float) -> str:
    odds = chance(share).replace("<", "under ").replace(">", "over ")
    return f"{'an' if odds.startswith(('8', '11%', '18%', 'under', 'over')) else 'a'} {odds} chance"


def _verb(action: Data) -> str:
    return _VERBS[action["type"]].format(shorten(str(action.get("quantity"))))
