"""Compares spanplan with plain references on synthetic models. Exits with 1 if a target is missed."""

import argparse
import json
import os
import sys

from benchmarks.crosscheck import report
from benchmarks.crosscheck.cache import cached_reference
from benchmarks.crosscheck.generator import FAMILIES, INFORMED, generate, kind_of, wide_family
from benchmarks.crosscheck.model import KINDS, Name
from benchmarks.crosscheck.workers import check_all

_WIDE = "wide"
_WIDE_MODELS = 300


def _name(text: str) -> Name:
    """`time:12`, or a seed alone for the family `general`."""
    family, _, seed = text.rpartition(":")
    if family not in ("", *FAMILIES) or not seed.isdigit():
        raise argparse.ArgumentTypeError(f"Write a seed, or FAMILY:SEED with one of {', '.join(FAMILIES)}.")
    return Name(int(seed), family or "general")


def _names(text: str) -> list[Name]:
    return [_name(each) for each in text.split(",")]


def _chosen(options: argparse.Namespace) -> list[Name]:
    usual = INFORMED.stop if options.family == "general" else _WIDE_MODELS
    seeds = range(options.first, options.first + (usual if options.models is None else options.models))
    names = [Name(seed, wide_family(seed) if options.family == _WIDE else options.family) for seed in seeds]
    return [name for name in options.only or names if options.kind in (None, kind_of(*name))]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.crosscheck", description=__doc__)
    parser.add_argument("--family", choices=(*FAMILIES, _WIDE), default="general", help="`wide` is all but `general`")
    parser.add_argument("--models", type=int, metavar="N", help="how many seeds: 1,200 of `general`, or else 300")
    parser.add_argument("--first", type=int, default=0, metavar="I", help="the first seed")
    parser.add_argument("--only", type=_names, metavar="I,time:J", help="just these models, with all their figures")
    parser.add_argument("--kind", choices=KINDS, help="of those seeds, only the models of this kind")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="processes")
    parser.add_argument("--timeout", type=float, default=120, metavar="S", help="seconds for spanplan on one model")
    parser.add_argument("--show", type=_name, metavar="I", help="print this model's request, and stop")
    parser.add_argument("--references", action="store_true", help="only fill the cache of references, in one process")
    options = parser.parse_args()
    if options.show is not None:
        print(json.dumps(generate(*options.show).request, indent=1))
        return 0
    chosen = _chosen(options)
    if not chosen or options.first < 0 or options.jobs < 1:
        parser.error("Choose at least one model, no negative seed, and at least one process.")
    if options.references:
        for name in chosen:
            cached_reference(generate(*name))
        return 0
    outcomes = []
    for outcome in check_all(chosen, options.jobs, options.timeout):
        outcomes.append(outcome)
        for line in report.lines(outcome, everything=bool(options.only)):
            print(line, flush=True)
    missed = list(report.missed_targets(outcomes))
    print("", report.tables(outcomes), "", *(missed or ["Every target is met."]), sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
