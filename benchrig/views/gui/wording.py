"""The window's words: plain names for its menus, and advice that names its own fields."""

import re
from collections.abc import Iterable, Mapping

from benchrig.views.setting_titles import TITLES

#: In the order of their menus. A lab's own procedure, recipe or analysis keeps its name.
PROCEDURES = {
    "iv": "I–V sweep",
    "jt": "I–V at several temperatures",
    "cv": "C–V sweep",
    "cf": "Capacitance against frequency",
    "transfer": "Transistor transfer curves",
    "output": "Transistor output curves",
    "gain": "Bipolar current gain",
    "sampling": "Current against time",
    "gv": "Channel conductance against bias",
    "floating-potential": "Floating emitter potential",
}
RECIPES = {
    "brown-experiment": "Brown's channel experiment",
    "riben-experiment": "Riben and Feucht's experiment",
    "interface-traps": "Interface traps of a MOS capacitor",
}
ANALYSES = {
    "diode": "Diode, forward I–V",
    "reverse-tunnelling": "Reverse I–V and breakdown",
    "transport": "Transport, from I–V–T",
    "depletion": "Junction C–V and doping",
    "mos": "MOS capacitor",
    "impedance": "Impedance spectrum",
    "fet": "Field-effect transistor",
    "gain": "Bipolar current gain",
    "point-contact": "Point contact",
    "channel": "Channel conductance",
    "channel-joint": "Channel, joint fit",
    "floating-potential": "Floating emitter potential",
    "none": "No fit",
}
SPECIMENS = {
    "schottky-diode": "Schottky diode",
    "guarded-diode": "diode with a guard ring",
    "mosfet": "n-channel MOSFET",
    "p-mosfet": "p-channel MOSFET",
    "mos-capacitor": "MOS capacitor",
    "webster-npn": "n-p-n transistor (Webster)",
    "webster-pnp": "p-n-p transistor (Webster)",
    "riben-heterodiode": "heterodiode (Riben)",
    "bardeen-rectifier": "rectifier (Bardeen)",
    "cutler-contact": "point contact (Cutler)",
    "brown-channel": "surface channel (Brown)",
}
#: How a message tells the command line's user to give a setting, or either of two.
_SETTING = re.compile(r"--set ([\w.]*\w)(=___|=)?|(?<=or )(\w+)(=___|=)")
_COLUMN = re.compile(r"""--col ("[^"]*"|\S*[^\s.,)])""")
#: The window has no field for a simulated bench's limits.
_LIMIT = re.compile(r"the limit with --limit (\w+)=…")
_OTHER_OPTIONS = {"--range": "“Range”", "--exclude": "“Rows left out”"}


def in_words(name: str) -> str:
    return TITLES.get(name) or name.replace("_", " ").capitalize()


def in_order(names: Iterable[str], titles: Mapping[str, str]) -> list[str]:
    """Return the names in the order of their titles, and then those that have none."""
    known = list(names)
    return list(dict.fromkeys([*(name for name in titles if name in known), *known]))


def for_the_window(text: str, labels: Mapping[str, str] | None = None) -> str:
    """Name the window's fields where a message names the command line's options."""

    def field(option: re.Match[str]) -> str:
        name, equals = option[1] or option[3], option[2] or option[4]
        return f"“{(labels or {}).get(name) or in_words(name)}”" + " = " * (equals == "=")

    text = _COLUMN.sub("“Columns”", _SETTING.sub(field, text))
    text = _LIMIT.sub(r"'\1' under [limits] in a bench file of your own", text)
    for option, label in _OTHER_OPTIONS.items():
        text = text.replace(option, label)
    return text
