"""How an older HP instrument treats the command that puts it in remote."""

from typing import ClassVar

from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command


class HpPort(QueueingInstrument):
    """RS-232 needs `:SYST:REM`, and GPIB refuses it."""

    NO_ERROR = '+0,"No error"'
    CANCELLED_BY = b"\x03"
    IS_SERIAL: ClassVar[bool] = False
    is_remote = False

    def power_cycle(self) -> None:
        super().power_cycle()
        self.is_remote = False

    def check_is_remote(self) -> None:
        if self.IS_SERIAL and not self.is_remote:
            raise Refused(550, "Command not allowed in local")

    @command(":SYSTem:REMote")
    def go_remote(self) -> None:
        if not self.IS_SERIAL:
            raise Refused(514, "Command allowed only with RS-232")
        self.is_remote = True
