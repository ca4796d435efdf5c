"""Opens pickles of `Results` from release 0.1.0, which name classes in modules of this name.

Those hold what version 1 of a saved fit holds, so they are read as one. Only `pickle` imports this.
"""

import json
import sys
from typing import Any

import numpy as np

from jaxvarma._api import results
from jaxvarma._output.saved.document import FORMAT
from jaxvarma._output.saved.index import encode_index


class _Record:
    """Receives the attributes of a pickled object."""


class Results:
    """Becomes today's class once its attributes have been read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        fit = vars(state["_fit"])
        data = vars(fit["data"]) | {"index": encode_index(fit["data"].index)}
        document = {name: value for name, value in fit.items() if isinstance(value, np.ndarray)} | {
            "format": FORMAT,
            "version": 1,
            "order": state["order"],
            "has_intercept": fit["has_intercept"],
            "procedure": vars(fit["procedure"]),
            "data": data,
        }
        self.__class__ = results.Results  # type: ignore[assignment]
        self.__setstate__(json.dumps(document, default=lambda array: array.tolist()))  # type: ignore[arg-type]


Fitted = Procedure = Observations = _Record
for _module in ("results", "fitted", "observations"):
    sys.modules[f"{__name__}.{_module}"] = sys.modules[__name__]
