"""Threads, the GIL and Ctrl-C."""

import _thread
import multiprocessing
import signal
import sys
import threading

import pytest
from numpy.testing import assert_array_equal

from kde_rs import Kde


@pytest.fixture
def interruptible():
    """A job in the background starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_hours_of_work_and_the_model_lives_on(rng, threads):
    data = rng.normal(size=3_000_000)
    model = Kde(data, bandwidth=1, engine="direct", threads=threads)
    before = model.density([0.5])
    # The timer can fire only if the call has let go of the GIL.
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.density()
    assert_array_equal(model.density([0.5]), before)


def test_the_number_of_threads_changes_no_bit(rng):
    data = rng.normal(size=(5000, 2))
    alone, shared = (Kde(data, bandwidth="scott", threads=count).density() for count in (1, 3))
    assert_array_equal(alone, shared)


def score(data):
    return Kde(data, bandwidth=1, engine="direct").score()


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_starts_its_own_threads(rng):
    data = rng.normal(size=5000)
    expected = score(data)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(score, [data]) == expected
