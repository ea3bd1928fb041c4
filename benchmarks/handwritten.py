"""Measures three hand-written routines against the library calls that could replace them.

Run it with `python -m benchmarks.handwritten`. It needs charset-normalizer, from requirements/bench.txt.
"""

from collections.abc import Callable
from functools import partial
from timeit import repeat
from types import FunctionType
from typing import Any

import numba
import numpy as np
from charset_normalizer import from_bytes
from scipy.special import ndtri

from spanplan.core.inputs.tables.encodings import CODE_PAGES, guess_code_page
from spanplan.core.probability.estimators.sobol import normal_scores
from spanplan.core.probability.updating import reweighting_kernels as kernels

# Synthetic headings, as a logger or an inventory might have them.
HEADINGS = {
    "cp1252": [
        "Dehnung µm/m;Temperatur °C",
        "Brücke;Träger Süd",
        "Déformation;Température",
        "Tensión;Año",
        "Bro;Spänn",
    ],
    "cp1250": ["Odkształcenie;Przęsło", "Přetvoření;Nosník"],
    "cp1251": ["Деформация;Время", "Мост;Пролёт"],
    "cp1253": ["Παραμόρφωση;Χρόνος"],
    "cp1254": ["Şekil değiştirme;Kiriş"],
    "cp932": ["ひずみ;時刻", "橋梁名;主桁"],
    "cp936": ["应变;时间", "桥梁名称;主梁"],
    "cp949": ["변형률;시간", "교량명;거더"],
    "cp950": ["應變;時間"],
}


def _seconds(work: Callable[[], object], number: int) -> float:
    return min(repeat(work, number=number, repeat=7)) / number


def code_pages() -> None:
    """Each heading stands above 2,000 rows of numbers, and in every row of a 50-row inventory."""
    numbers = "".join(f"{row / 10};{row * 37 % 101 / 7:.3f}\n" for row in range(2000))
    guessers: dict[str, Callable[[bytes], str | None]] = {
        "guess_code_page": guess_code_page,
        "charset-normalizer": lambda raw: getattr(from_bytes(raw).best(), "encoding", None),
        "charset-normalizer, told the code pages": lambda raw: getattr(
            from_bytes(raw, cp_isolation=[*CODE_PAGES, "gbk"]).best(), "encoding", None
        ),
    }
    files = [
        (page, text)
        for page, headings in HEADINGS.items()
        for heading in headings
        for text in (f"{heading}\n{numbers}", "".join(f"{row};{heading}\n" for row in range(50)))
    ]
    for name, guess in guessers.items():
        right = [
            page for page, text in files if (raw := text.encode(page)).decode(guess(raw) or "ascii", "replace") == text
        ]
        seconds = _seconds(partial(guess, files[0][1].encode(files[0][0])), 1)
        print(f"{name}: {len(right)} of {len(files)} right, {right.count('cp1252')} Western; {seconds * 1e3:.2g} ms")


def exponential() -> None:
    """The planning kernel's inner loop, compiled once with its own exponential and once with NumPy's."""
    rng, size, inner = np.random.default_rng(0), 1024, vars(kernels)["_sums"]
    sample = (-rng.random(size, np.float32), rng.standard_normal((4, size), np.float32), np.zeros((1, 2), np.float32))
    terms = np.column_stack([np.arange(4), kernels.FUSED[1]])
    placing = np.array([[[0, 1]] * 4], np.float32)
    arguments = np.empty(2 * size, np.float32), sample, 0, size, terms, placing, 0
    compiled = partial(numba.njit, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
    for name, function in [("_exp", kernels._exp), ("np.exp", np.exp)]:
        sums: Any = compiled(FunctionType(inner.__code__, vars(kernels) | {"_exp": function}))
        total = sums(*arguments)[0]
        print(f"{name}: {_seconds(partial(sums, *arguments), 2000) / size * 1e9:.2f} ns a weight; sum {total:.6g}")


def normal_quantile() -> None:
    """Times the table of normal quantiles beside SciPy's `ndtri`, and gives its largest error."""
    for size in (2**10, 2**14, 2**17):
        uniform = np.random.default_rng(0).random(size)
        table, exact = (_seconds(partial(each, uniform), 20) / size * 1e9 for each in (normal_scores, ndtri))
        error = np.abs(normal_scores(uniform) - ndtri(uniform)).max()
        print(f"{size} values: table {table:.1f} ns, ndtri {exact:.1f} ns; largest error {error:.1g}")


if __name__ == "__main__":
    code_pages()
    exponential()
    normal_quantile()
