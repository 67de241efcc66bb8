"""Injects faults into a simulated bench."""

from collections.abc import Mapping
from dataclasses import dataclass

from benchrig.errors import unknown_name
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.protocols.instrument import SimInstrument

LINK_FAULTS = ("timeout", "garbled", "late", "disconnect")
THERMAL_FAULTS = (
    "open-sensor",
    "failed-heater",
    "stuck-sensor",
    "loose-sensor",
    "wild-reading",
    "no-coolant",
)
PHYSICAL_FAULTS = (*THERMAL_FAULTS, "lifted-probe", "open-interlock", "open-sense", "swapped-leads")
DEVICE_FAULTS = ("shorted-device", "open-device")
_KINDS = (*LINK_FAULTS, "power-cycle", *PHYSICAL_FAULTS, *DEVICE_FAULTS)


@dataclass
class _Armed:
    kind: str
    instrument: str | None
    after: int
    count: float


class Faults:
    """Injects faults into the links, the instruments, the cryostat and the specimen.

    `inject` arms a fault, which strikes once `after` more messages have passed.

    A `timeout` fails a write, or loses a query's reply. A `garbled` or `late` fault waits for a
    reply; a late one comes out when the next message arrives. `disconnect` drops the connection
    and the message. These strike `count` times, and `math.inf` makes an instrument dead. A
    `power-cycle` is a `disconnect` that also resets the instrument. The physical faults last until
    `clear`. So do those of a device, which is named in place of an instrument and breaks at once.
    """

    def __init__(self, circuit: Circuit, instruments: Mapping[str, SimInstrument]) -> None:
        self._circuit, self._instruments = circuit, instruments
        self._armed: list[_Armed] = []

    def inject(
        self, kind: str, instrument: str | None = None, after: int = 0, count: float = 1
    ) -> None:
        if kind not in _KINDS:
            raise unknown_name("fault", kind, _KINDS)
        if kind in DEVICE_FAULTS:
            return self._break_device(instrument or "", kind.removesuffix("-device"))
        if instrument is not None and instrument not in self._instruments:
            raise unknown_name("simulated instrument", instrument, self._instruments)
        if kind in PHYSICAL_FAULTS and after == 0:
            self._break(kind)
        else:
            self._armed.append(_Armed(kind, instrument, after, count))

    def clear(self) -> None:
        self._armed.clear()
        self._circuit.probe_lifted = self._circuit.sense_open = self._circuit.leads_swapped = False
        self._set_interlocks(closed=True)
        self._circuit.cryostat.clear_faults()
        if self._circuit.holder:
            self._circuit.holder.broken.clear()
            self._circuit.follow_holder()

    def _break_device(self, name: str, how: str) -> None:
        holder = self._circuit.holder
        if holder is None or name not in holder.specimens:
            raise unknown_name("simulated device", name, holder.specimens if holder else ())
        holder.broken[name] = how
        self._circuit.follow_holder()

    def _break(self, kind: str) -> None:
        if kind in THERMAL_FAULTS:
            self._circuit.cryostat.inject(kind)
        elif kind == "open-interlock":
            self._set_interlocks(closed=False)
        elif kind == "open-sense":
            self._circuit.sense_open = True
        elif kind == "swapped-leads":
            self._circuit.leads_swapped = True
        else:
            self._circuit.probe_lifted = True

    def _set_interlocks(self, *, closed: bool) -> None:
        """Open or close the fixture's lid. One lid works the interlocks of all instruments."""
        for instrument in self._instruments.values():
            instrument.interlock_closed = closed

    def on_message(self, instrument: str) -> str | None:
        """Count a message, and return the fault that strikes it."""
        kind = self._due(instrument, ("timeout", "disconnect", "power-cycle", *PHYSICAL_FAULTS))
        if kind == "power-cycle":
            self._instruments[instrument].power_cycle()
            return "disconnect"
        if kind in PHYSICAL_FAULTS:
            self._break(kind)
        return kind

    def on_reply(self, instrument: str) -> str | None:
        return self._due(instrument, ("garbled", "late"))

    def message_passed(self, instrument: str) -> None:
        for armed in self._armed:
            armed.after -= armed.instrument in (None, instrument)

    def _due(self, instrument: str, kinds: tuple[str, ...]) -> str | None:
        for armed in self._armed:
            if armed.after <= 0 and armed.kind in kinds and armed.instrument in (None, instrument):
                armed.count -= 1
                if armed.count <= 0:
                    self._armed.remove(armed)
                return armed.kind
        return None
