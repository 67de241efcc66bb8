"""A role of a lab's own, a lamp, with its guard, its driver and its simulator.

with benchrig.Bench("bench.toml") as bench:
    (lamp,) = bench.instruments(Lamp)
    lamp.shine(40)
"""

from abc import abstractmethod

import benchrig
from benchrig.bench.guards.base import Guarded
from benchrig.errors import LimitError
from benchrig.instruments.replies import number
from benchrig.instruments.roles import Role, RoleSpec, SafeState
from benchrig.sim_instruments import QueueingInstrument, command


class GuardedLamp(Guarded):
    """What a procedure gets. It refuses more light than the bench file allows."""

    @classmethod
    def from_bench_file(cls, entry, spec, rules):
        guard = super().from_bench_file(entry, spec, rules)
        guard.brightest = entry.options.get("brightest", 50)
        return guard

    def shine(self, percent):
        if not 0 <= percent <= self.brightest:
            raise LimitError(f"'{self.name}' takes 0 to {self.brightest:g} %, not {percent:g} %.")
        self.set_up(lambda lamp: lamp.shine(percent))

    def brightness(self):
        return self.call(lambda lamp: lamp.brightness())


class Lamp(Role):
    """The role: what every model of lamp must do. It stays on between sweeps."""

    ROLE_SPEC = RoleSpec(
        "lamp",
        guard=GuardedLamp,
        keys={"brightest": benchrig.Setting("The most light, in percent", low=0, high=100)},
        shutdown="at-close",
        most=1,
    )

    @abstractmethod
    def shine(self, percent): ...

    @abstractmethod
    def brightness(self): ...


class AcmeL1(Lamp):
    """The driver of one model."""

    def __init__(self, link, options):
        self.link, self.identity = link, link.identify()

    @classmethod
    def safe_state(cls, options):
        return SafeState(commands=(":LIGH 0",), queries=(":LIGH?",))

    def state(self):
        return {"brightness": f"{self.brightness():g} %"}

    def shine(self, percent):
        self.link.write(f":LIGH {percent:g}")

    def brightness(self):
        return self.link.query(":LIGH?", number)


class SimulatedAcmeL1(QueueingInstrument):
    BENCH_NAME = "lamp"
    percent = 0.0

    @command("*IDN?")
    def identity(self):
        return "ACME,L1,0,1.0"

    @command(":LIGHt")
    def set_light(self, percent):
        self.percent = float(percent)

    @command(":LIGHt?")
    def light(self):
        return self.percent


benchrig.register("instrument", "acme-l1", AcmeL1)
benchrig.register("simulator", "acme-l1", SimulatedAcmeL1)
