"""Dask arrays, on the local scheduler and on a cluster of processes."""

import os
import pickle
import threading
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, wait
from scipy import sparse

import sketchla
from sketchla._dask import _cluster, _share
from sketchla.sklearn import PCA, LinearRegression, Ridge, RidgeCV, TruncatedSVD


def two_workers():
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, processes=True
    )


@pytest.fixture(scope="module")
def cluster():
    with two_workers() as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture
def own_client():
    """For a test that loses a worker, since Dask does not always bring it back."""
    with two_workers() as running, Client(running) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture(params=["threads", "cluster"])
def scheduler(request):
    return request.getfixturevalue("client") if request.param == "cluster" else None


def dealt(client, a, height):
    """Return `a` with its chunks on the workers by turns, and no recipe to make them again."""
    workers, parts = sorted(client.nthreads()), [a[at : at + height] for at in range(0, a.shape[0], height)]
    futures = [client.scatter(part, [workers[at % 2]], hash=False) for at, part in enumerate(parts)]
    return da.concatenate(
        [da.from_delayed(it, part.shape, a.dtype) for it, part in zip(futures, parts, strict=True)]
    )


CHUNKINGS = {
    "uneven": lambda a: da.from_array(a, ((1, 0, 900, 599), -1)),
    "tiles": lambda a: da.from_array(a, (400, 70)),
    "filtered": lambda a: (x := da.from_array(a, (400, -1)))[x[:, 0] >= 0],
    "csr": lambda a: da.from_array(a, (400, -1)).map_blocks(sparse.csr_matrix),
    "csc columns": lambda a: da.from_array(a, (-1, 70)).map_blocks(sparse.csc_array),
}


@pytest.mark.parametrize(
    ("chunking", "memory"), [*((name, None) for name in CHUNKINGS), ("uneven", "800K"), ("csr", "100K")]
)
def test_pca(scheduler, counts, chunking, memory):
    top, centred = sketchla.pca(CHUNKINGS[chunking](counts), 8, memory=memory), counts - counts.mean(0)
    np.testing.assert_allclose(top.singular_values, np.linalg.svdvals(centred)[:8], rtol=1e-3)
    assert isinstance(top.scores, da.Array)
    np.testing.assert_allclose(top.scores.compute(), centred @ top.components.T, atol=1e-10)


def test_svd_of_a_wide_complex_matrix(scheduler, rng):
    a = (rng.normal(size=(60, 200)) + 1j * rng.normal(size=(60, 200))) / np.arange(1, 201)
    u, s, vh = sketchla.svd(da.from_array(a, (16, -1)), 3)
    np.testing.assert_allclose(s, np.linalg.svdvals(a)[:3], rtol=1e-3)
    np.testing.assert_allclose(u.compute() * s, a @ vh.conj().T, atol=1e-10)


@pytest.mark.parametrize("memory", [None, "40K"])
def test_regression_on_a_table(scheduler, table, memory):
    a, b, fitted = table
    a = da.from_array(a, ((1, 1999, 1000), -1))
    fit = sketchla.lstsq(a, da.from_array(b, 700), intercept=True, weights=np.full(3000, 2), memory=memory)
    assert fit.rank == 5 and isinstance(fit.predict(a), da.Array)
    np.testing.assert_allclose(fit.predict(a).compute(), fitted, atol=1e-8)


def test_estimators(scheduler, counts):
    x, y = counts[:, 1:30], counts[:, 30:32]
    rows, targets = da.from_array(x, (400, -1)), da.from_array(y, (700, 1))
    for model in (PCA(3, whiten=True), TruncatedSVD(3)):
        expected, scores = model.fit_transform(x), model.fit_transform(rows)
        for found in (scores, model.transform(rows)):
            np.testing.assert_allclose(found.compute(), expected, atol=1e-8)
    for model in (LinearRegression(), Ridge([1, 50]), RidgeCV([1, 100, 1e4])):
        expected = model.fit(x, y).predict(x)
        np.testing.assert_allclose(model.fit(rows, targets).predict(rows).compute(), expected, atol=1e-10)


def test_backward_error_at_condition_1e9(client, rng):
    left, right = np.linalg.qr(rng.normal(size=(20_000, 60)))[0], np.linalg.qr(rng.normal(size=(60, 60)))[0]
    a = left * np.logspace(0, -9, 60) @ right
    b = a @ rng.normal(size=60) + 1e-6 * rng.normal(size=20_000)
    fit = sketchla.lstsq(dealt(client, a, 3000), b)
    # Karlson and Waldén's estimate, which is within a factor √2 of the least change of `a`.
    (_, s, vh), r = np.linalg.svd(a, full_matrices=False), b - a.astype(np.longdouble) @ fit.x
    size, gradient = np.linalg.norm(fit.x), (a.T @ r).astype(float)
    change = np.linalg.norm(vh @ gradient / np.hypot(s, float(np.linalg.norm(r)) / size)) / size
    assert change / np.linalg.norm(a) <= 1e-15 and fit.backward_error <= 1e-15


def test_a_sketched_solution_does_not_depend_on_where_the_chunks_are(client, rng):
    a, b = rng.normal(size=(4000, 5)), rng.normal(size=4000)
    options = {"method": "solve", "size": 400, "seed": 3}
    np.testing.assert_allclose(
        sketchla.lstsq(dealt(client, a, 500), b, **options).x, sketchla.lstsq(a, b, **options).x
    )


def test_what_reaches_the_client_does_not_grow_with_the_rows(client, monkeypatch):
    gather, received = client.gather, []

    def counted(*futures, **options):
        async def later(found):
            received.append(dask.sizeof.sizeof(found := await found))
            return found

        found = gather(*futures, **options)
        if options.get("asynchronous"):
            return later(found)
        received.append(dask.sizeof.sizeof(found))
        return found

    monkeypatch.setattr(client, "gather", counted)
    totals = []
    for rows in (4000, 400_000):
        a = da.random.default_rng(0).normal(size=(rows, 20), chunks=(rows // 4, -1))
        sketchla.pca(a[:, 1:], 3), sketchla.lstsq(a[:, 1:], a[:, 0])
        totals.append(sum(received))
        received.clear()
    assert 8 * 19**2 < totals[1] < min(2 * totals[0], 8 * 400_000 / 10)


def test_bad_input_is_named_and_leaves_nothing_behind(client, counts):
    a = counts.copy()
    a[450, 9] = np.nan
    with pytest.raises(ValueError, match="row 450, column 9"):
        sketchla.pca(dealt(client, a, 400), 3)
    with pytest.raises(ValueError, match="right-hand side .* row 450"):
        sketchla.lstsq(dealt(client, counts, 400), a[:, 9])
    with pytest.raises(ValueError, match="must be 1500, but it is 7"):
        sketchla.lstsq(da.from_array(counts), np.ones(7))
    deadline = time.monotonic() + 60
    while any(client.run(lambda: len(_share._SHARES)).values()):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_solves_from_two_threads_and_from_a_task(client, counts):
    def largest():
        return sketchla.svd(da.from_array(counts[:, :9], (400, -1)), 1).s[0]

    tasks = [client.submit(largest, pure=False) for _ in range(2)]
    np.testing.assert_allclose([largest(), *client.gather(tasks)], np.linalg.norm(counts[:, :9], 2))


def within_two_minutes(work):
    outcome = []

    def run():
        try:
            outcome.append(work())
        except Exception as error:  # noqa: BLE001
            outcome.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(120)
    assert outcome, "it hangs"
    return outcome[0]


def kill_a_worker(client):
    psutil.Process(min(client.run(os.getpid).values())).kill()


@pytest.mark.parametrize(("step", "memory"), [("_submit", None), ("_fetched", None), ("_submit", "100K")])
def test_a_worker_that_is_killed_during_a_solve_gives_an_error(own_client, counts, monkeypatch, step, memory):
    a, original, calls = dealt(own_client, counts, 400), getattr(_cluster._Solve, step), iter(range(10**6))

    def fatal(*arguments, **options):
        if next(calls) == 16:
            kill_a_worker(own_client)
        return original(*arguments, **options)

    # The calls that engage the workers vary in number, so the count starts after them.
    def armed(*arguments, serve=_cluster._Solve._serve):
        monkeypatch.setattr(_cluster._Solve, step, fatal)
        return serve(*arguments)

    monkeypatch.setattr(_cluster._Solve, "_serve", armed)
    outcome = within_two_minutes(lambda: sketchla.svd(a, 3, memory=memory))
    assert isinstance(outcome, RuntimeError) and "was lost during the solve" in str(outcome)


def test_a_worker_that_stays_paused_gives_an_error(client, counts, monkeypatch):
    def pause_at(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    a, serve = dealt(client, counts, 400), _cluster._Solve._serve

    def paused(*arguments):
        client.run(pause_at, 1e-9)
        while any(it["status"] != "paused" for it in client.scheduler_info()["workers"].values()):
            time.sleep(0.05)
        return serve(*arguments)

    monkeypatch.setattr(_cluster._Solve, "_serve", paused)
    monkeypatch.setattr(_cluster, "_LONGEST_PAUSE_SECONDS", 0.5)
    outcome = within_two_minutes(lambda: sketchla.svd(a, 3))
    client.run(pause_at, 0.8)
    assert isinstance(outcome, MemoryError) and "has paused" in str(outcome)


def test_a_result_is_pickled_whole(client, counts):
    top = sketchla.svd(da.from_array(counts, (400, -1)), 2)
    stored = pickle.loads(pickle.dumps(top)).u
    assert isinstance(stored, np.ndarray) and np.array_equal(stored, top.u.compute())


def test_scores_that_were_lost_with_a_worker_give_an_error(own_client, counts):
    scores = sketchla.pca(dealt(own_client, counts, 400), 3).scores
    kill_a_worker(own_client)
    outcome = within_two_minutes(scores.compute)
    assert isinstance(outcome, RuntimeError) and "was lost" in str(outcome)


def test_chunks_that_were_lost_before_the_solve_are_made_again(own_client, counts):
    a = da.from_array(counts, (400, -1)).map_blocks(np.sqrt).persist()
    wait(a)
    workers = own_client.nthreads().keys()
    kill_a_worker(own_client)
    while workers <= own_client.nthreads().keys():
        time.sleep(0.05)
    top = within_two_minutes(lambda: sketchla.svd(a, 3))
    np.testing.assert_allclose(top.s, np.linalg.svdvals(np.sqrt(counts))[:3], rtol=1e-3)


def test_a_client_that_is_not_the_default_does_the_work(cluster, counts):
    with Client(cluster, set_as_default=False) as other:
        other.wait_for_workers(2, timeout=120)
        top = sketchla.svd(other.persist(da.from_array(counts, (400, -1)) + 0), 3)
        np.testing.assert_allclose(other.compute(top.u).result() * top.s, counts @ top.vh.T, atol=1e-10)


def test_a_cluster_that_scales_itself_keeps_its_workers_during_a_solve(own_client, counts, monkeypatch):
    serve = _cluster._Solve._next_of_all

    def slowly(solve):
        time.sleep(0.3)
        return serve(solve)

    monkeypatch.setattr(_cluster._Solve, "_next_of_all", slowly)
    a = dealt(own_client, counts[:, :9], 400)
    own_client.cluster.adapt(minimum=1, maximum=2, interval="200ms", wait_count=5)
    top = within_two_minutes(lambda: sketchla.svd(a, 3))
    np.testing.assert_allclose(top.s, np.linalg.svdvals(counts[:, :9])[:3], rtol=1e-3)
    deadline = time.monotonic() + 60
    while len(own_client.nthreads()) > 1:
        assert time.monotonic() < deadline, "the workers are still held"
        time.sleep(0.1)
