"""Stands in for a field crew: shoots over Marmousi, and writes marmousi.sgy with its traces shuffled and some dead."""

import argparse
from pathlib import Path

import numpy as np
import pml
import segyio
import setting

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path)
parser.add_argument("--shots", type=int, default=24)
arguments = parser.parse_args()

INTERVAL = 0.008
GUN, STREAMER = 20, 30
shots = np.linspace(250, setting.LENGTH - 250, arguments.shots).round()
case = setting.case(setting.true_speeds(arguments.model), 56)
case["time"] = {"end": 4, "dispersion": "remove"}
case["shot"] = {"at": shots[:, None], "depth": GUN, "frequency": setting.FREQUENCY, "delay": setting.DELAY}
# Near the ends of the line some channels leave the mesh, and are dropped.
case["receiver"] = {"from": [-4975], "to": [4975], "count": 200, "depth": STREAMER, "moves": True}
case["output"]["interval"] = INTERVAL
result = pml.run(case)

random = np.random.default_rng(0)
recorded = random.permutation(np.argwhere(np.isfinite(result.positions[..., 0])))
is_dead = random.random(len(recorded)) < 0.05

layout = segyio.spec()
layout.format = 5
layout.samples = 1000 * result.t
layout.tracecount = len(recorded)
with segyio.create(setting.FIELD_FILE, layout) as file:
    for index, (shot, channel) in enumerate(recorded):
        file.header[index] = {
            segyio.su.fldr: shot + 101,
            segyio.su.tracf: channel + 1,
            segyio.su.trid: 2 if is_dead[index] else 1,
            segyio.su.sx: round(shots[shot]),
            segyio.su.sdepth: GUN,
            segyio.su.gx: round(result.positions[shot, channel, 0]),
            segyio.su.gelev: -STREAMER,
            segyio.su.ns: len(result.t),
            segyio.su.dt: round(1e6 * INTERVAL),
        }
        trace = random.normal(0, 1e9, len(result.t)) if is_dead[index] else result.traces[shot, channel, 0]
        file.trace[index] = trace.astype(np.float32)
print(f"{setting.FIELD_FILE} has {len(recorded)} traces of {len(shots)} shots, of which {is_dead.sum()} are dead")
