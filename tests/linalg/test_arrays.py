"""The CSR array that is made without SciPy's constructor."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from eqcy.linalg.arrays import csr_of


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_it_has_all_that_scipy_would_give_it(index):
    dense = np.array([[0.0, 2, 0], [3, 0, 4]])
    theirs = sparse.csr_array(dense)
    ours = csr_of(theirs.data, theirs.indices.astype(index), theirs.indptr.astype(index), 3)
    ours.check_format()
    assert_array_equal((ours.T @ ours).toarray(), dense.T @ dense)
    assert_array_equal(pickle.loads(pickle.dumps(ours)).toarray(), dense)
    assert repr(ours) == repr(theirs)
