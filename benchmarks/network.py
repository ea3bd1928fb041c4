"""Network evaluation and allocation beside their peers, and how they grow."""

import json
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np

from benchmarks import Options, Row, best_time, peak_megabytes
from benchmarks.network_peers import Evaluator, genetic, ranking, tangent_cuts
from benchmarks.network_synthetic import grid, region, rural
from spanplan.core.jobs import parse_job, run_job
from spanplan.core.stock.network.evaluation.exact import evaluate

PLAIN_CUTS_SECONDS = 60
GENETIC_SEEDS = 5


def measure(options: Options) -> list[Row]:
    _allocate(region(50, 10))
    rows = _beside_graphillion("a 7 by 7 grid", grid(7), start="0_0")
    for name in ("Wheatbelt", "Massachusetts"):
        path = options.requests and options.requests / f"speed-{name.lower()}.json"
        if not (path and path.is_file()):
            rows.append(
                Row(f"The rows on {name}", "", f"skipped: give --requests a folder with speed-{name.lower()}.json")
            )
            continue
        data = json.loads(path.read_text())
        request = data.get("request", data)["input"]
        if name == "Massachusetts":
            rows += _beside_graphillion(name, request)
        rows += _beside_other_searches(name, request)
    return rows + _large() + _growth()


def _allocate(request: dict):
    return run_job(parse_job({"kind": "network", "input": request})).allocations[0]


def _beside_graphillion(name: str, request: dict, start: str | None = None) -> list[Row]:
    """`start` is where Graphillion begins its edge order, if that beats its own choice."""
    from graphillion import GraphSet

    network, evaluator = request["network"], Evaluator(request)
    pf, weights = evaluator.pfs[:, :1].copy(), np.ones((1, 1))
    of_bridge = dict(zip(request["bridges"], pf[:, 0].tolist(), strict=True))
    works = {(link["from"], link["to"]): 1 - of_bridge[link["bridge"]] for link in network["links"]}
    ends = [network["source"], network["destination"]]

    def their_further() -> float:
        return 1 - GraphSet.reliability(works, ends)

    def their_first() -> float:
        GraphSet.set_universe(list(works), source=start)
        return their_further()

    def our_further() -> None:
        for _ in range(100):
            evaluate(evaluator.circuit, pf, weights)

    ours = float(evaluate(evaluator.circuit, pf, weights)[0])
    agree = abs(their_first() / ours - 1) < 1e-9
    first = best_time(lambda: evaluate(Evaluator(request).circuit, pf, weights), 9), best_time(their_first)
    further = best_time(our_further, 9) / 100, best_time(their_further)
    return [
        Row(
            f"Exact disconnection probability of {name}, {which} evaluation",
            "Graphillion",
            f"{theirs / own:,.0f} times faster ({own * 1e3:.3g} ms against {theirs * 1e3:,.0f} ms)"
            + ("" if agree else "; the values differ"),
            target,
            agree and theirs / own >= least,
        )
        for which, (own, theirs), target, least in (
            ("first", first, "No slower", 1),
            ("each further", further, "100 times faster", 100),
        )
    ]


def _beside_other_searches(name: str, request: dict) -> list[Row]:
    found, evaluator = _allocate(request), Evaluator(request)
    seconds, work = best_time(lambda: _allocate(request)), f"Allocating {found.budget:g} on {name}"
    bred = [genetic(evaluator, found.budget, 10 * seconds, seed) for seed in range(GENETIC_SEEDS)]
    ranked = [ranking(evaluator, found.budget, rerank=rerank) for rerank in (False, True)]
    start = perf_counter()
    pf, bound = tangent_cuts(evaluator, found.budget, PLAIN_CUTS_SECONDS)
    plain = perf_counter() - start
    finished = bound >= pf * (1 - 1e-3)

    def more(risk: float) -> str:
        return (
            f"{risk / found.pf - 1:.1%} more risk" if risk < 3 * found.pf else f"{risk / found.pf:,.1f} times the risk"
        )

    return [
        Row(
            work,
            f"A genetic algorithm (pymoo) given ten times as long, {GENETIC_SEEDS} seeds",
            f"It leaves {more(float(np.median(bred)))} in the median, and {more(min(bred))} at best",
            "Never worse",
            found.pf <= min(bred) * (1 + 1e-9),
        ),
        Row(
            work,
            "Benefit-cost ranking",
            f"One list leaves {more(ranked[0])}; ranking anew after each purchase, {more(ranked[1])}",
            "Never worse",
            found.pf <= min(ranked) * (1 + 1e-9),
        ),
        Row(
            f"{work}, with proof",
            "Plain tangent cuts (HiGHS)",
            f"{'' if finished else 'Over '}{plain / seconds:,.0f} times faster: a gap of {found.gap:.2%} in "
            f"{seconds:.2f} s, against {1 - bound / pf:.2%} in {plain:.0f} s",
            "Proven in the time limit" + ", 10 times faster" * (name == "Wheatbelt"),
            found.proven and not found.timed_out and (name != "Wheatbelt" or plain >= 10 * seconds),
        ),
    ]


def _large() -> list[Row]:
    rows = []
    for work, request, widest in (
        ("A synthetic rural network of 1,000 bridges with 60 trips to one hospital", rural(), 0.01),
        ("A synthetic region of 500 bridges over 50 years, mean pf", region(500, 50), 0.1),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes, gap, left = pool.submit(_run_large, request).result()
        rows.append(
            Row(
                work,
                "The default time limit",
                f"{seconds:.0f} s and {megabytes:.0f} MB; {1 - left:.0%} of the risk removed, stated gap {gap:.1%}",
                f"A gap of {widest:.0%} within 60 s and 2 GB",
                gap <= widest and seconds <= 60 and megabytes <= 2000,
            )
        )
    return rows


def _run_large(request: dict) -> tuple[float, float, float, float]:
    """Seconds, the process's peak megabytes, the gap, and the share of the risk that is left."""
    _allocate(region(50, 10))
    start = perf_counter()
    result = run_job(parse_job({"kind": "network", "input": request}))
    seconds, found = perf_counter() - start, result.allocations[0]
    return seconds, peak_megabytes(), found.gap, found.pf / result.baseline.pf


def _growth() -> list[Row]:
    """With no budget, a job does everything but search. A search among hundreds of bridges is in `_large`."""
    rows = []
    for work, share, sizes in (
        ("ten times the bridges (100 to 1,000), with no budget to search", 0, [(100, 50), (1000, 50)]),
        ("ten times the years (25 to 250), with a proven allocation", 0.03, [(50, 25), (50, 250)]),
    ):
        requests = [region(*each, share=share) for each in sizes]
        (time, memory), (more_time, more_memory) = map(_time_and_memory, requests)
        nodes, more_nodes = (Evaluator(each).circuit.size for each in requests)
        rows.append(
            Row(
                f"A network job at {work}",
                "The smaller job",
                f"{more_time / time:.1f} times the time ({more_time:.2f} s), "
                f"{more_memory / memory:.1f} times the memory allocated ({more_memory / 1e6:.0f} MB)"
                + f", for a diagram {more_nodes / nodes:.0f} times as large"
                * (more_nodes > nodes),
                "At most in proportion",
                more_time <= 10 * time and more_memory <= 10 * memory,
            )
        )
    return rows


def _time_and_memory(request: dict) -> tuple[float, int]:
    seconds = best_time(lambda: _allocate(request))
    tracemalloc.start()
    _allocate(request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak
