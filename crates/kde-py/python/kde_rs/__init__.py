"""Kernel density estimation, as right as the exact sum and as fast as the binned shortcuts.

>>> import kde_rs
>>> model = kde_rs.Kde([[3.6, 79], [1.8, 54], [3.3, 74], [2.3, 62]], bandwidth=[0.5, 5])
>>> (x, y), values = model.grid(64)
>>> values.shape
(64, 64)

`kde_rs.scipy.gaussian_kde` and `kde_rs.sklearn.KernelDensity` replace their namesakes.
To see what was chosen and how long it took, set the logger "kde_rs" to ``DEBUG``.
"""

from kde_rs._distribution import Contour as Contour
from kde_rs._distribution import Moments as Moments
from kde_rs._distribution import Polygon as Polygon
from kde_rs._fourier import *
from kde_rs._kde import Kde as Kde
from kde_rs._native import __version__ as __version__
from kde_rs._notes import KdeWarning as KdeWarning
from kde_rs._online import *
from kde_rs._regression import *
from kde_rs._selection import *
