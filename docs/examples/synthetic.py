"""Prints a seeded, synthetic table: `python synthetic.py fixes|tracks|sensor`."""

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


def tracks(rng: np.random.Generator) -> pd.DataFrame:
    """Two animals' fixes, four a day. One keeps to one den, and one moves between two."""
    count, memory, fixes_at_a_den = 800, 0.8, 100
    animals = [("lynx", [(61.02, 10.02)], 2.0), ("wolf", [(61.0, 10.25), (61.1, 10.35)], 1.8)]
    time = pd.date_range("2024-03-01", periods=count, freq="6h")
    parts = []
    for animal, dens, spread_km in animals:
        # An autoregression about the current den, so that each fix lies near the one before.
        step = spread_km / KM_PER_DEGREE * np.sqrt(1 - memory**2)
        place = np.array(dens[0])
        places = []
        for fix in range(count):
            den = np.array(dens[fix // fixes_at_a_den % len(dens)])
            noise = rng.normal(scale=step, size=2) / [1, np.cos(np.radians(den[0]))]
            place = den + memory * (place - den) + noise
            places.append(place)
        lat, lon = np.round(places, 4).T
        parts.append(pd.DataFrame({"animal": animal, "time": time, "lat": lat, "lon": lon}))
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


make = {"fixes": fixes, "tracks": tracks, "sensor": sensor}[sys.argv[1]]
make(np.random.default_rng(0)).to_csv(sys.stdout, index=False)
