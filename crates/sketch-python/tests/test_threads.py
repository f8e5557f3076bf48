"""Threads, processes, interrupts and the bar."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_info, threadpool_limits

import sketchla

A = np.random.default_rng(0).normal(size=(20_000, 30))
TOP = np.linalg.svd(A, compute_uv=False)[0]
# Without an interrupt, it would take hours.
ENDLESS = "sketchla.svd(np.random.default_rng(0).normal(size=(60, 30)), 5, power=10**9)"
posix = pytest.mark.skipif(os.name != "posix", reason="it needs fork and signals")


def top(_=None):
    return sketchla.svd(A, 1).s[0]


@posix
def test_a_forked_child_and_its_child_can_solve(script):
    code = """
        import os, signal
        a = np.random.default_rng(0).normal(size=(3000, 300))
        def solve():
            return sketchla.lstsq(a, a[:, 0], method="direct", threads=2).x[0] + sketchla.svd(a[:50, :50], 2).rank
        for _ in range(2):
            print(round(solve(), 9), flush=True)
            if child := os.fork():
                os._exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
            signal.alarm(200)
        print(round(solve(), 9))
    """
    assert script(code) == ["3.0"] * 3


def test_callers_in_threads_and_under_joblib_agree():
    with ThreadPoolExecutor(6) as callers:
        assert_allclose(list(callers.map(top, range(6))), TOP, rtol=1e-3)
    found = joblib.Parallel(2)(joblib.delayed(sketchla.svd)(A, 1) for _ in range(2))
    assert_allclose([it.s[0] for it in found], TOP, rtol=1e-3)


def test_a_callback_runs_on_the_calling_thread_and_may_call_a_solver():
    callers = set()

    def forward(x):
        callers.add(threading.get_ident())
        return sketchla.svd(A, 1, threads=1).s[0] * x

    assert_allclose(
        sketchla.trace(
            LinearOperator((3, 3), forward, matmat=forward, dtype=float), 6, hermitian=True, threads=1
        ).value,
        3 * TOP,
        rtol=1e-3,
    )
    assert callers == {threading.get_ident()}


def test_threadpoolctl_sees_and_limits_the_pool(monkeypatch):
    before = sketchla.get_num_threads()
    with threadpool_limits(limits=1):
        assert [it["num_threads"] for it in threadpool_info() if it["user_api"] == "sketchla"] == [1]
        assert sketchla.get_num_threads() == 1
    assert sketchla.get_num_threads() == before
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    assert sketchla.get_num_threads() == 7


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="it reads /proc")
@pytest.mark.parametrize(("option", "count"), [("", 3), ("threads=5", 5)])
def test_the_pool_follows_the_environment_unless_it_is_told(script, option, count):
    code = f"""
        import os
        before = len(os.listdir("/proc/self/task"))
        sketchla.svd(np.eye(10), 1), sketchla.svd(np.ones((30_000, 2)), 1, {option})
        print(len(os.listdir("/proc/self/task")) - before)
    """
    assert script(code, env={**os.environ, "OMP_NUM_THREADS": "3,1"}) == [str(count)]


@posix
def test_another_thread_runs_meanwhile_and_its_interrupt_ends_the_solve(script):
    code = f"""
        import os, signal, threading
        threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {ENDLESS}
        except KeyboardInterrupt:
            print("interrupted", sketchla.svd(np.ones((40_000, 1)), 1).s[0].round(9))
    """
    assert script(code) == ["interrupted", "200.0"]


def test_the_bar_shows_only_if_asked_for(capsys):
    top()
    assert capsys.readouterr() == ("", "")
    sketchla.lstsq(A, A[:, 0], progress=True)
    out, err = capsys.readouterr()
    assert not out and err.startswith("\r[") and err.endswith("\n")


def test_a_misspelt_instruction_set_is_refused_on_import(script):
    assert script("print(sketchla.svd(np.diag([2, 1]), 1).rank)", env=os.environ | {"SKETCH_SIMD": "scalar"})
    with pytest.raises(AssertionError, match="ValueError: SKETCH_SIMD must be"):
        script("", env=os.environ | {"SKETCH_SIMD": "avx"})


@posix
def test_an_interrupted_job_has_let_go_of_its_input(script):
    code = """
        import mmap, os, signal, threading, time
        memory = mmap.mmap(-1, 8 * 6000 * 1500)
        a = np.frombuffer(memory).reshape(6000, 1500)
        a[:] = np.random.default_rng(0).normal(size=a.shape)
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            while True:
                sketchla.lstsq(a, a[:, 0], method="direct", threads=1)
        except KeyboardInterrupt:
            pass
        del a
        # This fails if anything still refers to it.
        memory.close()
        time.sleep(0.3)
        print("closed")
    """
    assert script(code) == ["closed"]


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="it reads /proc")
@pytest.mark.parametrize("megabytes", [30, 150, 300, 450, 1500])
def test_a_tight_address_space_gives_fewer_threads_or_an_error(script, megabytes):
    code = f"""
        import resource, warnings
        a = np.random.default_rng(0).normal(size=(8000, 300))
        used = 1024 * int(open("/proc/self/status").read().split("VmSize:")[1].split()[0])
        resource.setrlimit(resource.RLIMIT_AS, (used + ({megabytes} << 20), resource.RLIM_INFINITY))
        warnings.simplefilter("error", RuntimeWarning)
        try:
            sketchla.svd(a, 5, threads=64)
        except (MemoryError, RuntimeWarning) as error:
            assert "ulimit" in str(error)
        warnings.simplefilter("ignore")
        for solve in (sketchla.pca, sketchla.cur, lambda a, _, **it: sketchla.lstsq(a, a[:, 0], **it)):
            try:
                print(bool(solve(a, 5, threads=8)))
            except MemoryError:
                print(False)
    """
    outcomes = script(code)
    assert len(outcomes) == 3 and {30: ["False"] * 3, 1500: ["True"] * 3}.get(megabytes, outcomes) == outcomes
