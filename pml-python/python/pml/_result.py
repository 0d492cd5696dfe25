"""What a finished run hands back."""

import html
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native


class Result:
    """The results of a run. A notebook shows its report."""

    t: NDArray[np.float64]
    """The time of each sample."""
    traces: NDArray[np.float64]
    """Indexed by shot, receiver, output and sample. A case without shots counts as one."""
    receivers: list[str]
    """Their names, in the order of the traces."""
    outputs: list[str]
    """The names of the fields that each receiver records."""
    summary: dict[str, Any]
    """All that `summary.json` holds, such as `dt`, `dt_limit` and `warnings`."""

    def __init__(self, results: _native.Results) -> None:
        self.traces = results.traces()
        self.t = np.arange(self.traces.shape[-1], dtype=np.float64) * results.interval()
        self.receivers = results.receivers()
        self.outputs = results.outputs()
        self.summary = json.loads(results.summary())
        # The page is made only if it is asked for.
        self._report: _native.Results | str = results

    def report(self) -> str:
        """The page `report.html`."""
        if not isinstance(self._report, str):
            self._report = self._report.report()
        return self._report

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_report": self.report()}

    def __repr__(self) -> str:
        shots, receivers, _, samples = self.traces.shape
        return f"<pml.Result: {shots} shots, {receivers} receivers of {', '.join(self.outputs)}, {samples} samples>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return f'<iframe srcdoc="{html.escape(self.report())}" style="width:100%;height:48em;border:0"></iframe>'
