"""A user's plugin, for the tests: a kiln with known means, that can be made to go wrong."""

import math
import os
import signal
import time
from pathlib import Path

import numpy as np

from soda_core import Simulator, hookimpl, parameter


class Kiln(Simulator):
    name = "kiln"
    log: str = parameter(..., "", "A file that gets each call's seed")
    fault: str = parameter(
        "", "", "What happens above a heat of 7: crash, die, nonsense or hang; or always, slow or flaky"
    )
    interrupt_at: int = parameter(0, "", "The call during which Ctrl-C is pressed")

    def outputs(self):
        return ["fuel", "strength"]

    def run(self, controls, seed):
        with open(self.log, "a") as log:
            print(seed, file=log)
        if self.interrupt_at and len(Path(self.log).read_text().split()) == self.interrupt_at:
            os.kill(int(os.environ["KILN_COORDINATOR"]), signal.SIGINT)
        heat, noise = controls["heat"], np.random.default_rng(seed).standard_normal(2)
        if self.fault == "always" or (heat > 7 and self.fault == "crash"):
            raise RuntimeError("the lining cracked")
        if self.fault == "flaky" and seed % 25 == 0:
            raise ConnectionError("the licence server dropped")
        if heat > 7 and self.fault == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if heat > 7 and self.fault == "hang":
            time.sleep(600)
        if self.fault == "slow":
            time.sleep(2)
        fuel = math.nan if heat > 7 and self.fault == "nonsense" else heat + 0.2 * noise[0]
        return {"fuel": fuel, "strength": heat + 0.5 * noise[1]}


class Cracks(Simulator):
    name = "cracks"
    chance: float = parameter(..., "1", "Of a loss of 100, with no heat")

    def outputs(self):
        return ["loss"]

    def run(self, controls, seed):
        return {"loss": 100.0 * (np.random.default_rng(seed).random() < self.chance / (1 + controls["heat"]))}


@hookimpl
def soda_net_simulators():
    return [Kiln, Cracks]
