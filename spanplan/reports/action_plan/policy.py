"""The adaptive policy as trees that an engineer can follow.

The rules form a graph, in which several paths can meet. A rule that several paths share, or that lies too deep to
indent, gets a tree of its own.
"""

from collections import Counter

from spanplan.core.structure.action_plan.result import Adaptive, Branch, Rule
from spanplan.reports.action_plan.steps import cost_of
from spanplan.reports.blocks import Block, Table, Tree, TreeNode
from spanplan.reports.rounding import between, chance, cost_estimate, index, percent, probability, quoted

_DEEPEST = 4
_MOST_LINES = 150


def policy_blocks(adaptive: Adaptive, admissible_pf: float) -> list[Block]:
    """How to follow the policy, its trees, where it may break the structure, and what it leaves undone."""
    if not adaptive.rules:
        return []
    inspects = any(branch.findings for rule in adaptive.rules for branch in rule.branches)
    fork = "finding or the updated pf" if inspects else "updated pf"
    guide = (
        f"Expected cost {cost_of(adaptive)}, on outcomes that the policy was not fitted on. "
        "After each action, plan again with its result under 'observations' to get the updated pf. "
        f"Stop if that is at most {probability(admissible_pf)}, or a risk that the plan has since accepted. "
        f"Otherwise follow the arrow, or the branch that holds the {fork}. Percentages are of all cases."
    )
    return [guide, *_trees(adaptive.rules), _breaks(adaptive.rules), _left_undone(adaptive)]


def _breaks(rules: list[Rule]) -> Table:
    tests = []
    for rule in rules:
        for branch in rule.branches:
            if (broken := branch.on_break) and broken.probability:
                after = " → ".join(rule.done) or "nothing"
                chances = percent(branch.p_reach, branch.std_error), percent(broken.probability, broken.std_error)
                tests.append(
                    (branch.p_reach * broken.probability, [branch.action, after, *chances, broken.replacement])
                )
    rows = [row for _, row in sorted(tests, key=lambda test: -test[0])]
    columns = ["Test", "After", "Needed", "Breaks it if needed", "Then"]
    return Table("Where the policy may break the structure", columns, rows, csv="policy", most=6)


def _left_undone(adaptive: Adaptive) -> Table:
    rows = [
        [each.action, percent(each.probability, each.std_error), cost_estimate(each.saving, each.saving_std_error)]
        for each in adaptive.left_undone
    ]
    note = (
        "The cases in which the fixed order makes a reading or test and the policy does not, and the part of the "
        "policy's saving that falls in them. The cases of different actions may overlap."
    )
    return Table("What the policy leaves undone", ["Action", "Cases", "Saving"], rows, note, csv="left_undone", most=6)


def _trees(all_rules: list[Rule]) -> list[Block]:
    """With a closing sentence, if some rules are left out."""
    rules = {rule.id: rule.branches for rule in all_rules}
    forks = {rule: branches for rule, branches in rules.items() if len(branches) > 1}
    uses = Counter(_follow(rules, branch)[1] for branches in forks.values() for branch in branches)
    first = all_rules[0].id
    drawn = _likeliest(rules, first)
    waiting, seen = [first], {first}

    def nodes(rule: int, depth: int) -> list[TreeNode]:
        return [node(branch, rules[rule], depth) for branch in rules[rule]]

    def node(branch: Branch, siblings: list[Branch], depth: int) -> TreeNode:
        actions, fork = _follow(rules, branch)
        case = share = ""
        if len(siblings) > 1:
            case = _case(branch, siblings)
            share = chance(max(branch.p_reach, 1e-9))  # a branch that no scored outcome took is rare, not impossible
        if fork is None:
            return TreeNode(case, actions, share)
        if fork in drawn and fork not in seen:
            seen.add(fork)
            if uses[fork] <= 1 and depth < _DEEPEST:
                return TreeNode(case, actions, share, nodes(fork, depth + 1))
            waiting.append(fork)
        return TreeNode(case, actions, share, onward=f"rule {fork}")

    grown = {rule: nodes(rule, 0) for rule in waiting}  # drawing one tree may add others to the list
    trees = [Tree("Start", grown.pop(first)), *(Tree(f"Rule {rule}", grown[rule]) for rule in sorted(grown))]
    rest = "Rules that are named by number and not drawn are the least likely; the CSV table 'policy' has all."
    return [*trees, rest if forks.keys() - drawn else ""]


def _follow(rules: dict[int, list[Branch]], branch: Branch) -> tuple[list[str], int | None]:
    """The actions that come without a choice, and the rule at which there next is one."""
    actions = [branch.action]
    while branch.next_rule is not None and len(rules[branch.next_rule]) == 1:
        (branch,) = rules[branch.next_rule]
        actions.append(branch.action)
    return actions, branch.next_rule


def _likeliest(rules: dict[int, list[Branch]], first: int) -> set[int]:
    """The rules that fit on a few pages, grown from the first so that each can be reached."""
    drawn: set[int] = set()
    frontier, lines = {first}, 0
    while frontier and lines < _MOST_LINES:
        rule = max(sorted(frontier), key=lambda each: sum(branch.p_reach for branch in rules[each]))
        drawn.add(rule)
        lines += len(rules[rule])
        forks = (_follow(rules, branch)[1] for branch in rules[rule])
        frontier = (frontier | {fork for fork in forks if fork is not None}) - drawn
    return drawn


def _case(branch: Branch, siblings: list[Branch]) -> str:
    is_lowest = branch.pf_from == min(each.pf_from for each in siblings)
    is_highest = branch.pf_to == max(each.pf_to for each in siblings)
    pfs = between(None if is_lowest else probability(branch.pf_from), None if is_highest else probability(branch.pf_to))
    betas = between(None if is_highest else index(branch.beta_to), None if is_lowest else index(branch.beta_from))
    if not (findings := branch.findings):
        return f"pf {pfs} (beta {betas})"
    found = f"found {' or '.join(map(quoted, findings))}"
    # After earlier results, one finding can lead to several branches, and then the pf decides.
    is_shared = any(set(findings) & set(each.findings or findings) for each in siblings if each is not branch)
    return f"{found}, and pf {pfs} (beta {betas})" if is_shared else found
