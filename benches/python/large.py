"""Times sketchla on an .h5ad file against scanpy, and on two Dask workers against Dask.

Run it with the interpreter of `cargo xtask python`, on Linux. Files are kept in the folder.
Each contender on a file has a process of its own, whose peak resident memory is reported.
"""

import argparse
import json
import subprocess
import sys
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measuring import (
    RANK,
    TOLERANCE,
    best_times,
    top_singular_values,
    with_spectrum,
    worst_error,
)

GENES, CELL_TYPES = 2000, 30
CELLS_AT_A_TIME = 20_000
# Dask's default, "power", never orthonormalises, so more steps may never reach the tolerance.
MOST_POWER_STEPS = 8
# Dask's default, and two that trade wider products for fewer steps.
OVERSAMPLES = (10, 30, 60)


def write_cells(path: Path, cells: int, compression: str | None) -> None:
    """log1p of Poisson counts, 10% full: a few large values above a flat bulk."""
    import anndata
    import h5py
    import pandas
    from scipy import sparse

    rng = np.random.default_rng(0)
    rates = rng.lognormal(0, 1, GENES) * rng.lognormal(0, 0.5, (CELL_TYPES, GENES))
    rates *= 0.125 / rates.mean()
    names = pandas.DataFrame(index=np.arange(cells).astype(str))
    anndata.AnnData(obs=names, var=names[:GENES]).write_h5ad(path)
    with h5py.File(path, "a") as file:
        for start in range(0, cells, CELLS_AT_A_TIME):
            types = rng.integers(CELL_TYPES, size=min(CELLS_AT_A_TIME, cells - start))
            counts = sparse.csr_matrix(rng.poisson(rates[types]), dtype=np.float32)
            if start:
                anndata.io.sparse_dataset(file["X"]).append(counts.log1p())
            else:
                options = {"compression": compression, "chunks": (1 << 16,)}
                anndata.io.write_elem(file, "X", counts.log1p(), dataset_kwargs=options)


def one_pca(path: Path, contender: str) -> None:
    import anndata
    import scanpy
    import sketchla.scanpy

    start = time.perf_counter()
    adata = anndata.read_h5ad(path, backed=None if contender == "in memory" else "r")
    if contender == "sketchla":
        sketchla.scanpy.pca(adata, RANK, memory="512M")
    elif contender == "in memory":
        exact = adata.X.astype(np.float64)
        adata.uns["pca"] = {
            "variance": sketchla.pca(exact, RANK, tol=1e-10).explained_variance
        }
    else:
        scanpy.pp.pca(adata, RANK, chunked=True, chunk_size=int(contender))
    seconds = time.perf_counter() - start
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    values = np.sqrt(adata.uns["pca"]["variance"]).tolist()
    print(json.dumps([seconds, int(peak) / 1024, values]))


def race_on_file(path: Path, chunk_sizes: list[str]) -> None:
    exact = None
    for contender in ["in memory", "sketchla", *chunk_sizes]:
        command = [sys.executable, __file__, "pca", str(path), contender]
        seconds, peak, values = json.loads(subprocess.check_output(command))
        exact = exact or values
        error = worst_error(values, exact)
        print(f"{path.name}, {contender}: {seconds:.1f} s, {peak:.0f} MiB, {error:.0e}")


def race_on_cluster(rows: int, columns: int) -> None:
    import dask.array as da
    import distributed
    import sketchla

    def held(*arrays: Any) -> Any:
        arrays = client.persist(list(arrays))
        distributed.wait(arrays)
        return arrays

    def ours() -> Any:
        u, s, _ = sketchla.svd(a, RANK)
        held(u)
        return s

    def theirs(**options: Any) -> Any:
        factors = da.linalg.svd_compressed(a, RANK, seed=0, **options)
        return held(*factors)[1].compute()

    def time_theirs(**options: Any) -> None:
        for steps in range(MOST_POWER_STEPS + 1):
            work = partial(theirs, n_power_iter=steps, **options)
            if (error := worst_error(work(), exact)) <= TOLERANCE:
                [seconds] = best_times(work)
                print(f"{options}, {steps} steps: {seconds:.2f} s, {error:.0e}")
                return
        print(f"{options}: short of the tolerance")

    rng, chunks = da.random.default_rng(0), (rows // 8, -1)
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, threads_per_worker=1, **options) as client:
        normal = rng.normal(size=(rows, columns), chunks=chunks)
        [a] = held(with_spectrum(normal, 1 / np.arange(1, columns + 1)))
        exact = top_singular_values((a.T @ a).compute())
        values = ours()
        [seconds] = best_times(ours)
        print(f"svd: {seconds:.2f} s, {worst_error(values, exact):.0e}")
        for iterator, extra in product(["power", "QR"], OVERSAMPLES):
            time_theirs(iterator=iterator, n_oversamples=extra)

        [a] = held(
            with_spectrum(normal[:, : columns // 2], np.logspace(0, -9, columns // 2))
        )
        [b] = held(a.sum(axis=1) + 1e-6 * normal[:, -1])
        fit = sketchla.lstsq(a, b)
        [seconds] = best_times(lambda: sketchla.lstsq(a, b))
        print(
            f"lstsq: {seconds:.2f} s, {fit.backward_error:.0e} at {fit.condition:.0e}"
        )
        [seconds] = best_times(lambda: da.linalg.lstsq(a, b)[0].compute())
        print(f"Dask's lstsq: {seconds:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    on_file = commands.add_parser("h5ad")
    on_file.add_argument("folder", type=Path)
    on_file.add_argument("--cells", type=int, default=1_000_000)
    on_file.add_argument("--compression", choices=["gzip", "lzf"])
    on_file.add_argument("--chunk-sizes", nargs="*", default=["20000"])
    on_cluster = commands.add_parser("dask")
    on_cluster.add_argument("--shape", type=int, nargs=2, default=[100_000, 1000])
    one = commands.add_parser("pca", help="one contender of h5ad")
    one.add_argument("path", type=Path)
    one.add_argument("contender")
    args = parser.parse_args()
    if args.command == "pca":
        one_pca(args.path, args.contender)
    elif args.command == "dask":
        race_on_cluster(*args.shape)
    else:
        path = args.folder / f"{args.cells}-{args.compression or 'plain'}.h5ad"
        if not path.exists():
            write_cells(path.with_suffix(".part"), args.cells, args.compression)
            path.with_suffix(".part").rename(path)
        race_on_file(path, args.chunk_sizes)


if __name__ == "__main__":
    main()
