"""A pytest plugin that puts our classes in the place of the originals, and counts our sums."""

import logging

import scipy.stats
import sklearn.neighbors

import kde_rs.scipy
import kde_rs.sklearn

scipy.stats.gaussian_kde = kde_rs.scipy.gaussian_kde
sklearn.neighbors.KernelDensity = kde_rs.sklearn.KernelDensity

sums = []
log = logging.getLogger("kde_rs")
log.setLevel(logging.DEBUG)
log.addFilter(lambda record: sums.append(record.getMessage().startswith("engine")))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{sum(sums)} native sums")
