import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import sketchla as sk

FAMILIES = [
    sk.Gaussian(),
    sk.Rademacher(),
    sk.Uniform(),
    sk.UnitPhase(),
    sk.Haar(),
    sk.CountSketch(),
    sk.SparseSign(4),
    sk.SparseIid(0.3),
    sk.Srht(),
    sk.Srct(2),
    sk.Srst(),
    sk.Srft(),
    sk.RowSampling(),
    sk.RowSampling(np.arange(1, 101)),
    sk.Composed(sk.CountSketch(), 50, sk.Gaussian()),
    sk.Explicit(np.eye(16, 100, 3)),
]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
def test_every_product_is_that_of_the_entries(rng, family):
    s, a = family.draw(16, 100, seed=7), rng.normal(size=(100, 3))
    entries = s.toarray()
    for operand in a, a.tolist(), sparse.csc_array(a), sparse.csr_matrix(a):
        assert_allclose(s @ operand, entries @ a, atol=1e-12)
    assert_allclose(s @ (a[:, 0] + 1j * a[:, 1]), entries @ (a[:, 0] + 1j * a[:, 1]), atol=1e-12)
    assert_allclose(s.apply(aslinearoperator(a)), entries @ a, atol=1e-12)
    assert_allclose(a.T @ s.T, a.T @ entries.T, atol=1e-12)
    assert_allclose(s.H @ a[:16], entries.conj().T @ a[:16], atol=1e-12)
    single = s @ a.astype(np.float32)
    assert np.finfo(single.dtype).bits == 32
    assert_allclose(single, entries @ a, atol=1e-4)
    assert_allclose(pickle.loads(pickle.dumps(s)).toarray(), entries)


def test_a_seed_gives_the_sketch_of_rust():
    # From `sketch apply identity.csv --sketch gaussian --size 1 --seed 7` of release 0.1.0, and likewise for `count`.
    assert_allclose(
        sk.Gaussian().draw(1, 4, seed=7).toarray(),
        [[0.44667526675122676, -2.1378298441369847, 0.2855326360600246, -0.03748454868820504]],
        rtol=1e-14,
    )
    assert_allclose(sk.CountSketch().draw(2, 4, seed=7).toarray(), [[-1, 1, 0, 0], [0, 0, 1, -1]])


def test_solvers_take_a_family(rng):
    a, b = rng.normal(size=(512, 4)), rng.normal(size=512)
    fits = [
        sk.lstsq(a, b, method="solve", sketch=family, size=200, tol=0.5).x
        for family in (sk.Srht(), sk.Srht(), sk.Gaussian())
    ]
    assert (fits[0] == fits[1]).all() and (fits[0] != fits[2]).all()
