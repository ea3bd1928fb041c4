import random
import re
from itertools import pairwise

import pytest

from spanplan.core.structure.action_plan.result import Adaptive
from spanplan.reports.action_plan.policy import policy_blocks
from spanplan.reports.blocks import Tree
from tests.reports.cases import job

EDGES = [1e-3, 2e-3, 5e-3, 0.02, 1.0]


def blocks_of(rules):
    return policy_blocks(Adaptive(expected_cost=1, std_error=0.1, first_action="a", rules=rules), 1e-3)


def random_policy(seed, depth, width):
    """Layers of rules in which paths meet, as they do when two orders lead to the same set of actions."""
    draw, rules = random.Random(seed), []
    for level in range(depth):
        for place in range(width if level else 1):
            cuts = [EDGES[0], *sorted(draw.sample(EDGES[1:-1], draw.randrange(4))), 1.0]
            branches = [
                {
                    "pf_from": low,
                    "pf_to": high,
                    "beta_from": 3.0,
                    "beta_to": 2.0,
                    "std_error": 0,
                    "p_reach": draw.random() / (level + 1),
                }
                | {"action": f"a{draw.randrange(20)}"}
                | {"next_rule": (level + 1) * width + draw.randrange(width) if level + 1 < depth else None}
                for low, high in pairwise(cuts)
            ]
            rules.append({"id": level * width + place, "done": [], "branches": branches})
    return rules


def by_the_rules(policy, pfs):
    rules = {rule["id"]: rule for rule in policy}
    rule, taken = policy[0], []
    while rule:
        # The first and the last branch are open at their outer ends.
        branch = next((each for each in rule["branches"] if pfs[len(taken)] <= each["pf_to"]), rule["branches"][-1])
        taken.append(branch["action"])
        rule = rules.get(branch["next_rule"])
    return taken


def holds(case, pf):
    if not case:
        return True
    low, high = re.match(r"pf (?:above )?([\d.e-]+)? ?(?:(?:up )?to (\S+))?", case).groups()
    return float(low or 0) < pf <= float(high or 1)


def by_the_trees(policy, pfs):
    trees = {block.title.lower(): block.branches for block in blocks_of(policy) if isinstance(block, Tree)}
    nodes, taken = trees["start"], []
    while nodes:
        (node,) = [each for each in nodes if holds(each.case, pfs[len(taken)])]
        taken += node.actions
        nodes = trees[node.onward] if node.onward else node.children
    return taken


@pytest.mark.parametrize("seed", range(8))
def test_reading_the_trees_gives_the_policys_own_actions(seed):
    draw = random.Random(seed)
    for policy in (random_policy(seed, depth=8, width=4), job("action-plan")[1]["adaptive"]["rules"]):
        for _ in range(20):
            pfs = [10 ** draw.uniform(-2.8, -1) for _ in range(20)]
            assert by_the_trees(policy, pfs) == by_the_rules(policy, pfs)


def test_a_policy_of_twenty_actions_fits_a_few_pages_and_says_where_the_rest_is():
    def lines(nodes):
        return sum(1 + lines(node.children) for node in nodes)

    blocks = blocks_of(random_policy(1, depth=20, width=200))
    assert 100 < sum(lines(block.branches) for block in blocks if isinstance(block, Tree)) < 170
    assert any("CSV table 'policy'" in block for block in blocks if isinstance(block, str))


@pytest.mark.parametrize(
    ("findings", "cases"),
    [
        ([["good", "fair"], ["poor"]], ["found 'good' or 'fair'", "found 'poor'"]),
        (
            [["good", "poor"], ["poor"]],
            [
                "found 'good' or 'poor', and pf up to 5e-3 (beta above 2.00)",
                "found 'poor', and pf above 5e-3 (beta up to 3.00)",
            ],
        ),
    ],
)
def test_a_fork_after_an_inspection_names_the_findings_and_the_pf_only_where_they_do_not_decide(findings, cases):
    common = {"beta_from": 3.0, "beta_to": 2.0, "p_reach": 0.5, "std_error": 0, "action": "a", "next_rule": None}
    branches = [
        common | {"pf_from": low, "pf_to": high, "findings": found}
        for (low, high), found in zip(pairwise([1e-3, 5e-3, 1.0]), findings, strict=True)
    ]
    tree = blocks_of([{"id": 1, "done": [], "branches": branches}])[1]
    assert [node.case for node in tree.branches] == cases
