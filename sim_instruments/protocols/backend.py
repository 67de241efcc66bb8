"""The `@benchrig` VISA back end. All use of pyvisa-sim's private parts is in this file."""

from typing import Any

from pyvisa import rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa_sim.devices import Device, Devices
from pyvisa_sim.highlevel import SimVisaLibrary

from benchrig.clock import Clock
from benchrig.sim_instruments.protocols.port import Port
from benchrig.sim_instruments.simulation import LIVE, Simulation

#: On USB, pyvisa-py calls a read complete once it has filled a chunk of this many bytes.
_USB_CHUNK = 20 * 1024


class PortDevice(Device):
    """A pyvisa-sim device whose replies come from a port."""

    def __init__(self, port: Port, clock: Clock, resource: str) -> None:
        super().__init__(port.instrument.name, b"")
        self.port, self.clock = port, clock
        self.unread, self.is_on_usb = b"", resource.startswith("USB")
        self.ending = port.instrument.definition.terminator[-1].encode()
        self._unfinished = b""
        for kind in ("GPIB INSTR", "USB INSTR"):
            self.add_eom(kind, "\n", port.instrument.definition.terminator)

    def write(self, data: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + data).split(self.port.message_end)
        for line in lines:
            outcome = self.port.receive(line)
            self.clock.sleep(outcome.busy)
            self.unread += outcome.data
            if outcome.lost:
                timed_out = outcome.fault == "timeout"
                raise VisaIOError(
                    StatusCode.error_timeout if timed_out else StatusCode.error_connection_lost
                )


class SimulatedVisa(SimVisaLibrary):
    """Gives PyVISA the instruments of a simulation.

    The path is a live simulation's, or the name of a specimen to make one for.

    Unlike pyvisa-sim, it refuses a wrong address, and its timeouts pass on the bench's clock.
    """

    def _init(self) -> None:
        path = str(self.library_path)
        self.sessions: dict[int, Any] = {}
        self.simulation = LIVE.get(path) or Simulation(path)
        self.devices = Devices()
        for name, port in self.simulation.ports.items():
            resource = self.simulation.resources[name]
            self.devices.add_device(resource, PortDevice(port, self.simulation.clock, resource))

    def open(self, session: int, resource_name: str, *options: Any, **named: Any) -> Any:
        if rname.to_canonical_name(resource_name) not in self.devices.list_resources():
            raise VisaIOError(StatusCode.error_resource_not_found)
        return super().open(session, resource_name, *options, **named)

    def write(self, session: int, data: bytes) -> tuple[int, StatusCode]:
        self.sessions[session].device.write(data)
        return len(data), StatusCode.success

    def read(self, session: int, count: int) -> tuple[bytes, StatusCode]:
        device: PortDevice = self.sessions[session].device
        if not device.unread:
            milliseconds, _ = self.get_attribute(session, ResourceAttribute.timeout_value)
            device.clock.sleep(min(milliseconds / 1000, 3600))
            raise VisaIOError(StatusCode.error_timeout)
        length = device.unread.find(device.ending) + 1
        data, device.unread = (
            device.unread[: min(length, count)],
            device.unread[min(length, count) :],
        )
        is_whole = length <= count or (device.is_on_usb and count >= _USB_CHUNK)
        return data, StatusCode.success if is_whole else StatusCode.success_max_count_read

    def clear(self, session: int) -> StatusCode:
        self.sessions[session].device.unread = b""
        self.sessions[session].device.port.instrument.device_clear()
        return StatusCode.success
