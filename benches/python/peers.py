"""The peers' side of `cargo xtask bench --peers`.

Each line of standard input is a JSON request, and each gets one line in reply. Matrices come and
go as files in the folder named by the first argument. Only the peer's own call is timed.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import fht_cpu
import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_info, threadpool_limits

Array = NDArray[Any]
NONZEROS = 8
QR_BLOCK = 64
SPARE_VECTORS = 30
POWER_STEPS = 3


@dataclass
class Problem:
    """A dense or sparse matrix, with the rank or sketch size that is asked for."""

    a: Any
    b: Array | None
    size: int
    threads: int
    rng: np.random.Generator


def geqrt(problem: Problem) -> Callable[[], Array]:
    """Blocked QR of [A b], which is twice as quick as gels on a tall matrix."""
    # LAPACK destroys its input. The copy that a caller needs is not counted against it.
    assert problem.b is not None
    both = np.asfortranarray(np.column_stack([problem.a, problem.b]))
    (factor,) = scipy.linalg.get_lapack_funcs(("geqrt",), (both,))
    order = problem.a.shape[1]

    def solve() -> Array:
        top = factor(min(QR_BLOCK, order), both, overwrite_a=True)[0][:order]
        return scipy.linalg.solve_triangular(
            top[:, :order], top[:, order:], check_finite=False
        )

    return solve


def lsmr(problem: Problem) -> Callable[[], Array]:
    # Scaling the columns is not counted against it.
    scales = 1 / scipy.sparse.linalg.norm(problem.a, axis=0)
    scaled = (problem.a @ scipy.sparse.diags_array(scales)).asformat(problem.a.format)
    scaled.sort_indices()
    solve = scipy.sparse.linalg.lsmr
    return lambda: scales * solve(scaled, problem.b, atol=1e-14, btol=1e-14)[0]


def normal_equations(problem: Problem) -> Array:
    return np.linalg.solve(problem.a.T @ problem.a, problem.a.T @ problem.b)


def scikit_learn(problem: Problem) -> Array:
    return randomized_svd(problem.a, problem.size, random_state=0)[1]


def scikit_learn_pca(problem: Problem) -> Array:
    model = PCA(problem.size, random_state=0)
    model.fit_transform(problem.a)
    return model.singular_values_


def power_steps(problem: Problem) -> Array:
    a, rank = problem.a, problem.size
    basis = problem.rng.standard_normal((a.shape[1], rank + SPARE_VECTORS), a.dtype)
    for _ in range(POWER_STEPS):
        basis = np.linalg.qr(((a @ basis).T @ a).T)[0]
    image = a @ basis
    squares, mixing = np.linalg.eigh(image.T @ image)
    values, mixing = np.sqrt(squares[: -rank - 1 : -1]), mixing[:, : -rank - 1 : -1]
    # Both factors are part of the job.
    _ = image @ (mixing / values), basis @ mixing
    return values


def gram_of_rows(problem: Problem) -> Array:
    centred, order = problem.a - problem.a.mean(axis=0), problem.a.shape[0]
    squares, left = scipy.linalg.eigh(
        centred @ centred.T,
        subset_by_index=(order - problem.size, order - 1),
        overwrite_a=True,
        check_finite=False,
    )
    values = np.sqrt(squares)
    _ = (left / values).T @ centred
    return values[::-1]


def svds(problem: Problem) -> Array:
    return np.sort(scipy.sparse.linalg.svds(problem.a, problem.size, rng=0)[1])[::-1]


def signs(problem: Problem, count: int, scale: float) -> Array:
    return (2.0 * problem.rng.integers(0, 2, count) - 1.0) * scale


def sparse_sign(problem: Problem) -> Array:
    rows, band = problem.a.shape[0], problem.size // NONZEROS
    targets = problem.rng.integers(0, band, (rows, NONZEROS))
    targets += band * np.arange(NONZEROS)
    values = signs(problem, rows * NONZEROS, NONZEROS**-0.5)
    starts = NONZEROS * np.arange(rows + 1)
    shape = (problem.size, rows)
    return scipy.sparse.csc_array((values, targets.ravel(), starts), shape) @ problem.a


def count_sketch(problem: Problem) -> Any:
    return scipy.linalg.clarkson_woodruff_transform(
        problem.a, problem.size, rng=problem.rng
    )


def subsampled(
    problem: Problem, transform: Callable[[Array], Array], scale: float
) -> Array:
    rows = problem.a.shape[0]
    mixed = transform(problem.a * signs(problem, rows, scale)[:, np.newaxis])
    return mixed[problem.rng.choice(rows, problem.size, replace=False)]


def hadamard(problem: Problem) -> Array:
    def transform(block: Array) -> Array:
        # It needs contiguous columns, and would copy with a warning.
        columns = np.ascontiguousarray(block.T)
        return fht_cpu.fht(columns, axis=1, num_threads=problem.threads).T

    return subsampled(problem, transform, problem.size**-0.5)


def cosine(problem: Problem) -> Array:
    def transform(block: Array) -> Array:
        return scipy.fft.dct(
            block, axis=0, norm="ortho", overwrite_x=True, workers=problem.threads
        )

    return subsampled(problem, transform, (problem.a.shape[0] / problem.size) ** 0.5)


def gaussian(problem: Problem) -> Array:
    draw = problem.rng.standard_normal((problem.size, problem.a.shape[0]))
    return draw @ problem.a / problem.size**0.5


PEERS: dict[str, Callable[[Problem], Array]] = {
    peer.__name__: peer
    for peer in (
        normal_equations,
        scikit_learn,
        scikit_learn_pca,
        power_steps,
        gram_of_rows,
        svds,
        sparse_sign,
        count_sketch,
        hadamard,
        cosine,
        gaussian,
    )
}
# These prepare off the clock, and return the call that is timed.
PREPARED_PEERS: dict[str, Callable[[Problem], Callable[[], Array]]] = {
    peer.__name__: peer for peer in (geqrt, lsmr)
}


class Server:
    """Holds the current matrix in each layout, and times one peer on one of them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.layouts: dict[str, Any] = {}
        self.b: Array | None = None
        self.rng = np.random.default_rng(0)

    def load(self, request: dict[str, Any]) -> dict[str, Any]:
        self.layouts.clear()
        if request["matrix"].endswith(".npz"):
            sparse = scipy.sparse.load_npz(self.folder / request["matrix"])
            # SciPy's own constructors pick 32-bit indices, which are faster.
            sparse.indices = sparse.indices.astype(np.int32)
            sparse.indptr = sparse.indptr.astype(np.int32)
            self.layouts = {"CSR": sparse.tocsr(), "CSC": sparse.tocsc()}
        else:
            dense = np.load(self.folder / request["matrix"])
            self.layouts = {
                "row-major": np.ascontiguousarray(dense),
                "column-major": np.asfortranarray(dense),
            }
        self.b = np.load(self.folder / "b.npy").squeeze() if request["b"] else None
        return {"layouts": list(self.layouts)}

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        a, name = self.layouts[request["layout"]], request["peer"]
        problem = Problem(a, self.b, request["size"], request["threads"], self.rng)
        prepare = PREPARED_PEERS.get(name)
        call = prepare(problem) if prepare else lambda: PEERS[name](problem)
        with threadpool_limits(problem.threads):
            start = time.perf_counter()
            answer: Any = call()
            seconds = time.perf_counter() - start
        dense = answer.toarray() if scipy.sparse.issparse(answer) else answer
        np.save(self.folder / "answer.npy", np.asarray(dense, dtype=np.float64))
        return {"seconds": seconds}


def main() -> None:
    server = Server(Path(sys.argv[1]))
    packages = ("numpy", "scipy", "scikit-learn", "fht-cpu")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    kernels = {pool.get("architecture") for pool in threadpool_info()} - {None}
    versions += f"; OpenBLAS kernel {', '.join(sorted(kernels))}"
    print(json.dumps({"versions": versions}), flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        reply = server.load(request) if "matrix" in request else server.run(request)
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
