"""`KernelClassifier`, against scikit-learn's checks and its nearest neighbours."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from kde_rs.sklearn import KernelClassifier


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_the_estimator_checks():
    check_estimator(KernelClassifier())


@pytest.mark.parametrize("load", [datasets.load_wine, datasets.load_breast_cancer])
def test_raw_columns_do_as_well_as_scaled_nearest_neighbours(load):
    X, y = load(return_X_y=True)
    neighbours = cross_val_score(make_pipeline(StandardScaler(), KNeighborsClassifier()), X, y)
    assert cross_val_score(KernelClassifier(), X, y).mean() >= neighbours.mean() - 0.01


def test_text_columns_count_and_an_unseen_category_does_not():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"size": rng.normal(size=300), "colour": rng.choice(list("rgb"), 300)})
    y = np.where((frame["size"] > 0) ^ (frame.colour == "r"), "yes", "no")
    model = KernelClassifier().fit(frame, y)
    new = pd.DataFrame({"size": [1.0, 1.0, -1.0, 1.0], "colour": ["r", "g", "r", "violet"]})
    assert model.predict(new)[:3].tolist() == ["no", "yes", "yes"]
    without = KernelClassifier(bandwidth=model.bandwidth_).fit(frame[["size"]], y)
    assert_allclose(model.predict_proba(new)[3], without.predict_proba(new[["size"]])[3], rtol=1e-5)


def test_a_class_of_one_row_gets_an_answer():
    X = np.concatenate([np.linspace(0, 1, 20), np.linspace(2, 3, 20), [9]])[:, None]
    model = KernelClassifier().fit(X, [2] * 20 + [0] * 20 + [1])
    assert model.predict([[0.5], [2.5], [8.5], [1e6]]).tolist() == [2, 0, 1, 1]
