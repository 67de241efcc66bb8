"""A PyMeasure parameter that takes units, refuses NaN, and keeps every digit in a file's header."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from pymeasure.experiment import Parameter

from benchrig.settings import Setting, as_text


class Input(Parameter):
    """On a procedure's class it declares a setting; on an instance it is the value."""

    def __init__(self, name: str, setting: Setting, default: object) -> None:
        self.setting, self.units = setting, setting.unit
        super().__init__(name, default=default, description=setting.help, ui_class=_text_box)

    def convert(self, value: object) -> Any:
        return self.setting.parse(value)

    def __str__(self) -> str:
        return as_text(self.value)

    def __deepcopy__(self, memo: object) -> "Input":
        return Input(self.name, self.setting, self.value)


def _text_box(parameter: Input) -> Any:
    """Return an input's field in PyMeasure's own window: text, so that it can carry a unit."""
    from pymeasure.display.inputs import StringInput

    class TextBox(StringInput):
        def setValue(self, value: object) -> None:
            super().setValue(as_text(value))

    return TextBox(parameter)


class WithAdded(dict[str, Input]):
    """Parameters by name. PyMeasure's window can also look up an added one that is not listed."""

    def __init__(self, listed: Mapping[str, Input], added: Mapping[str, Input]) -> None:
        super().__init__(listed)
        self._added = added

    def __missing__(self, name: str) -> Input:
        return deepcopy(self._added[name])


def declare(name: str, default: object, help: str, unit: str = "", **rules: Any) -> Any:
    """Return an `Input`. The `rules` are those of `Setting`."""
    return Input(name, Setting(help, unit, **rules), default)


def auto_or_positive(name: str, help: str, unit: str) -> Any:
    """Return an `Input` that is "auto" unless it is given a value above zero."""
    return declare(name, "auto", help, unit, words=("auto",), positive=True)


def unless_auto(value: float | str) -> float | None:
    return None if isinstance(value, str) else value


def in_unit(declared: Input, unit: str, default: object = None, help: str = "") -> Input:
    """Return an `Input` in another unit, with any new default and help."""
    setting = replace(declared.setting, unit=unit, help=help or declared.setting.help)
    return Input(declared.name, setting, declared.default if default is None else default)


def split_dotted(settings: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """Yield the settings, with `smu2.nplc` as one name also where TOML has made it a table."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield name, value


#: The settings that every sweep has beside those that it declares.
ADDED: Mapping[str, Input] = {
    "step_size": auto_or_positive("Step size", "From level to level, in place of points", ""),
    "hold": declare("Hold", "", "Other sources at a level, as smu2:1V or smu2:10uA", kind="text"),
    "stepped": declare("Stepped", "", "Repeat at each level, as smu2:1V,2V,3V", kind="text"),
    "read": declare("Read", "", "Other instruments to read at each point, by name", kind="text"),
}
SOURCE = declare("Source", "voltage", "What is forced", kind="word", words=("voltage", "current"))
#: With `source=current`, these settings take another unit, and some another default and help.
_FOR_A_CURRENT: dict[str, tuple[str, float | None, str]] = {
    "start": ("A", 0.0, "First current"),
    "stop": ("A", 1e-3, "Last current"),
    "level": ("A", 1e-6, "The current"),
    "step_size": ("A", None, ""),
    "compliance": ("V", None, "Voltage limit; auto is 2 V"),
    "source_range": ("A", None, "Current range"),
    "measure_range": ("V", None, "Voltage range"),
    "stop_above": ("V", None, "End at the first voltage beyond this, of either sign"),
}
FOLLOWING_THE_SOURCE = ("values", *_FOR_A_CURRENT)


def forcing_current(inputs: dict[str, Input], choices: Mapping[str, object]) -> dict[str, Input]:
    """Return the inputs for a forced current if that is chosen, and otherwise the same ones."""
    if (
        inputs.get("source") is not SOURCE
        or str(choices.get("source")).strip().lower() != "current"
    ):
        return inputs
    changed = {n: in_unit(inputs[n], *new) for n, new in _FOR_A_CURRENT.items() if n in inputs}
    if "start" in inputs:
        changed["values"] = in_unit(inputs["values"], "A")
    return inputs | changed
