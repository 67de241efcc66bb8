"""A procedure's settings: which there are, in which units, and which of several values wins."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

from pymeasure.experiment import Procedure

from benchrig import registry
from benchrig.analysis.definition import SHARED
from benchrig.errors import InputError, located
from benchrig.procedures.inputs import ADDED, Input, WithAdded, declare, in_unit, split_dotted
from benchrig.settings import Setting, parse_settings

NO_ANALYSIS = "none"
_PLAIN_UNITS = "(s)", "(V)", "(A)", "(F)", "(S)", "(Hz)", "(K)"


class Configurable(Procedure):
    """A PyMeasure procedure that parses its `settings`, over a bench's `defaults`.

    A setting is one that the class declares, one of its analysis, or one of `_ADDED`, in that
    order. So a lab's own `hold` or `source` keeps its meaning.
    """

    analysis: Any
    #: Settings that are kept in `_added` and not as attributes, which a subclass may be using.
    _ADDED: ClassVar[Mapping[str, Input]] = ADDED

    def __init__(self, defaults: Mapping[str, object], settings: Mapping[str, object]) -> None:
        defaults, settings = dict(split_dotted(defaults)), dict(split_dotted(settings))
        choices, usual = {**defaults, **settings}, self.inputs()
        self._inputs, known = self.inputs_for(choices), self.settings_for(choices)
        given = self._parse_defaults(defaults, known) | self._parse_stated(settings, known)
        #: The names of the settings that were stated, and of those with the bench's defaults.
        self._stated, self._given = set(settings), set(given)
        added = [n for n in self.added_inputs() if known[n] == self._inputs[n].setting]
        self._added: dict[str, Any] = {name: given.pop(name) for name in added if name in given}
        if "step_size" not in settings and settings.keys() & {"points", "values", "spacing"}:
            self._added.pop("step_size", None)
        self._added |= {name: value for name, value in choices.items() if "." in name}
        changed = {n: e.default for n, e in self._inputs.items() if e.default != usual[n].default}
        super().__init__(**changed | given)
        self._analysis_settings = {n: v for n, v in given.items() if n not in self._parameters}

    def _parse_defaults(
        self, defaults: Mapping[str, object], known: Mapping[str, Setting]
    ) -> dict[str, Any]:
        """Leave out those of another analysis, and those in V where a current is now forced."""
        procedure, plain = self.registered_name(), _without_dotted(defaults)
        with located(f"[settings.{procedure}]"):
            usual = self.settings_for(defaults)
            for name in usual.keys() & known.keys():
                if usual[name].unit != known[name].unit:
                    plain.pop(name, None)
            parsed = parse_settings(procedure, plain, {**usual, **known})
        return {name: value for name, value in parsed.items() if name in known}

    def _parse_stated(
        self, settings: Mapping[str, object], known: Mapping[str, Setting]
    ) -> dict[str, Any]:
        try:
            return parse_settings(self.registered_name(), _without_dotted(settings), known)
        except InputError as error:
            levels = (str(settings.get(name)).strip() for name in ("start", "stop", "level"))
            are_currents = any(level.endswith("A") for level in levels)
            if are_currents and "source" in self._ADDED.keys() - settings.keys():
                raise InputError(f"{error} To force a current, set source=current.") from None
            raise

    def parameter_values(self) -> dict[str, Any]:
        return {**super().parameter_values(), **self._added}

    def parameter_objects(self) -> dict[str, Input]:
        """Return the settings for a file's header. An added one is there only if it was given."""
        titles = {
            name: self._inputs[name].name if name in self._inputs else name for name in self._added
        }
        added = {n: declare(titles[n], value, "", kind="text") for n, value in self._added.items()}
        return WithAdded({**super().parameter_objects(), **added}, self.added_inputs())

    def set_parameters(self, parameters: Mapping[str, Any], except_missing: bool = True) -> None:
        """Take values from PyMeasure's window. One that differs counts as stated."""
        before, added = self.defaults() | self.parameter_values(), self.added_inputs()
        super().set_parameters(
            {n: v for n, v in parameters.items() if n not in added}, except_missing
        )
        for name in parameters.keys() & added.keys():
            if (value := self._inputs[name].convert(parameters[name])) == before[name]:
                continue
            if name == "source":
                raise InputError(
                    "source changes the units of other settings, so give it when the procedure is "
                    f"made, as in {type(self).__name__}(bench, source='current')."
                )
            self._added[name] = value
        changed = {n for n, value in self.parameter_values().items() if value != before.get(n)}
        self._stated, self._given = self._stated | changed, self._given | changed

    def gen_measurement(self) -> None:
        """PyMeasure checks units with Pint, which takes 0.4 s to start. Ours need no checking."""
        self.parse_columns = lambda names: Procedure.parse_columns(
            [name for name in names if not name.endswith(_PLAIN_UNITS)]
        )
        super().gen_measurement()
        del self.parse_columns

    @classmethod
    def registered_name(cls) -> str:
        return registry.name_of("procedure", cls)

    @classmethod
    @cache
    def inputs(cls) -> dict[str, Input]:
        """Return the procedure's own settings, the swept range first."""
        names = ["start", "stop", "points", *(name for base in cls.__mro__ for name in vars(base))]
        found = {name: getattr(cls, name, None) for name in names if name != "conditions"}
        own = {name: each for name, each in found.items() if isinstance(each, Input)}
        return own | cls.added_inputs()

    @classmethod
    def added_inputs(cls) -> dict[str, Input]:
        """Return `hold`, `stepped` and the like, unless the procedure declares one itself."""
        added = {
            n: each
            for n, each in cls._ADDED.items()
            if not isinstance(getattr(cls, n, None), Input)
        }
        if "step_size" in added and isinstance(start := getattr(cls, "start", None), Input):
            added["step_size"] = in_unit(added["step_size"], start.setting.unit)
        return added

    @classmethod
    def inputs_for(cls, choices: Mapping[str, object]) -> dict[str, Input]:
        """Return `inputs` with the units and defaults that follow from the settings given."""
        return cls.inputs()

    @classmethod
    def settings_for(cls, choices: Mapping[str, object]) -> dict[str, Setting]:
        """Return everything that can be set, in the units that follow from the settings given."""
        inputs, usual = cls.inputs_for(choices), cls.inputs()
        known = cls.settings(str(choices.get("analysis") or inputs["analysis"].default))
        changed = (n for n in inputs if inputs[n] is not usual[n] and known[n] is usual[n].setting)
        return known | {name: inputs[name].setting for name in changed}

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: each.default for name, each in cls.inputs().items()}

    @classmethod
    def settings(cls, analysis: str | None = None) -> dict[str, Setting]:
        """Return everything that can be set, with this analysis or the usual one."""
        own = {name: each.setting for name, each in cls.inputs().items()}
        name = analysis or cls.analysis.default
        fitted = SHARED if name == NO_ANALYSIS else registry.lookup("analysis", name).all_settings
        declared = own.keys() - cls.added_inputs().keys()
        return own | {name: setting for name, setting in fitted.items() if name not in declared}


def _without_dotted(settings: Mapping[str, object]) -> dict[str, object]:
    """Leave out each `NAME.setting`, whose unit is known only once its instrument's part is."""
    return {name: value for name, value in settings.items() if "." not in name}
