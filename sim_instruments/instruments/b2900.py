"""A simulated Keysight B2902A: two channels, their triggers and their readings."""

import re
from collections.abc import Sequence

from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.b2900_channel import Channel
from benchrig.sim_instruments.instruments.background import Background
from benchrig.sim_instruments.instruments.source_meter import NOT_MEASURED, reading_time
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command

#: Fields come in this order, whichever they were asked in.
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT", "SOUR")
_FOR_A_CHANNEL = re.compile(r":(SOUR(?:CE)?|SENSE?|OUTP(?:UT)?|TRIG(?:GER)?|ARM)([12]?)\b(.*)")
_WITHOUT_SOURCE = re.compile(r":(VOLT|CURR|FUNC|LIST|PULS)")
#: Beside its integration, a point of a list takes this long, in s: 12,500 a second at best.
_LIST_OVERHEAD = 6e-5
_IDLE_BITS = 0x12, 0x480
_REGISTER_FORMATS = {"ASC": "{:d}", "HEX": "#H{:X}", "OCT": "#Q{:o}", "BIN": "#B{:b}"}

Row = dict[str, float]


class B2900(QueueingInstrument):
    """Simulates a Keysight B2902A source meter.

    A reading or a trigger switches the output on, unless `:OUTP:ON:AUTO` is off.
    """

    BENCH_NAME = "smu"
    DEFINITION = "b2900.yaml", "b2902a"
    BENCH_KEYS = {}, {"channel": 2}
    NO_ERROR = '+0,"No error"'

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        self.channels = [Channel(f"{name}.{letter}", circuit, seed) for letter in "ab"]
        super().__init__(name, circuit, seed)

    def reset(self) -> None:
        super().reset()
        self.elements = set(_ELEMENTS)
        self.lists = {channel: Background[Row](self) for channel in self.channels}
        for channel in self.channels:
            channel.reset()

    def outputs_on(self) -> list[str]:
        return [channel.name for channel in self.channels if channel["OUTP"]]

    def obey_interlock(self) -> None:
        for channel in self.channels:
            channel.obey_interlock()

    def carry_out(self, header: str, arguments: tuple[str, ...]) -> object:
        header = f":SOUR{header}" if _WITHOUT_SOURCE.match(header) else header
        if not (match := _FOR_A_CHANNEL.fullmatch(header)):
            return super().carry_out(header, arguments)
        channel = self.channels[match[2] == "2"]
        if self.lists[channel].is_running and not header.endswith("?"):
            raise Refused(-221, "Settings conflict; the trigger system is not idle")
        channel.interlock_closed = self.interlock_closed
        return channel.carry_out(f":{match[1]}{match[3]}", arguments)

    def _listed(self, channel_list: Sequence[str]) -> list[Channel]:
        """Return the channels in a channel list. No list means channel 1."""
        if not (
            match := re.fullmatch(r"\(@([12])(?:[,:](2))?\)", ",".join(channel_list) or "(@1)")
        ):
            raise Refused(-224, "Illegal parameter value")
        return [self.channels[int(number) - 1] for number in match.groups() if number]

    def _formatted(self, rows: Sequence[Row]) -> str:
        rows = rows or [dict.fromkeys(_ELEMENTS, NOT_MEASURED)]
        return ",".join(f"{row[e]:+.6E}" for row in rows for e in _ELEMENTS if e in self.elements)

    def _spot(self, channel: Channel) -> Row:
        channel["OUTP"] |= channel["OUTP:ON:AUTO"]
        self.busy += reading_time(channel["SENS:CURR:NPLC"], 1)
        return channel.reading(0.0)

    @command(":MEASure?")
    def measure(self, *channel_list: str) -> str:
        return self._formatted([self._spot(each) for each in self._listed(channel_list)])

    @command(":MEASure:<f>[:DC]?")
    def measure_one(self, function: str, *channel_list: str) -> str:
        return ",".join(f"{self._spot(c)[function]:+.6E}" for c in self._listed(channel_list))

    @command(":INITiate[:IMMediate][:ALL]")
    def initiate(self, *channel_list: str) -> None:
        """Start the channels' triggered sweeps.

        Channels that start together keep in step, at the pace of the one that pulses.
        """
        channels = sorted(self._listed(channel_list), key=lambda c: c["SOUR:FUNC"] != "PULS")
        if any(self.lists[channel].is_running for channel in channels):
            raise Refused(-213, "Init ignored")
        count = channels[0]["TRIG:COUN"] * channels[0]["ARM:COUN"]
        for channel in channels:
            for index in range(count):
                channel.check_level(channel.level_at(index))
            channel["OUTP"] |= channel["OUTP:ON:AUTO"]
            self.lists[channel].clear()
        run = self.lists[channels[0]]
        run.begin()
        for index in range(count):
            self._take_point(channels, index, is_last=index == count - 1)
        for channel in channels:
            self.lists[channel].end = run.end
            if not channel["SOUR:FUNC:TRIG:CONT"]:
                channel.triggered = None

    def _take_point(self, channels: Sequence[Channel], index: int, *, is_last: bool) -> None:
        """Apply one level of a list, and take its reading.

        Nothing keeps a reading within its pulse. One that is late finds the base level.
        """
        lead, run = channels[0], self.lists[channels[0]]
        began, aperture = run.end, lead["SENS:CURR:NPLC"] / 50
        middle = lead["TRIG:ACQ:DEL"] + aperture / 2
        events = [(lead["TRIG:TRAN:DEL"], "rise"), (middle, "read")]
        if lead["SOUR:FUNC"] == "PULS":
            rise = lead["TRIG:TRAN:DEL"] + lead["SOUR:PULS:DEL"]
            events = [(rise, "rise"), (middle, "read"), (rise + lead["SOUR:PULS:WIDT"], "fall")]
        for moment, event in sorted(events):
            run.spend(began + moment - run.end)
            for channel in channels:
                if event == "rise":
                    channel.triggered = channel.level_at(index)
                elif event == "read":
                    self.lists[channel].store(channel.reading(run.end - run.now), run.end)
                elif channel["SOUR:FUNC"] == "PULS":
                    channel.triggered = None
        least = middle + aperture / 2 + _LIST_OVERHEAD
        is_timed = lead["TRIG:SOUR"] == "TIM" and not is_last
        run.spend(began + max(least, lead["TRIG:TIM"] * is_timed) - run.end)

    @command(":ABORt[:ALL]")
    def abort(self, *channel_list: str) -> None:
        for channel in self._listed(channel_list):
            self.lists[channel].abort()

    @command(":FETCh:ARRay?")
    def fetch_all(self, *channel_list: str) -> str:
        runs = [self.lists[channel] for channel in self._listed(channel_list)]
        for run in runs:
            run.wait()
        points = zip(*(run.readings for run in runs), strict=False)
        return self._formatted([row for point in points for row in point])

    @command(":READ[:SCALar]?")
    def read(self, *channel_list: str) -> str:
        self.initiate(*channel_list)
        self.fetch_all(*channel_list)
        return self._formatted([self.lists[c].readings[-1] for c in self._listed(channel_list)])

    @command("*OPC?")
    def operation_complete(self) -> int:
        for run in self.lists.values():
            run.wait()
        return 1

    @command(":STATus:OPERation:CONDition?")
    def operation_condition(self) -> str:
        runs = zip(_IDLE_BITS, self.lists.values(), strict=True)
        idle = sum(bits for bits, run in runs if not run.is_running)
        return _REGISTER_FORMATS[self["FORM:SREG"]].format(idle)

    @command(":SYSTem:INTerlock:TRIPped?")
    def interlock_tripped(self) -> int:
        return int(not self.interlock_closed)

    @command(":FORMat:ELEMents:SENSe")
    def choose_elements(self, *names: str) -> None:
        self.elements = {e for e in _ELEMENTS if any(name.upper().startswith(e) for name in names)}
