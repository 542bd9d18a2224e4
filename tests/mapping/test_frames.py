"""GeoDataFrames, and the estimator for scikit-learn."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import bigcsn
from point_files import normal_field

pytestmark = pytest.mark.usefixtures("short_chains")
RANDOM = np.random.default_rng(0)
PLACES = 2 * RANDOM.random((60, 2))
VALUES = normal_field(PLACES, RANDOM, 0.02)


def geographic():
    points = shapely.points([500_000, 6_000_000] + 1000 * PLACES)
    index = pd.Index([f"well {number}" for number in range(60)], name="well")
    return geopandas.GeoDataFrame({"v": VALUES}, geometry=points, index=index, crs=32631)


def test_a_geodataframe_comes_back_with_its_index_and_system():
    frame = geographic()
    fit, at = bigcsn.fit_points(frame[:50], "v", model="kriging"), frame[:49:-1].to_crs(4326)
    found = fit.predict(at)
    assert found.index.equals(at.index)
    assert found.crs == at.crs
    assert found.geometry.equals(at.geometry)
    plain = fit.predict(shapely.get_coordinates(frame.geometry[:49:-1]))
    np.testing.assert_allclose(found["mean"], plain["mean"], atol=1e-6)
    plots = frame[:3].set_geometry(frame[:3].buffer(1)).to_crs(4326)
    sums = fit.areas(plots)
    assert (sums.index.tolist(), sums.crs) == (plots.index.tolist(), plots.crs)
    np.testing.assert_allclose(sums["mean"], fit.predict(frame[:3])["mean"], atol=0.03)


def test_the_regressor_is_fit_points_and_gives_quantiles():
    model = bigcsn.FieldRegressor(model="kriging").fit(PLACES[:50], VALUES[:50])
    expected = bigcsn.fit_points(PLACES[:50], VALUES[:50], model="kriging").predict(PLACES[50:])
    model = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(model.predict(PLACES[50:], True), [expected["mean"], expected.sd])
    quantiles = model.predict_quantiles(PLACES[50:], [0.9, 0.5]).T
    np.testing.assert_allclose(quantiles, [expected.p90, expected["median"]])


@pytest.mark.parametrize("kind", ["pipeline", "categories", "geometry"])
def test_it_is_cross_validated_by_scikit_learn(kind):
    model, places, values = bigcsn.FieldRegressor(model="kriging"), PLACES, VALUES
    if kind == "pipeline":
        model = make_pipeline(StandardScaler(), TransformedTargetRegressor(model))
    elif kind == "categories":
        places = pd.DataFrame({"soil": ["a", "b"] * 30, "x": PLACES[:, 0], "y": PLACES[:, 1]})
        values = VALUES + 3 * (places.soil == "b")
    else:
        places = geographic().drop(columns="v")
    folds = KFold(3, shuffle=True, random_state=0)
    assert cross_val_score(model, places, values, cv=folds, error_score="raise").mean() > 0.4


@pytest.mark.slow
def test_it_passes_the_estimator_checks():
    results = check_estimator(bigcsn.FieldRegressor(), on_fail=None, on_skip=None)
    assert len(results) > 40
    assert not {one["check_name"]: one["exception"] for one in results if one["status"] == "failed"}
