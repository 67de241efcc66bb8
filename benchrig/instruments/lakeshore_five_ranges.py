"""Lake Shore 340 and 350 temperature controllers, whose heaters have five ranges."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from benchrig.errors import LimitError
from benchrig.instruments.driver import literal
from benchrig.instruments.lakeshore import LakeShore, OlderLakeShore, options_for
from benchrig.instruments.replies import matching, number, numbers
from benchrig.settings import Setting

#: Each range has ten times the power of the one before, so the top three are like a 336's.
_FIVE_RANGES = ("off", "range 1", "range 2", "low", "medium", "high")
#: The 350's inputs, by their numbers in OUTMODE. The 3062 card turns D into D1 to D5.
_INPUTS_OF_350 = {"A": 1, "B": 2, "C": 3, "D": 4, "D1": 4, "D2": 5, "D3": 6, "D4": 7, "D5": 8}


def _options(inputs: Sequence[str], loops: int) -> dict[str, Setting]:
    text = "1 to 5, of which low, medium and high are 3, 4 and 5; medium if not given"
    heater_range = Setting(text, kind="count", words=_FIVE_RANGES[3:], low=1, high=5)
    return options_for(inputs, loops) | {"heater_range": heater_range}


class LakeShore340(OlderLakeShore):
    """Lake Shore 340 temperature controller.

    Its loop has a switch of its own, and holds the limits on setpoint and heater range.
    """

    IDENTITY = r"LSCI,MODEL340"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options("ABCD", 1)
    _RANGE_NAMES = _FIVE_RANGES
    _HEATER_FAULTS: ClassVar[Mapping[int, str]] = {5: "is open", 6: "is shorted, or under 10 Ω"}
    _HARMLESS_STATUS = 2  # the reading has been fetched before, as it just was
    _WHERE_THE_LIMIT_IS = "the loop's control limits on the panel (CLIMIT)"

    def _loop_state(self) -> tuple[str, bool, bool]:
        """Return the loop's input, whether it is in kelvin, and whether it is on."""
        sensor, units, on, _ = self.link.query("CSET? 1", matching(r"\w*(, ?\d){3}")).split(",")
        return sensor, int(units) == 1, int(on) == 1

    def loop_setup(self) -> tuple[bool, bool]:
        sensor, in_kelvin, is_on = self._loop_state()
        is_closed = self.link.query("CMODE? 1", number) != 3
        return is_on and is_closed and sensor == self._control, in_kelvin

    def _loop_limits(self) -> list[float]:
        """Return the setpoint's limit, two slopes, and the highest current and range."""
        return self.link.query("CLIMIT? 1", numbers(5))

    def _own_limits(self) -> dict[str, float]:
        return {self._control: self._loop_limits()[0]}

    def _limit_command(self, sensor: str, kelvin: float) -> str:
        return f"CLIMIT 1,{','.join(map(literal, [kelvin, *self._loop_limits()[1:]]))}"

    def check_target(self, kelvin: float) -> None:
        if self._limits is None and (highest := self._loop_limits()[4]) < self._heater_range():
            raise LimitError(
                f"'{self.link.name}' allows heater ranges up to {highest:g}, not "
                f"{self._heater_range()}. Lower heater_range in the bench file, or raise that in "
                f"{self._WHERE_THE_LIMIT_IS}."
            )
        super().check_target(kelvin)

    def _changes(self, control: list[float]) -> list[str]:
        return super()._changes(control) + ["the loop is off"] * (not self._loop_state()[2])


class LakeShore350(LakeShore):
    """Lake Shore 350 temperature controller."""

    IDENTITY = r"LSCI,MODEL350"
    OPTIONS: ClassVar[Mapping[str, Setting]] = _options(tuple(_INPUTS_OF_350), 2)
    RATES = (0.001, 100.0)
    _RANGE_NAMES = _FIVE_RANGES

    def loop_setup(self) -> tuple[bool, bool]:
        mode, sensor, _ = self.link.query(f"OUTMODE? {self._loop}", numbers(3))
        kind = self.link.query(f"INTYPE? {self._control}", matching(r"\d+(, ?\d+){4,5}"))
        is_closed = mode in (1, 2) and sensor == _INPUTS_OF_350[self._control]
        return is_closed, int(kind.split(",")[4]) == 1
