"""Estimators with scikit-learn's conventions. This module needs scikit-learn."""

from kde_rs.sklearn._classifier import KernelClassifier
from kde_rs.sklearn._density import KernelDensity
from kde_rs.sklearn._outliers import KernelOutlierDetector
from kde_rs.sklearn._regression import KernelRegression

__all__ = ["KernelClassifier", "KernelDensity", "KernelOutlierDetector", "KernelRegression"]
