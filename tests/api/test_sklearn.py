import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import bigmvp
from bigmvp.sklearn import MultivariateProbitClassifier


@parametrize_with_checks([MultivariateProbitClassifier()])
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_it_gives_what_the_fit_gives(community):
    Y, X = community
    model, fit = clone(MultivariateProbitClassifier()).fit(X.assign(flat=1), Y), bigmvp.fit(Y, X)
    given = np.where(np.arange(6) < 3, Y, np.nan)
    assert_allclose(model.predict_proba(X.assign(flat=1)), fit.predict(X))
    assert_allclose(model.predict_proba(X.assign(flat=1), given), fit.predict(X, given))
    assert_allclose(model.predict_proba(X.assign(flat=1), Y.iloc[:, 2::-1]), fit.predict(X, given))
    assert_allclose(np.c_[model.intercept_, model.coef_], np.c_[fit.coef, np.zeros(6)])
    with pytest.raises(bigmvp.InputError, match="multiclass"):
        model.fit(X, np.arange(150) % 3)


def test_in_a_pipeline_and_a_search(community):
    Y, X = community
    pipeline = make_pipeline(StandardScaler(), MultivariateProbitClassifier())
    name, useless = "multivariateprobitclassifier__coef_prior", bigmvp.priors.Normal(sd=0.001)
    search = GridSearchCV(pipeline, {name: [useless, "hierarchical"]}, scoring="f1_micro", cv=3)
    search.fit(X, Y)
    assert search.best_params_ == {name: "hierarchical"}
    assert search.predict(X).shape == Y.shape
