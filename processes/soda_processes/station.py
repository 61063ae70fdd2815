"""What every process on our own shop floor shares: its rate, its hours, its bill and its scrap."""

from abc import abstractmethod
from typing import NamedTuple

from soda_core import Blueprint, Expression, Quantity, WholeQuantity, lognormal, parameter, span
from soda_processes.docstrings import continued_by
from soda_processes.lots import ANY_RATE, InLots
from soda_processes.quality import share_spared


class Work(NamedTuple):
    """What it takes to process one part, over and above handling it."""

    minutes: Expression
    """The time at the machine, without handling."""
    passing: Expression
    """The share of parts that are good."""
    consumables: Quantity = 0
    """The cost of tools and supplies."""
    energy_kwh: Quantity = 0
    """The energy, beyond the machine's base load."""
    lot: Quantity | None = None
    """The parts that are worked on together, where the machine decides that."""


@continued_by(InLots)
class Station(InLots):
    """A machine or a bench that is paid for by the hour while it works.

    The control `rate` is the number of parts planned an hour. Under `delivery` the rate below is what is really
    started, and a step that is the only user of its inputs has no such control. From the work on one part:

        busy hours = rate × (work minutes + handling_min) / 60, at most `stations` (`time_available`)
        energy     = rate × work energy + base_kw × busy hours
        cost       = hourly_cost × busy hours + rate × consumables + electricity_price × energy
        co2        = grid_co2 × energy
        good parts = rate × share passing × (1 − scrap_rate), and the others are scrap

    A station that `needs` a whole hour of a resource for each busy hour runs on that, and has no `stations` of
    its own unless they are given. Idle time is free: the shop is taken to have other work for it. Each `noise`
    parameter is the standard deviation of a lognormal factor of mean 1, drawn once for the period;
    `scrap_noise` acts on the odds of scrap.
    """

    stations: WholeQuantity = parameter(1, "1", "Identical machines or benches that work side by side", ge=1)
    hourly_cost: Quantity = parameter(60.0, "$/h", "Machine and labour, while busy (assumed)", ge=0)
    handling_min: Quantity = parameter(1.0, "min", "Time to load and unload one part (assumed)", ge=0)
    base_kw: Quantity = parameter(1.5, "kW", "Power for pumps, drives and lights, while busy (assumed)", ge=0)
    electricity_price: Quantity = parameter(0.12, "$/kWh", "Price of electricity (assumed)", ge=0)
    grid_co2: Quantity = parameter(0.4, "kg/kWh", "CO2 emitted for electricity (assumed)", ge=0)
    scrap_rate: Quantity = parameter(0.01, "1", "Share spoilt whatever the settings (assumed)", ge=0, lt=1)
    control_noise: Quantity = parameter(
        0.03, "1", "Scatter of actual settings about set ones (assumed)", ge=0
    )
    handling_noise: Quantity = parameter(0.1, "1", "Scatter of the handling time (assumed)", ge=0)
    scrap_noise: Quantity = parameter(0.6, "1", "Scatter of the odds behind scrap_rate (assumed)", ge=0)

    @abstractmethod
    def work(self, process: Blueprint, rate: Expression) -> Work:
        """Declare the type's own controls, metrics and limits, and return the work on one part."""

    def actual(self, setting: Expression) -> Expression:
        """A control as the machine or the operator delivers it."""
        return setting * lognormal(1, self.control_noise)

    def build(self, process: Blueprint) -> None:
        """Declare the rate, call `work`, and add the set-ups, energy, cost and scrap."""
        # A resource that it needs in full is its machine. Handling alone would fill its own at the upper bound.
        shared = "stations" not in self.model_fields_set and any(
            hours >= 1 for hours in process.needs.values()
        )
        is_open = shared or span(self.handling_min)[1] == 0
        rate = process.rate(
            0, ANY_RATE if is_open else min(span(60 * self.stations / self.handling_min)[1], 1e12)
        )
        work = self.work(process, rate)

        cycle = work.minutes + self.handling_min * lognormal(1, self.handling_noise)
        busy = self._occupy(process, rate, cycle, work.lot, None if shared else self.stations)
        energy = rate * work.energy_kwh + self.base_kw * busy
        cost = self.hourly_cost * busy + rate * work.consumables + self.electricity_price * energy
        good = rate * work.passing * share_spared(self.scrap_rate, self.scrap_noise)

        process.uses(rate)
        process.makes(good)
        process.scraps(rate - good)
        process.metric("cost", cost, unit="$/h")
        process.metric("energy", energy, unit="kWh/h")
        process.metric("co2", self.grid_co2 * energy, unit="kg/h")
        process.metric("cycle_time", cycle, unit="min")
        process.metric("busy_time", busy, unit="h/h")
        if not shared:
            process.require("time_available", busy <= self.stations)
