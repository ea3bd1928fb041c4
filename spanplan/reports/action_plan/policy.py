"""The adaptive policy as trees that an engineer can follow.

The rules form a graph, in which several paths can meet. A rule that several paths share, or that lies too deep to
indent, gets a tree of its own.
"""

from collections import Counter

from spanplan.reports.blocks import Block, Data, Node, Table, Tree
from spanplan.reports.rounding import between, chance, estimate, index, percent, priced, probability, quoted

_DEEPEST = 4
_MOST_LINES = 150


def policy_blocks(result: Data) -> list[Block]:
    adaptive = result["adaptive"]
    if not adaptive["rules"]:
        return []
    inspects = any(branch.get("findings") for rule in adaptive["rules"] for branch in rule["branches"])
    fork = "finding or the updated pf" if inspects else "updated pf"
    guide = (
        f"Expected cost {priced(estimate(adaptive['expected_cost'], adaptive['std_error']))}, on outcomes that the "
        "policy was not fitted on. "
        "After each action, plan again with its result under 'observations' to get the updated pf. "
        f"Stop if that is at most {probability(result['admissible_pf'])}, or a risk that the plan has since accepted. "
        f"Otherwise follow the arrow, or the branch that holds the {fork}. Percentages are of all cases."
    )
    trees, left_out = _trees(adaptive["rules"])
    rest = "Rules that are named by number and not drawn are the least likely; the CSV table 'policy' has all."
    return [guide, *trees, rest if left_out else "", _breaks(adaptive["rules"]), _left_undone(adaptive)]


def _breaks(rules: list[Data]) -> Table:
    tests = [
        (rule, branch, branch["on_break"])
        for rule in rules
        for branch in rule["branches"]
        if branch.get("on_break") and branch["on_break"]["probability"]
    ]
    rows = [
        [
            branch["action"],
            " → ".join(rule["done"]) or "nothing",
            percent(branch["p_reach"], branch["std_error"]),
            percent(on_break["probability"], on_break["std_error"]),
            on_break["replacement"],
        ]
        for rule, branch, on_break in sorted(tests, key=lambda each: -each[1]["p_reach"] * each[2]["probability"])
    ]
    columns = ["Test", "After", "Needed", "Breaks it if needed", "Then"]
    return Table("Where the policy may break the structure", columns, rows, csv="policy", most=6)


def _left_undone(adaptive: Data) -> Table:
    rows = [
        [
            each["action"],
            percent(each["probability"], each["std_error"]),
            priced(estimate(each["saving"], each["saving_std_error"])),
        ]
        for each in adaptive.get("left_undone") or ()
    ]
    note = (
        "The cases in which the fixed order makes a reading or test and the policy does not, and the part of the "
        "policy's saving that falls in them. The cases of different actions may overlap."
    )
    return Table("What the policy leaves undone", ["Action", "Cases", "Saving"], rows, note, csv="left_undone", most=6)


def _trees(all_rules: list[Data]) -> tuple[list[Tree], bool]:
    rules = {rule["id"]: rule["branches"] for rule in all_rules}
    uses = Counter(_follow(rules, branch)[1] for branches in rules.values() if len(branches) > 1 for branch in branches)
    first = all_rules[0]["id"]
    drawn = _likeliest(rules, first)
    waiting, seen = [first], {first}

    def nodes(rule: int, depth: int) -> list[Node]:
        return [node(branch, rules[rule], depth) for branch in rules[rule]]

    def node(branch: Data, siblings: list[Data], depth: int) -> Node:
        actions, fork = _follow(rules, branch)
        # A branch that no scored outcome took is rare, not impossible.
        case, share = _case(branch, siblings), chance(max(branch["p_reach"], 1e-9)) if len(siblings) > 1 else ""
        if fork is None:
            return Node(case, actions, share)
        if fork in drawn and uses[fork] <= 1 and depth < _DEEPEST and fork not in seen:
            seen.add(fork)
            return Node(case, actions, share, nodes(fork, depth + 1))
        if fork in drawn and fork not in seen:
            seen.add(fork)
            waiting.append(fork)
        return Node(case, actions, share, onward=f"rule {fork}")

    grown = {rule: nodes(rule, 0) for rule in waiting}  # drawing one tree may add others to the list
    trees = [Tree("Start", grown.pop(first)), *(Tree(f"Rule {rule}", grown[rule]) for rule in sorted(grown))]
    return trees, any(len(branches) > 1 and rule not in drawn for rule, branches in rules.items())


def _follow(rules: dict[int, list[Data]], branch: Data) -> tuple[list[str], int | None]:
    """The actions that come without a choice, and the rule at which there next is one."""
    actions, rule = [branch["action"]], branch["next_rule"]
    while rule is not None and len(rules[rule]) == 1:
        actions.append(rules[rule][0]["action"])
        rule = rules[rule][0]["next_rule"]
    return actions, rule


def _likeliest(rules: dict[int, list[Data]], first: int) -> set[int]:
    """The rules that fit on a few pages, grown from the first so that each can be reached."""
    drawn: set[int] = set()
    frontier, lines = {first}, 0
    while frontier and lines < _MOST_LINES:
        rule = max(sorted(frontier), key=lambda each: sum(branch["p_reach"] for branch in rules[each]))
        drawn.add(rule)
        lines += len(rules[rule])
        forks = (_follow(rules, branch)[1] for branch in rules[rule])
        frontier = (frontier | {fork for fork in forks if fork is not None}) - drawn
    return drawn


def _case(branch: Data, siblings: list[Data]) -> str:
    if len(siblings) == 1:
        return ""
    is_lowest = branch["pf_from"] == min(each["pf_from"] for each in siblings)
    is_highest = branch["pf_to"] == max(each["pf_to"] for each in siblings)
    pfs = between(
        None if is_lowest else probability(branch["pf_from"]), None if is_highest else probability(branch["pf_to"])
    )
    betas = between(None if is_highest else index(branch["beta_to"]), None if is_lowest else index(branch["beta_from"]))
    if not (findings := branch.get("findings")):
        return f"pf {pfs} (beta {betas})"
    found = f"found {' or '.join(map(quoted, findings))}"
    # After earlier results, one finding can lead to several branches, and then the pf decides.
    is_shared = any(set(findings) & set(each.get("findings") or findings) for each in siblings if each is not branch)
    return f"{found}, and pf {pfs} (beta {betas})" if is_shared else found
