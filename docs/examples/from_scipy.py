"""A script for SciPy, of which only the import has changed. Its exam marks are synthetic."""

import numpy as np

from kde_rs.scipy import gaussian_kde  # in place of: from scipy.stats import gaussian_kde

rng = np.random.default_rng(0)
marks = rng.multivariate_normal([60, 55], [[100, 60], [60, 120]], size=2000).T
kernel = gaussian_kde(marks, bw_method="silverman")

x, y = np.mgrid[20:100:50j, 10:100:50j]
surface = kernel(np.vstack([x.ravel(), y.ravel()])).reshape(x.shape)
peak = x.flat[surface.argmax()], y.flat[surface.argmax()]
scores = kernel.logpdf(marks)
passing = kernel.marginal(0).integrate_box_1d(50, np.inf)

print(f"The commonest marks are {peak[0]:.0f} and {peak[1]:.0f}.")
print(f"The oddest student is number {scores.argmin()}, and {passing:.1%} pass the first exam.")
