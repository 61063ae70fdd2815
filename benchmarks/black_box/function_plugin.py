"""The noisy function in hand, as a simulator. Its noise is independent, whatever the seeds."""

import functions
import numpy as np

from soda_core import Simulator, hookimpl


class Noisy(Simulator):
    name = "noisy"

    def outputs(self):
        return ["cost"]

    def run(self, controls, seed):
        return {"cost": functions.IN_HAND["instance"](np.array(controls["x"]))}


@hookimpl
def soda_net_simulators():
    return [Noisy]
