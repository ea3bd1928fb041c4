"""The search's own simplex beside HiGHS, on linear programmes from real searches.

Run `python -m benchmarks.network_simplex [REQUEST.json ...]`. Every solver starts cold, on the same rows.
"""

import json
import sys
from pathlib import Path
from time import process_time
from unittest import mock

import highspy
import numpy as np
from numba import njit
from scipy.optimize import linprog
from scipy.sparse import csr_array

from benchmarks.network_synthetic import region
from spanplan.core.jobs import parse_job, run_job
from spanplan.core.stock.network.optimisers import branch_and_bound, relaxation, simplex

MOST_PROGRAMMES = 100
REPEATS = 20  # of our own solve, which is too quick to time once


def programmes(request: dict) -> tuple[list[tuple[np.ndarray, np.ndarray]], int, float]:
    """Some nodes' tangents and spending rows with each column's group; the count of nodes; the job's CPU seconds."""
    job, found = parse_job({"kind": "network", "input": request}), []
    run_job(job)
    start = process_time()
    run_job(job)
    seconds = process_time() - start

    def watched(problem, form, logs, parent, keep, known, constraints, effort):
        relaxed = relaxation.relax(problem, form, logs, parent, keep, known, constraints, effort)
        found.append((problem, logs, relaxed.node, constraints.limits.copy()))
        return relaxed

    with mock.patch.object(branch_and_bound, "relax", watched):
        run_job(job)
    usable = [each for each in found if len(each[2].free) and each[2].tangents[:, simplex.FLAG].any()]
    made = []
    for problem, logs, node, limits in usable[:: -(-len(usable) // MOST_PROGRAMMES) or 1]:
        spending = np.zeros((1 + len(limits), len(node.free) + 2))
        count = relaxation._spending_rows(problem, logs, node, limits, 0.0, spending)
        rows = np.vstack([node.tangents[np.argsort(-node.tangents[:, simplex.FLAG])], spending[1:count]])
        made.append((rows, np.unique(logs.group[node.free], return_inverse=True)[1]))
    return made, len(found), seconds


def own_optimum(rows: np.ndarray, group: np.ndarray) -> float:
    tableau = simplex.start(rows, group)
    for row in range(1, len(rows)):
        simplex.add_row(tableau, rows, row)
    proof, _ = simplex.solve(tableau, len(rows), np.inf, 100_000, np.empty(len(group)))
    least, weight, _ = simplex.dual_bound(tableau, rows, proof)
    return np.inf if proof else least / weight


def compare(rows: np.ndarray, group: np.ndarray, solve) -> tuple[float, float, float, float]:
    """CPU seconds of ours, of linprog and of HiGHS's `run` alone, and the difference in the optimum."""
    cost, upper = np.append(np.zeros(len(group)), 1.0), -rows[:, simplex.CONSTANT]
    left = np.column_stack([rows[:, :-2], -rows[:, simplex.FLAG]])
    sums = (np.append(group, -1) == np.arange(group[-1] + 1)[:, None]).astype(float)
    bounds, ones = np.array([(0, 1)] * len(group) + [(-np.inf, np.inf)]), np.ones(len(sums))
    highs, matrix = highspy.Highs(), csr_array(np.vstack([left, sums]))
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.addVars(len(cost), *bounds.T.copy())
    highs.changeColCost(len(group), 1.0)
    low, high = np.append(np.full(len(rows), -np.inf), ones), np.append(upper, ones)
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    solve(rows, group)
    clock = [process_time()]
    ours = [solve(rows, group) for _ in range(REPEATS)][-1]
    clock.append(process_time())
    theirs = linprog(cost, left, upper, sums, ones, bounds, method="highs")
    clock.append(process_time())
    highs.run()
    own, by_linprog, by_run = np.diff([*clock, process_time()])
    optimum = theirs.fun if theirs.success else np.inf
    return own / REPEATS, by_linprog, by_run, 0.0 if ours == optimum else abs(ours - optimum)


def main() -> None:
    requests = {"A synthetic region of 100 bridges": region(100, 25)}
    for path in map(Path, sys.argv[1:]):
        data = json.loads(path.read_text())
        requests[path.stem] = data.get("request", data)["input"]
    solve = njit(own_optimum)
    for name, request in requests.items():
        made, nodes, seconds = programmes(request)
        figures = np.array([compare(*each, solve) for each in made])
        own, by_linprog, by_run = figures[:, :3].mean(axis=0) * 1e6
        print(
            f"{name}: {nodes} nodes in {seconds:.2f} s; {len(made)} programmes of mean shape "
            f"{np.mean([rows.shape for rows, _ in made], axis=0).round()}; own {own:.0f} us, linprog {by_linprog:.0f} "
            f"us, HiGHS alone {by_run:.0f} us; optima within {figures[:, 3].max():.0e}"
        )


if __name__ == "__main__":
    main()
