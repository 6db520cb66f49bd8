"""Files and DataFrames as columns of numbers and text."""

from robaudit._data.source import Source, open_source

__all__ = ["Source", "open_source"]
