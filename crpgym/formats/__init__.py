"""Reading and writing instances: the public sets' formats, yard exports and our JSON."""

from crpgym.formats.reading import read, scan
from crpgym.formats.writing import write

__all__ = ["read", "scan", "write"]
