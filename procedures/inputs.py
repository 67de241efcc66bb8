"""A PyMeasure parameter that takes units, refuses NaN, and keeps every digit in a file's header."""

from typing import Any

from pymeasure.experiment import Parameter

from benchrig.settings import Setting, as_text


class Input(Parameter):
    """On a procedure's class it declares a setting; on an instance it is the value."""

    def __init__(self, name: str, setting: Setting, default: object) -> None:
        self.setting, self.units = setting, setting.unit
        super().__init__(name, default=default, description=setting.help)

    def convert(self, value: object) -> Any:
        return self.setting.parse(value)

    def __str__(self) -> str:
        return as_text(self.value)

    def __deepcopy__(self, memo: object) -> "Input":
        return Input(self.name, self.setting, self.value)


def declare(name: str, default: object, help: str, unit: str = "", **rules: Any) -> Any:
    """Return an `Input`. The `rules` are those of `Setting`."""
    return Input(name, Setting(help, unit, **rules), default)


def auto_or_positive(name: str, help: str, unit: str) -> Any:
    """Return an `Input` that is "auto" unless it is given a value above zero."""
    return declare(name, "auto", help, unit, words=("auto",), positive=True)


def unless_auto(value: float | str) -> float | None:
    return None if isinstance(value, str) else value
