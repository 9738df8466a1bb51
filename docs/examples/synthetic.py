"""Prints the examples' synthetic tables, which are seeded: `python synthetic.py fixes|sensor`."""

import sys

import numpy as np
import pandas as pd

KM_PER_DEGREE = 111.195


def fixes(rng: np.random.Generator) -> pd.DataFrame:
    """Positions of two animals. One keeps to a den, and one to two dens that are 20 km apart."""
    dens = [("lynx", 61.0, 10.0, 2.0), ("wolf", 61.2, 10.5, 1.5), ("wolf", 61.38, 10.5, 1.5)]
    parts = []
    for animal, latitude, longitude, spread_km in dens:
        north, east = rng.normal(scale=spread_km / KM_PER_DEGREE, size=(2, 400))
        east /= np.cos(np.radians(latitude))
        places = {"animal": animal, "lat": latitude + north, "lon": longitude + east}
        parts.append(pd.DataFrame(places).round(5))
    return pd.concat(parts)


def sensor(rng: np.random.Generator) -> pd.DataFrame:
    """A pump that idles or works, and slowly warms. Three readings are planted faults."""
    count = 6000
    load = np.where(np.arange(count) // 50 % 2, 80, 20) + rng.normal(scale=2, size=count)
    heat = 30 + 0.4 * load + np.linspace(0, 8, count) + rng.normal(scale=0.7, size=count)
    # Each value lies within its column's range, so no upper or lower limit would find them.
    load[[2000, 3500, 5000]], heat[[2000, 3500, 5000]] = [50, 20, 80], [52, 65, 44]
    time = pd.date_range("2024-03-01", periods=count, freq="min")
    return pd.DataFrame({"time": time, "load": load.round(2), "heat": heat.round(2)})


make = {"fixes": fixes, "sensor": sensor}[sys.argv[1]]
make(np.random.default_rng(0)).to_csv(sys.stdout, index=False)
