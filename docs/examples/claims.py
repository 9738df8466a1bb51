"""Prices a layer of reinsurance from synthetic claims, which are known only above 1 million."""

import numpy as np

import kde_rs

# In millions. The chance that a claim exceeds x is x to the power -1.5.
claims = 1 + np.random.default_rng(0).pareto(1.5, size=5000)

# The bound keeps all the mass above the threshold, and the log axis suits the long tail.
model = kde_rs.Kde(claims, bounds=(1, None), log_axis=True)

median, one_in_100 = model.quantile([0.5, 0.99])
chance = model.mass((10, None))
# The layer pays the part of a claim that lies between 10 and 50 million.
price = np.clip(model.sample(200_000, seed=1) - 10, 0, 40).mean()

print(f"The median claim is {median:.2f} million, and one in 100 exceeds {one_in_100:.1f}.")
print(f"{chance:.1%} of claims reach the layer, which pays {price:.3f} million for each claim.")
