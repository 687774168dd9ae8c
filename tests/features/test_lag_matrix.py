"""A LagMatrix gives what a read-only array of the same cells gives."""

import copy
import operator
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices, integer_array_indices
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_arnet import LagFeaturizer, LagMatrix, RidgeAR

TABLE = np.random.default_rng(0).uniform(1, 2, size=(12, 3))


def lazy_lags(table=TABLE, lags=(1, 3)):
    with sklearn.config_context(working_memory=0):
        matrix = LagFeaturizer(lags, passthrough=2, warmup="mean").fit_transform(table)
    assert isinstance(matrix, LagMatrix)
    return matrix


LAZY = lazy_lags()
DENSE = LagFeaturizer((1, 3), passthrough=2, warmup="mean").fit_transform(TABLE)
DENSE.flags.writeable = False
N, P = DENSE.shape


def assert_same(got, expected):
    assert isinstance(got, LagMatrix) or type(got) is type(expected)
    assert_array_equal(np.asarray(got), expected, strict=True)


@pytest.mark.parametrize(
    "name",
    [
        "add",
        "sub",
        "mul",
        "truediv",
        "floordiv",
        "mod",
        "pow",
        "lt",
        "le",
        "gt",
        "ge",
        "eq",
        "ne",
    ],
)
def test_operators(name):
    function = getattr(operator, name)
    for other in (2, np.float32(1.5), DENSE[0], DENSE[:, :1].tolist(), DENSE):
        assert_same(function(LAZY, other), function(DENSE, other))
        assert_same(function(other, LAZY), function(other, DENSE))
    assert_same(function(LAZY, LAZY[::-1]), function(DENSE, DENSE[::-1]))


USES = [
    lambda X: -abs(+X),
    lambda X: divmod(X, 0.3)[1],
    lambda X: X @ sparse.eye_array(P),
    lambda X: X + pd.DataFrame(DENSE),
    lambda X: pd.DataFrame(X),
    lambda X: np.log(X, where=X > 1.5, out=np.zeros(X.shape)),
    lambda X: np.add.reduce(X),
    lambda X: np.nanmedian(X, axis=1),
    lambda X: np.mean(X, axis=0, keepdims=True),
    lambda X: np.hstack([X, X]),
    lambda X: np.concatenate(X),
    lambda X: np.where(X > 1.5, X, 0),
    lambda X: np.clip(X, 1.2, 1.8),
    lambda X: np.diff(X),
    lambda X: np.sort(X),
    lambda X: np.take(X, [1, 0], axis=1),
    lambda X: np.einsum("ij->j", X),
    lambda X: np.linalg.pinv(X),
    lambda X: np.zeros_like(X),
    lambda X: np.ma.masked_greater(X, 1.5).count(),
    lambda X: X.astype(np.float32),
    lambda X: X.copy(),
    lambda X: X.reshape(-1, 2, 2),
    lambda X: X.std(axis=0, ddof=1),
    lambda X: X.argmax(),
    lambda X: X.round(1).tolist(),
    lambda X: X.flat[7],
    lambda X: X.real,
    lambda X: (X.size, X.nbytes, X.itemsize, X.ndim, X.flags.writeable),
    lambda X: (X[0, 0] in X, -1 in X),
    lambda X: list(X),
    lambda X: list(reversed(X)),
    lambda X: copy.deepcopy(pickle.loads(pickle.dumps(X))),
]


@pytest.mark.parametrize("use", USES)
def test_functions_attributes_and_methods(use):
    assert_same(use(LAZY), use(DENSE))


@pytest.mark.parametrize(
    "product",
    [lambda X: X.T @ X, lambda X: X @ X.T, lambda X: [1] * len(X) @ X],
)
def test_matrix_products(product):
    # BLAS may sum in any order. Cells of few bits, the means too, make every sum exact.
    table = np.random.default_rng(0).integers(1, 1000, size=(16, 3)) / 8
    dense = LagFeaturizer((1, 3), passthrough=2, warmup="mean").fit_transform(table)
    assert_array_equal(dense % (1 / 128), 0)
    assert_same(product(lazy_lags(table)), product(dense))


@given(
    basic_indices((N, P), allow_newaxis=True)
    | integer_array_indices((N, P))
    | st.tuples(basic_indices((N,)).filter(np.isscalar), st.just([0, -1]))
)
def test_any_index(key):
    assert_same(LAZY[key], DENSE[key])


@pytest.mark.parametrize(
    "key",
    [
        *((), [], None, True, DENSE > 1.5, DENSE[:, 0] > 1.5, [[0, 1], [2, 3]]),
        *((..., 1), (..., [2, 0]), (1, ..., 2), ([0, 1], [2]), ([3, 1], slice(2))),
        *(np.ix_([1, 5], [0, 4]), (slice(None), DENSE[5] > 1.5), (slice(2), None)),
    ],
)
def test_unusual_indices(key):
    assert_same(LAZY[key], DENSE[key])


@pytest.mark.parametrize(
    "key", [N, (0, P), (0, 0, 0), 1.5, "a", [0.5], [True], (..., ...)]
)
def test_wrong_indices(key):
    for matrix in (DENSE, LAZY):
        with pytest.raises(IndexError):
            matrix[key]


@pytest.mark.parametrize(
    "write",
    [
        lambda X: operator.setitem(X, 0, 0),
        lambda X: operator.itruediv(X, 10),
        lambda X: X.fill(0),
        lambda X: X.sort(),
        lambda X: X.T.fill(0),
        lambda X: np.fill_diagonal(X, 0),
    ],
)
def test_writing_is_refused(write):
    for matrix in (DENSE, LAZY):
        with pytest.raises(ValueError, match="read-only"):
            write(matrix)


def test_what_needs_no_dense_array_works_where_that_would_not_fit(monkeypatch):
    matrix = lazy_lags(np.random.default_rng(0).normal(size=(8000, 3)), 100)
    dense, coef = np.asarray(matrix), np.arange(matrix.shape[1])
    monkeypatch.setenv("SKLEARN_ARNET_MEMORY_LIMIT", "6MB")
    assert_allclose(matrix @ coef, dense @ coef, atol=1e-9)
    assert_array_equal(list(matrix), dense)
    assert_array_equal(matrix[::2][:, -3:], dense[::2, -3:])
    assert_array_equal(matrix[[5, 7000], [0, -1]], dense[[5, 7000], [0, -1]])
    assert hasattr(matrix, "mean")
    assert not hasattr(matrix, "columns")
    with pytest.raises(MemoryError, match="dense lag matrix"):
        matrix.mean()


@pytest.mark.parametrize(
    "step",
    [
        FunctionTransformer(lambda X: X / 10),
        FunctionTransformer(lambda X: X - X.mean(axis=1, keepdims=True) ** 2),
        FunctionTransformer(np.log, np.exp),
        FunctionTransformer().set_output(transform="pandas"),
        FeatureUnion(
            [("all", "passthrough"), ("main", PCA(1))], transformer_weights={"all": 2}
        ),
        make_column_transformer((StandardScaler(), [0, 2]), remainder="passthrough"),
        StandardScaler(copy=False),
        SimpleImputer(copy=False),
        SelectKBest(f_regression, k=2),
    ],
    ids=lambda step: type(step).__name__,
)
@pytest.mark.filterwarnings("ignore:When `set_output` is configured")
def test_a_pipeline_predicts_the_same_past_working_memory(step):
    lags = LagFeaturizer((1, 3), passthrough=2, warmup="mean")
    model = make_pipeline(lags, step, RidgeAR())
    small = model.fit(TABLE, TABLE[:, 0]).predict(TABLE)
    with sklearn.config_context(working_memory=0):
        assert_allclose(model.fit(TABLE, TABLE[:, 0]).predict(TABLE), small)


@pytest.mark.parametrize("function", [operator.sub, operator.mul, operator.lt])
def test_a_pandas_table_meets_it_as_it_does_an_array(function):
    frame = pd.DataFrame(DENSE[::-1])
    pd.testing.assert_frame_equal(function(frame, LAZY), function(frame, DENSE))
