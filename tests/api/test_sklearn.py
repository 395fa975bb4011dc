from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import get_scorer, roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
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


def test_given_is_matched_by_its_labels(community):
    Y, X = community
    model, known = MultivariateProbitClassifier().fit(X, Y), Y.iloc[:, :3]
    expected = bigmvp.fit(Y, X).predict(X, known)
    assert_allclose(model.predict_proba(X, known.iloc[::-1, ::-1]), expected)
    assert_allclose(model.predict_proba(X, Y["owl"][::-1])[:, 0], Y["owl"])
    assert_allclose(model.predict(X, known[::-1])[:, :3], known)
    twice = [4, 4, 7]  # as a bootstrap draws them
    assert_allclose(
        model.predict_proba(X.iloc[twice], np.c_[known, np.full((150, 3), np.nan)][twice]),
        expected[twice],
    )
    with pytest.raises(bigmvp.InputError, match="only in given: 's9'"):
        model.predict_proba(X[:9], known[1:10])


@pytest.mark.parametrize("labels", [1, 2, 3])
def test_scorers_see_every_label(community, labels):
    Y, X = community[0].iloc[:, :labels].squeeze(), community[1]
    model = make_pipeline(StandardScaler(), MultivariateProbitClassifier()).fit(X, Y)
    chances = model.predict_proba(X)[:, -labels:]
    each = [*map(roc_auc_score, np.atleast_2d(Y.T), chances.T)]
    assert_allclose(get_scorer("roc_auc")(model, X, Y), np.mean(each))
    assert np.isfinite(cross_val_score(model, X, Y, scoring="average_precision", cv=2)).all()
    assert cross_val_predict(model, X, Y, cv=2, method="predict_proba").shape[1] == max(labels, 2)


@pytest.mark.parametrize(("n_jobs", "threads"), [(-1, None), (-2, 7), (-3, 6), (-20, 1), (3, 3)])
def test_n_jobs_counts_as_in_joblib(community, monkeypatch, n_jobs, threads):
    asked = []
    monkeypatch.setattr("bigmvp.sklearn.runtime", SimpleNamespace(thread_count=lambda _: 8))
    monkeypatch.setattr(
        "bigmvp.sklearn.fit", lambda *x, **y: asked.append(y["threads"]) or bigmvp.fit(*x, **y)
    )
    MultivariateProbitClassifier(n_jobs=n_jobs).fit(*community[::-1])
    assert asked == [threads]
    with pytest.raises(bigmvp.InputError, match="n_jobs is 0"):
        MultivariateProbitClassifier(n_jobs=0).fit(*community[::-1])
