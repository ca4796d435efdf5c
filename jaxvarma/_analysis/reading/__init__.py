"""Tables as people save them, turned into dated series. Nothing here imports JAX."""

from jaxvarma._analysis.reading.frames import index_frame
from jaxvarma._analysis.reading.joining import read

__all__ = ["index_frame", "read"]
