"""Dask collections, on two worker processes."""

import os
import sys

import cloudpickle
import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import gaussian_density, gaussian_terms

import kde_rs
import kde_rs.dask

# The workers cannot import this file.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

CHUNKS = (0, 1, 9_999, 0, 35_000, 3_000, 500, 500, 500, 500)


@pytest.fixture(scope="module")
def cluster():
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        # Dask then moves no partition just to even out the load.
        "distributed.scheduler.work-stealing": False,
        "distributed.scheduler.bandwidth": 100_000,
    }
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    # The scheduler opens a web port even with no dashboard and no pages.
    port = {"dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            **options, dashboard_address=None, scheduler_kwargs=port
        ) as workers,
        distributed.Client(workers) as client,
    ):
        yield client


@pytest.fixture
def in_process():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def rows(rng):
    """Sorted, so that no partition is like the whole, and with three outliers."""
    rows = rng.normal(size=(sum(CHUNKS), 2)) @ [[1.0, 0.6], [0.0, 2.0]]
    rows[:3] = [[30, 0], [-25, 40], [9, -30]]
    return rows[np.argsort(rows[:, 0])]


def partitioned(rows):
    return da.from_array(rows, chunks=(CHUNKS, *rows.shape[1:]))


@pytest.mark.usefixtures("cluster")
def test_grids_points_and_scores_are_those_of_one_machine(rows, rng):
    weights = rng.random(len(rows)) * np.linspace(0, 5, len(rows))
    model = kde_rs.dask.Kde(partitioned(rows), weights=weights, bandwidth="scott")
    whole = kde_rs.Kde(rows, weights=weights, bandwidth="scott", rtol=1e-10)
    assert_allclose(model.covariance, whole.covariance, 1e-12)
    (axes, found), (same_axes, expected) = model.grid(64), whole.grid(64)
    assert_allclose(axes, same_axes, atol=1e-10)
    assert_allclose(found, expected, 1e-6, 1e-8 * expected.max())
    points = rows[1::2500]
    assert_allclose(
        model.density(points), gaussian_density(rows, points, model.covariance, weights), 1e-6
    )
    for leave_one_out in (False, True):
        scores = model.log_density(leave_one_out=leave_one_out)
        assert scores.chunks == (tuple(filter(None, CHUNKS)),)
        assert_allclose(scores.compute(), whole.log_density(leave_one_out=leave_one_out), 0, 1e-6)


@pytest.mark.usefixtures("cluster")
def test_auto_and_the_self_consistent_estimate_see_all_the_rows(rng):
    rows = np.sort(rng.normal(size=sum(CHUNKS)) + 4 * rng.integers(2, size=sum(CHUNKS)))
    assert_allclose(kde_rs.dask.Kde(partitioned(rows)).bandwidth, kde_rs.Kde(rows).bandwidth, 0.01)
    model, whole = (
        kde_rs.dask.Kde(partitioned(rows), kernel="self-consistent"),
        kde_rs.Kde(rows, kernel="self-consistent"),
    )
    assert_allclose(model.density().compute(), whole.density(rows), 2e-6, 1e-7)
    assert_allclose(
        kde_rs.dask.self_consistent(partitioned(rows), grid=65)[1], whole.grid(65)[1], 2e-6, 1e-7
    )


def moved(client):
    """The bytes that workers have taken from each other."""
    logs = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log)).values()
    return sum(transfer["total"] for log in logs for transfer in log)


def test_the_bytes_moved_follow_the_lattice_and_not_the_rows(cluster):
    def traffic(count):
        rows = da.random.default_rng(1).uniform(size=(count, 2), chunks=(count // 4, 2)).persist()
        distributed.wait(rows)
        before = moved(cluster)
        scores = kde_rs.dask.Kde(rows, bandwidth=0.02).density()
        # Each of the four edges loses h/√(2π).
        assert scores.mean().compute() == pytest.approx(0.968, abs=0.005)
        return moved(cluster) - before + len(cloudpickle.dumps(dict(scores.dask)))

    # The lattice takes about 150 kB, and one partition of the larger array 16 MB.
    assert 100_000 < traffic(200_000) < 1_500_000
    assert 100_000 < traffic(4_000_000) < 1_500_000


def test_a_worker_that_is_lost_in_mid_job_changes_nothing(cluster, rows, tmp_path):
    doom = tmp_path / "doom"

    def fragile(block):
        if len(block) == 3_000 and doom.exists():
            doom.unlink()
            os._exit(1)
        return block

    model = kde_rs.dask.Kde(partitioned(rows).map_blocks(fragile, dtype=float), bandwidth=0.2)
    workers = set(cluster.scheduler_info()["workers"])
    doom.touch()
    _, found = model.grid(32)
    assert workers - set(cluster.scheduler_info()["workers"])
    _, expected = kde_rs.Kde(rows, bandwidth=0.2, rtol=0).grid(32)
    assert_allclose(found, expected, 1e-6, 1e-8 * expected.max())


@pytest.mark.usefixtures("in_process")
def test_frames_have_names_weights_and_scores_that_fit_beside_them(cloud, rng):
    frame = pd.DataFrame({"a": cloud[:, 0], "b": cloud[:, 1], "w": rng.random(300)})
    # This empties the first partition and the fourth.
    frame.loc[frame.index % 180 <= 60, "w"] = 0
    lazy, kept = dd.from_pandas(frame, npartitions=5).query("w > 0"), frame.query("w > 0")
    options = {"bandwidth": 0.7, "kernel": "epanechnikov", "periodic": {"a": (8, 12)}}
    whole = kde_rs.Kde(kept[["a", "b"]], weights=kept.w, rtol=0, **options)
    for model in (
        kde_rs.dask.Kde(lazy, weights="w", **options),
        kde_rs.dask.Kde(lazy[["a", "b"]], weights=lazy.w, **options),
    ):
        assert model.names == ["a", "b"]
        assert_allclose(lazy.assign(score=model.density()).compute().score, whole.density(), 1e-6)
    others = dd.from_pandas(frame[["w", "b", "a"]], npartitions=2)
    assert_allclose(model.density(others).compute(), whole.density(frame), 1e-6)
    assert model.score() == pytest.approx(whole.score(), abs=1e-3)
    assert_allclose(
        kde_rs.dask.Kde(lazy.a, bandwidth="scott").bandwidth, kept.a.std() * len(kept) ** -0.2
    )


@pytest.mark.usefixtures("in_process")
def test_bad_input_is_named_with_its_partition(rows):
    rows[-1, 1] = np.inf
    with pytest.raises(ValueError, match="partition 9, row 499, axis 1: the value is inf"):
        kde_rs.dask.Kde(partitioned(rows))
    with pytest.raises(ValueError, match="no rows"):
        kde_rs.dask.Kde(da.zeros((0, 2)))
    with pytest.raises(ValueError, match="give one each"):
        kde_rs.dask.Kde(partitioned(rows), weights=np.ones(3))
    with pytest.raises(ValueError, match="all the rows at once"):
        kde_rs.dask.Kde(partitioned(rows), adaptive=True)
    with pytest.raises(TypeError, match=r"use kde_rs\.Kde"):
        kde_rs.dask.Kde(rows)


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("d", [2, 5])
def test_scores_follow_rows_that_change_their_order(rng, d):
    rows = rng.standard_t(2, size=(240, d)).round()
    weights = rng.integers(0, 4, 240)
    terms = gaussian_terms(rows, rows, np.eye(d) * 9) * weights
    np.fill_diagonal(terms, 0)
    expected = terms.sum(axis=1) / (weights.sum() - weights)

    def shuffled(part):
        return part.sample(frac=1, random_state=rng.integers(2**31))

    frame = pd.DataFrame(rows).rename(columns=str).assign(w=weights)
    parts = [dask.delayed(shuffled)(frame[start : start + 80]) for start in (0, 80, 160)]
    lazy = dd.from_delayed(parts, meta=frame)
    model = kde_rs.dask.Kde(lazy, weights="w", bandwidth=3)
    with pytest.warns(kde_rs.KdeWarning, match="persist"):
        scores = model.density(leave_one_out=True)
    assert_allclose(np.sort(scores.compute()), np.sort(expected), 1e-6)
    lazy = lazy.persist()
    scores = kde_rs.dask.Kde(lazy, weights="w", bandwidth=3).density(leave_one_out=True)
    assert_allclose(lazy.assign(score=scores).compute().score.sort_index(), expected, 1e-6)
