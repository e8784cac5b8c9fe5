"""The automatic method as a scikit-learn transformer, for any nonnegative matrix."""

from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.abundances.least_squares.fit import nnls
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.passes.runner import default_threads

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import Tags, check_array, check_random_state, check_scalar
    from sklearn.utils.extmath import randomized_svd
    from sklearn.utils.random import sample_without_replacement
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError("CSSNMF needs scikit-learn: pip install 'scikit-learn>=1.6'") from error

Matrix: TypeAlias = np.ndarray | scipy.sparse.spmatrix | scipy.sparse.sparray

# The method's cost grows as the features squared, so wider rows are given by their coordinates.
_MOST_FEATURES = 512
_DIRECTIONS = 128


class CSSNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Factor a nonnegative X as `weights @ components_`, each component a mean of pure samples.

    Every component must have several samples that hold little else.

    Parameters
    ----------
    n_components
        None chooses it from the data.
    max_samples
        The components are found among at most this many rows, drawn at random.
    random_state
        A seed or a `numpy.random.RandomState`, for the draw and the clustering.

    Attributes
    ----------
    components_ : (n_components_, n_features_in_)
        In the units of X, those that make up most of it first.
    n_components_
    pure_samples_
        For each component, the indices of the rows of X whose mean it is.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        max_samples: int = 20_000,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.max_samples = max_samples
        self.random_state = random_state

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Find the components of X (n_samples, n_features), which may be sparse."""
        check_scalar(self.max_samples, "max_samples", Integral, min_val=1)
        if self.n_components is not None:
            check_scalar(self.n_components, "n_components", Integral, min_val=1)
        X, random = self._checked(X, reset=True), check_random_state(self.random_state)
        rows = _draw_nonzero_rows(X, self.max_samples, random)
        sample, rank = X[rows], self.n_components and int(self.n_components)
        if (rank or 1) > min(sample.shape):
            raise ValueError(
                f"{rank or 1} component(s) need as many features and nonzero samples, and there "
                f"are {sample.shape[1]} feature(s) and {len(rows)} sample(s) to work on."
            )
        sets = _pure_sets(sample, rank, random)
        components = np.vstack([_mean_row(sample[members]) for members in sets])
        totals = _weights(sample, components).sum(axis=0) * components.sum(axis=1)
        order = np.argsort(-totals, kind="stable")
        self.components_ = components[order].astype(X.dtype)
        self.n_components_ = len(sets)
        self.pure_samples_ = [np.sort(rows[sets[index]]) for index in order]
        return self

    def transform(self, X: Matrix) -> np.ndarray:
        """Each row's nonnegative least-squares weights: (n_samples, n_components_)."""
        check_is_fitted(self)
        X = self._checked(X, reset=False)
        return _weights(X, self.components_).astype(X.dtype)

    def inverse_transform(self, X: np.ndarray) -> np.ndarray:
        """The rows that the weights X (n_samples, n_components_) stand for."""
        check_is_fitted(self)
        return check_array(X, accept_sparse="csr") @ self.components_

    def _checked(self, X: Matrix, reset: bool) -> Any:
        X = validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32], reset=reset)
        check_non_negative(X, "CSSNMF")
        return X

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _draw_nonzero_rows(X: Any, most: int, random: np.random.RandomState) -> np.ndarray:
    rows = np.flatnonzero(np.asarray(X.sum(axis=1)).ravel())
    if len(rows) <= most:
        return rows
    return np.sort(rows[sample_without_replacement(len(rows), most, random_state=random)])


def _pure_sets(sample: Any, rank: int | None, random: np.random.RandomState) -> list[np.ndarray]:
    points = sample / sample.max()  # the method works in float32, whose range X may pass
    if points.shape[1] > max(_MOST_FEATURES, 2 * (rank or 0)):
        count = max(_DIRECTIONS, 2 * (rank or 0))
        points = points @ randomized_svd(points, count, random_state=random)[2].T
    elif scipy.sparse.issparse(points):
        points = points.toarray()
    settings, seed = MethodSettings(rank=rank), random.randint(2**31 - 1)
    try:
        with threadpool_limits(1):  # BLAS's pool would fight the solver's threads
            return extract(
                points.T,
                settings,
                seed=seed,
                threads=default_threads(),
                default=AutomaticMethod(spectral=False),
            ).sets
    except InputError as error:
        raise ValueError(str(error)) from error


def _mean_row(rows: Any) -> np.ndarray:
    return np.asarray(rows.mean(axis=0, dtype=np.float64)).ravel()


def _weights(X: Any, components: np.ndarray) -> np.ndarray:
    """NNLS within the components' span, where it is the same and a sparse X stays sparse."""
    basis, coordinates = np.linalg.qr(components.T.astype(np.float64))
    return nnls(coordinates, (X @ basis).T, default_threads()).T
