"""Old names, until every module imports them from `bayesrel.text`."""

from bayesrel.text.files import InputError, missing, read_text
from bayesrel.text.names import folded, name_among, nearest

__all__ = ["InputError", "folded", "missing", "name_among", "nearest", "read_text"]
