"""The plain twin of the search: every strategy, one at a time."""

import numpy as np


def all_strategies(request, pf_of):
    """(cost, works, pf by year) for each. `pf_of(year, renewed)` is given the year of each name's last renewal."""
    threshold, found = request["admissible_pf"], []

    def walk(year, renewed, cost, works, curve):
        curve = [*curve, pf_of(year, renewed)]
        if year == request["horizon"]:
            found.append((cost, works, np.array(curve)))
        elif pf_of(year + 1, renewed) <= threshold:
            walk(year + 1, renewed, cost, works, curve)
        else:
            for option in request["options"]:
                after = renewed | dict.fromkeys(option["renews"], year)
                if pf_of(year + 1, after) <= threshold:
                    price = option["cost"] / (1 + request["discount_rate"]) ** year
                    walk(year + 1, after, cost + price, [*works, (year, option["id"])], curve)

    walk(0, {}, 0.0, [], [])
    return sorted(found, key=lambda each: each[0])


def undominated(strategies):
    costs, curves = np.array([each[0] for each in strategies]), np.array([each[2] for each in strategies])
    return [
        each
        for each in strategies
        if ((costs <= each[0]) & (curves <= each[2] * (1 + 1e-12)).all(axis=1)).sum() == 1  # itself
    ]


def works_of(strategy):
    return [(work.year, work.option) for work in strategy.works]
