"""Kernel density estimation, as right as the exact sum and as fast as the binned shortcuts.

>>> import kde_rs
>>> model = kde_rs.Kde([[3.6, 79], [1.8, 54], [3.3, 74], [2.3, 62]], bandwidth=[0.5, 5])
>>> (x, y), values = model.grid(64)
>>> values.shape
(64, 64)

`Kde` estimates a density, `Groups` one for each group of rows, and `Regression` a smooth function.
`OnlineKde` follows a stream, and `plot` estimates and draws in one call.
`kde_rs.scipy.gaussian_kde` and `kde_rs.sklearn.KernelDensity` replace their namesakes.

To see what was chosen and how long it took, set the logger "kde_rs" to ``DEBUG``.
"""

from kde_rs._accelerate import accelerate
from kde_rs._comparison import Comparison, Ratio
from kde_rs._distribution import Contour, Moments, Polygon
from kde_rs._fourier import self_consistent
from kde_rs._groups import Groups
from kde_rs._kde import Kde
from kde_rs._maps import write_geotiff
from kde_rs._native import __version__
from kde_rs._notes import KdeWarning
from kde_rs._online import OnlineKde, OnlineRegression
from kde_rs._plot_table import plot
from kde_rs._reduce import ReductionRecord
from kde_rs._regression import Regression
from kde_rs._selection import CriterionCurve, criterion_curve
from kde_rs._uncertainty import Band, mutual_information

__all__ = [
    "Band",
    "Comparison",
    "Contour",
    "CriterionCurve",
    "Groups",
    "Kde",
    "KdeWarning",
    "Moments",
    "OnlineKde",
    "OnlineRegression",
    "Polygon",
    "Ratio",
    "ReductionRecord",
    "Regression",
    "__version__",
    "accelerate",
    "criterion_curve",
    "mutual_information",
    "plot",
    "self_consistent",
    "write_geotiff",
]
