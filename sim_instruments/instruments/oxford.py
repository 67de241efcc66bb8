"""What the simulated Oxford controllers share: a heater that is either automatic or manual."""

from benchrig.sim_instruments.protocols.answering import AnsweringInstrument

_SENSOR_NOISE = 0.002  # K
#: 40 V across the heater give its full power.
FULL_VOLTAGE, HEATER_RESISTANCE = 40.0, 50.0
FULL_POWER = FULL_VOLTAGE**2 / HEATER_RESISTANCE


class Oxford(AnsweringInstrument):
    """Simulates the heater of an Oxford temperature controller.

    Leaving the automatic mode does not switch the heater off: it keeps the power that it had.
    """

    BENCH_NAME = "thermostat"

    def reset(self) -> None:
        self.cryostat = self.circuit.cryostat
        self.cryostat.heater_powers, self.cryostat.rate = (0.0, FULL_POWER), 0.0
        self.heat_with(0.0)

    @property
    def is_automatic(self) -> bool:
        return self.cryostat.manual_power is None

    @property
    def heater_power(self) -> float:
        """Return the power that it asks of the heater, in W."""
        manual = self.cryostat.manual_power
        return self.cryostat.demand if manual is None else manual

    def heat_with(self, watts: float | None) -> None:
        """Set the heater's manual power. None is automatic."""
        self.cryostat.manual_power = watts
        self.cryostat.set_range(int(watts != 0))

    def set_automatic(self, automatic: bool) -> None:
        self.heat_with(None if automatic else self.heater_power)

    def outputs_on(self) -> list[str]:
        return [self.name] if self.is_automatic or self.heater_power else []

    def kelvin(self, *, on_stage: bool) -> float | None:
        """Return a reading of the stage or of the specimen, or None from an open sensor."""
        if "BA"[on_stage] in self.cryostat.open_sensors:
            return None
        return self.random.gauss(self.cryostat.reading(on_stage=on_stage), _SENSOR_NOISE)

    def respond(self, message: str) -> str | None:
        self.heat_with(self.cryostat.manual_power)  # it heats again once an open sensor is back
        return super().respond(message)
