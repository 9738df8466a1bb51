"""Notes and errors name Python's keywords, and give times as times."""

import pickle

import numpy as np
import pandas as pd
import pytest

from kde_rs import Kde, KdeWarning, Regression

DAYS = pd.Series(pd.date_range("2023-01-01", periods=400), name="day")
HOURS = pd.Series(pd.to_timedelta([1, 2, 22, 23], unit="h"), name="woke")


def test_a_note_names_a_keyword_and_a_date() -> None:
    with pytest.warns(KdeWarning, match=r"2023-01-01.*bounds=") as caught:
        model = Kde(DAYS)
    assert model.notes == [str(warning.message) for warning in caught]
    assert pickle.loads(pickle.dumps(model)).notes == model.notes


def test_an_error_names_a_keyword() -> None:
    with pytest.raises(ValueError, match="with bounds= instead"):
        Kde([0.0, 1.0], log_axis=True)


def test_errors_give_dates_and_durations() -> None:
    since = (pd.Timestamp("2023-02-01"), None)
    with pytest.raises(ValueError, match="2023-01-01 is outside the bounds 2023-02-01 to inf"):
        Kde(DAYS, bounds=since)
    with pytest.raises(ValueError, match="2023-01-01 is outside"):
        Regression(DAYS, np.arange(400), bounds=since)
    with pytest.raises(ValueError, match="22h is outside the bounds 0s to 12h"):
        Kde(HOURS, bounds=(0, 0.5))


def test_a_saved_model_still_knows_its_dates() -> None:
    model = Kde({"day": DAYS, "y": np.arange(400) % 7}, bandwidth=["2d", 1])
    with pytest.warns(KdeWarning, match="2025-06-01 is far"):
        pickle.loads(pickle.dumps(model)).given({"day": pd.Timestamp("2025-06-01")})


def test_a_period_in_hours_on_a_time_axis_gets_a_note() -> None:
    with pytest.warns(KdeWarning, match="24 days"):
        Kde(HOURS, bandwidth="1h", periodic=(0, 24))
    assert not Kde(HOURS, bandwidth="1h", periodic=(0, pd.Timedelta(hours=24))).notes


def test_a_longitude_that_comes_first_gets_a_note() -> None:
    with pytest.warns(KdeWarning, match="latitude first"):
        Kde({"lon": [11.0, 11.2], "lat": [60.0, 60.1]}, sphere=True, bandwidth=9)


def test_a_grid_that_steps_over_the_kernel_gets_a_note() -> None:
    with pytest.warns(KdeWarning, match=r"size=.*range="):
        Kde([0.0, 1000.0], bandwidth=0.01).grid()
