"""The timing, test matrices and errors that estimators.py and large.py share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

RANK = 50
TOLERANCE = 1e-3
ROUNDS = 3
# Longer than OpenBLAS's threads spin after a call, when they would slow the other side.
SECONDS_TO_SETTLE = 0.3


def best_times(*works: Callable[[], Any]) -> list[float]:
    """The best time of each, in alternating rounds."""
    best = [np.inf] * len(works)
    for _ in range(ROUNDS):
        for index, work in enumerate(works):
            time.sleep(SECONDS_TO_SETTLE)
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def with_spectrum(normal: Any, values: Any) -> Any:
    square = np.random.default_rng(0).normal(size=(len(values), len(values)))
    return normal @ (np.linalg.qr(square)[0] * values).T


def top_singular_values(gram: Any) -> Any:
    return np.sqrt(np.linalg.eigvalsh(gram)[: -RANK - 1 : -1])


def worst_error(values: Any, exact: Any) -> float:
    return float(np.abs(np.asarray(values) / exact - 1).max())
