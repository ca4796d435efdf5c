"""Tables as people save them, turned into dated series. Nothing here imports JAX."""

from jaxvarma._data.reading.frames import index_frame
from jaxvarma._data.reading.joining import read

__all__ = ["index_frame", "read"]
