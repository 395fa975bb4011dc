"""bigmvp as a scikit-learn classifier. It needs `pip install "bigmvp[sklearn]"`."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from ._api import fit
from ._base import Floats, InputError, holding_cautions, require
from ._data import is_pandas
from ._native import runtime

require("sklearn", "bigmvp.sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets, type_of_target  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["MultivariateProbitClassifier"]


class MultivariateProbitClassifier(MultiOutputMixin, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Multi-label classification by `bigmvp.fit`. Its `fit` checks these arguments.

    Args:
        coef_prior: As in `bigmvp.fit`.
        corr_prior: As in `bigmvp.fit`.
        marginals: As in `bigmvp.fit`.
        standardize: As in `bigmvp.fit`.
        pairs: As in `bigmvp.fit`. By default the pairs are computed only on demand, as when
            `predict_proba` is `given` some labels.
        n_jobs: The threads. None and -1 take every core that the process may use, -2 all but
            one, and so on.
        random_state: The seed, or a `numpy.random.RandomState` to draw one from.

    Attributes:
        fit_ (bigmvp.Fit): Its cautions are in `fit_.cautions`, and are not issued as warnings.
        classes_ (numpy.ndarray): The labels' positions, or the two classes. For exactly two
            labels it has a row of classes for each, or scorers would take them for one.
        coef_ (numpy.ndarray): (labels, features), on the probit scale.
        intercept_ (numpy.ndarray): (labels,), on the probit scale.
        n_features_in_ (int): The number of features that `fit` saw.

    Examples:
        >>> import bigmvp
        >>> from bigmvp.sklearn import MultivariateProbitClassifier
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> classifier = MultivariateProbitClassifier().fit(data.X, data.Y)
        >>> classifier.predict_proba(data.X[:3]).shape
        (3, 8)
    """

    def __init__(
        self,
        *,
        coef_prior: Any = "adaptive",
        corr_prior: Any = "adaptive",
        marginals: Any = None,
        standardize: bool = True,
        pairs: Any = (),
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.coef_prior = coef_prior
        self.corr_prior = corr_prior
        self.marginals = marginals
        self.standardize = standardize
        self.pairs = pairs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model.

        Args:
            X: Samples × features, all finite numbers.
            y: A matrix of 0 and 1 with a column per label, or one column of two classes.

        Returns:
            The classifier itself.

        Raises:
            InputError: If `y` has one class or more than two, or `bigmvp.fit` refuses.
            ValueError: If scikit-learn's checks refuse `X` or `y`.
        """
        labels = getattr(y, "columns", None)
        X, y = validate_data(self, X, y, multi_output=True, dtype=float)
        check_classification_targets(y)
        kind = type_of_target(y)
        self._binary, self._column, self._dtype = kind == "binary", y.ndim == 2, y.dtype
        if self._binary:
            self.classes_, y = np.unique(
                y.toarray() if hasattr(y, "toarray") else y, return_inverse=True
            )
            if len(self.classes_) < 2:
                raise InputError("y has only one class. Give samples of two.")
        elif kind == "multilabel-indicator":
            self.classes_ = np.arange(y.shape[1]) if y.shape[1] > 2 else np.tile([0, 1], (2, 1))
            y = y if labels is None else pd.DataFrame(y, columns=labels)
        else:
            raise InputError(
                f"Only binary classification is supported, of one label or of many, and y is "
                f"{kind}. Give a column of 0 and 1 for each label."
            )
        seed = self.random_state
        with holding_cautions():
            self.fit_ = fit(
                y,
                X,
                coef_prior=self.coef_prior,
                corr_prior=self.corr_prior,
                marginals=self.marginals,
                standardize=self.standardize,
                pairs=self.pairs,
                threads=_threads(self.n_jobs),
                seed=seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed,
                progress=False,
            )
        self.intercept_ = self.fit_.coef[:, 0]
        self.coef_ = np.zeros((len(self.fit_.coef), X.shape[1]))
        self.coef_[:, [int(str(term)[1:]) for term in self.fit_.terms[1:]]] = self.fit_.coef[:, 1:]
        return self

    def predict_proba(self, X: Any, given: Any = None) -> Floats:
        """Each label's probability.

        Args:
            X: Samples × features.
            given: The labels that are known, with NaN elsewhere, as in `Fit.predict`. If it and
                `X` are both DataFrames, their rows are matched by index.

        Returns:
            An array of (samples, labels), or of (samples, 2) for two classes.

        Raises:
            ValueError: If the classifier is not fitted, or `X` or `given` does not match it.

        Warns:
            FitWarning: If conditioning on `given` did not converge at some samples.
        """
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=float)
        if isinstance(X, pd.DataFrame) and is_pandas(given) and not given.index.equals(X.index):
            features = pd.DataFrame(features, X.index)  # which that check dropped
        chances = self.fit_.predict(features, given)
        return np.hstack([1 - chances, chances]) if self._binary else chances

    def predict(self, X: Any, given: Any = None) -> Any:
        """Each label's more probable value.

        Args:
            X: Samples × features.
            given: The labels that are known, as in `predict_proba`.

        Returns:
            An array of (samples, labels) zeros and ones, or each sample's class.

        Raises:
            ValueError: As `predict_proba` does.

        Warns:
            FitWarning: As `predict_proba` does.
        """
        chances = self.predict_proba(X, given)
        if not self._binary:
            return (chances > 0.5).astype(self._dtype)
        classes = self.classes_[chances.argmax(axis=1)]
        return classes[:, None] if self._column else classes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class, tags.classifier_tags.multi_label = False, True
        return tags


def _threads(n_jobs: object) -> int | None:
    """Turns `n_jobs` into a number of threads, as joblib does."""
    if n_jobs is None or n_jobs == -1:
        return None
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}; give a number of threads, or -1 for every core.")
    count = int(n_jobs)
    return count if count > 0 else max(runtime.thread_count(None) + 1 + count, 1)
