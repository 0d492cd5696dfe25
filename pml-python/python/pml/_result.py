"""What a finished run hands back."""

import html
import json
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native


def fields_of(frames: "_native.Frames | None") -> dict[str, NDArray[np.floating[Any]]]:
    """Each array is the very memory that the run filled, or a map of its file."""
    if frames is None:
        return {}
    return {
        name: np.load(own, mmap_mode="c")
        if isinstance(own, str | os.PathLike)
        else own.view(f"<f{frames['value_bytes']}").reshape(frames["shape"])
        for name, own in frames["fields"]
    }


def axes_of(frames: "_native.Frames | None") -> dict[str, NDArray[np.float64]]:
    if frames is None:
        return {}
    return {name: np.array(own) for name, own in zip("txyz", [frames["times"], *frames["axes"]], strict=False)}


class Derivatives(dict[str, NDArray[np.float64]]):
    """A gradient or an image for each name, in the shape of its values."""

    illumination: dict[str, NDArray[np.float64]]
    """From a migration, on the same samples: the squares of the outputs, summed over time and over the shots."""
    wavefield: dict[str, NDArray[np.floating[Any]]]
    """As that of a run."""
    adjoint_wavefield: dict[str, NDArray[np.floating[Any]]]
    """For each of the same fields, the multiplier of its equation."""
    wavefield_axes: dict[str, NDArray[np.float64]]
    """As those of a run."""

    @classmethod
    def of(cls, findings: "_native.Findings") -> "Derivatives":
        own = cls(findings["derivatives"])
        forward, adjoint = findings["wavefields"] or (None, None)
        own.illumination = dict(findings["illumination"])
        own.wavefield = fields_of(forward)
        own.adjoint_wavefield = fields_of(adjoint)
        own.wavefield_axes = axes_of(forward)
        return own


class Result:
    """The results of a run. A notebook shows its report."""

    t: NDArray[np.float64]
    """The time of each sample."""
    traces: NDArray[np.float64]
    """Indexed by shot, receiver, output and sample. A case without shots counts as one."""
    receivers: list[str]
    """Their names, in the order of the traces."""
    positions: NDArray[np.float64]
    """Theirs, by shot, receiver and axis. A receiver that a shot lacks has NaN here, and zeros for its traces."""
    wavefield: dict[str, NDArray[np.floating[Any]]]
    """Each field that `wavefield` asks for, by shot, time, x, y and z. It is NaN outside the mesh."""
    wavefield_axes: dict[str, NDArray[np.float64]]
    """The values of `t`, `x`, `y` and `z` along those axes."""
    outputs: list[str]
    """The names of the fields that each receiver records."""
    summary: dict[str, Any]
    """All that `summary.json` holds, such as `dt`, `dt_limit` and `warnings`."""

    def __init__(self, results: _native.Results) -> None:
        self.traces = results.traces()
        self.t = np.arange(self.traces.shape[-1], dtype=np.float64) * results.interval()
        self.receivers = results.receivers()
        self.positions = results.positions()
        frames = results.take_wavefields()
        self.wavefield = fields_of(frames)
        self.wavefield_axes = axes_of(frames)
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
