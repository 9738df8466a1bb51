"""The library's notes as warnings, and its explanations as log records."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterable

_LOG = logging.getLogger("kde_rs")
_PACKAGE = os.path.dirname(__file__) + os.sep


class KdeWarning(UserWarning):
    """The warning about a result that may mislead, such as one from an unsuitable bandwidth."""


def warn(note: str) -> None:
    """Warn at the first caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(note, KdeWarning, stacklevel=level)


def report(notes: Iterable[str], explanations: Iterable[str]) -> None:
    """Pass on what one native call said."""
    if _LOG.isEnabledFor(logging.DEBUG):
        for explanation in explanations:
            _LOG.debug("%s", explanation)
    for note in notes:
        warn(note)
