"""Quantities as users type them, and numbers as they should read them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from numbers import Real

from benchrig.errors import InputError
from benchrig.units import ambiguous

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_PREFIXES = dict(zip(range(-15, 12, 3), [*"fpnµm", "", *"kMG"], strict=True))
#: A thinner layer than this, in cm, is given in µm or nm.
_THIN = 0.1
_PREFIXED_UNITS = {"V", "A", "F", "S", "Ω", "Hz", "H", "W"}
#: pint works out a power of a power, or a huge one, however long that takes.
_ENDLESS_POWER = re.compile(r"(\*\*|\^)([^a-zA-Z]*(\*\*|\^)|\W*\d{3})")
#: What each unit measures, to say so when it is given for another quantity.
_KINDS = {"A": "current", "V": "voltage", "Hz": "frequency", "F": "capacitance", "s": "time"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def parse_quantity(value: object, unit: str = "") -> float:
    """Return `value` in `unit`. It is a bare number, or text such as `10mA` or `25 degC`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise InputError("A number of over 300 digits is too large.") from None
    elif match := _number_and_unit(value):
        number = float(match[1])
        if match[2] not in ("", unit):
            number = _convert(number, match[2], unit, str(value))
    else:
        example = f", such as 1.5 or '1.5 {unit}'" if unit else ""
        raise InputError(f"{value!r} is not a number. Give a finite number{example}.")
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number.")
    return number


def _number_and_unit(value: object) -> re.Match[str] | None:
    text = value.strip().replace("−", "-") if isinstance(value, str) else ""
    return _NUMBER_AND_UNIT.fullmatch(text)


def split_quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit as they were typed."""
    if (match := _number_and_unit(text)) is None:
        raise InputError(f"{text.strip()!r} is not a number.")
    return float(match[1]), match[2]


def plain_magnitude(value: object) -> float:
    """Return a quantity whose kind is not known in its unprefixed unit: `10 mV` is 0.01."""
    if match := _number_and_unit(value):
        ambiguous.check_prefix(float(match[1]), match[2])
    for unit in ("", *_PREFIXED_UNITS, "s", "K"):
        with suppress(InputError):
            return parse_quantity(value, unit)
    raise InputError(f"{value!r} is not a number.")


def parse_quantities(value: object, unit: str = "") -> tuple[float, ...]:
    """Return a list of quantities from a sequence, a single one, or text with commas."""
    if isinstance(value, str):
        text = value.strip().strip("[]()")
        ambiguous.check_commas(text)
        value = text.split(",") if text else []
    items = list(value) if isinstance(value, Iterable) else [value]
    values = tuple(parse_quantity(item, unit) for item in items)
    check_shared_unit(items, values)
    return values


def check_shared_unit(
    given: Sequence[object], values: Sequence[float], *, last_goes_for_all: bool = True
) -> None:
    """Refuse `given` quantities, read as `values`, of which some seem to lack their unit."""
    items = [
        ambiguous.Item(float(match[1]), match[2], value)
        if (match := _number_and_unit(each))
        else ambiguous.Item(value, "", value)
        for each, value in zip(given, values, strict=True)
    ]
    ambiguous.check_shared_unit(items, last_goes_for_all=last_goes_for_all)


def _with_prefixes(unit: str) -> dict[str, int]:
    """Return each spelling of a unit with a prefix, and its power of ten."""
    return {prefix + unit: power for power, prefix in _PREFIXES.items()}


@lru_cache(maxsize=1024)  # pint takes 0.2 ms, and a recipe's loops repeat their values
def _convert(number: float, typed: str, unit: str, original: str) -> float:
    ambiguous.check_prefix(number, typed)
    powers = _with_prefixes(unit)
    if unit in _PREFIXED_UNITS and typed in powers:
        return float(f"{number * 10.0 ** powers[typed]:.15g}")
    from pymeasure.units import ureg  # slow to load, and `benchrig off` must not wait for it

    wanted = f"a value in {unit}" if unit else "a plain number"
    if typed[0] in ",.0123456789":
        raise InputError(f"'{original}' is not {wanted}. Give one number, with a decimal point.")
    if "," in typed:
        raise InputError(
            f"'{original}' is a list, and this takes one value. To repeat a sweep at several, "
            "use a recipe's loop."
        )
    typed = unicodedata.normalize("NFKC", typed)
    spelling = re.sub(r"(?<=[a-zA-Z])(-?\d)", r"**\1", typed)
    spelling = re.sub(r"\bmils?\b", "thou", spelling).replace(
        "Ohm", "ohm"
    )  # pint's mil is an angle
    if unit == "K" and typed in ("C", "F"):
        raise InputError(f"'{original}' is not {wanted}. Did you mean '{number:g} deg{typed}'?")
    if _ENDLESS_POWER.search(spelling):
        raise InputError(f"'{original}' is not {wanted}.")
    try:
        converted = ureg.Quantity(number, spelling).to(unit).magnitude
    except Exception as error:  # pint lets tokenizer and arithmetic errors through
        if kind := next((k for u, k in _KINDS.items() if typed in _with_prefixes(u)), None):
            way = " To force a current, set source=current." * ((kind, unit) == ("current", "V"))
            raise InputError(f"'{original}' is a {kind}, and not {wanted}.{way}") from error
        raise InputError(
            f"'{original}' is not {wanted}. Units are case-sensitive: 10mA, 1MHz, 25degC."
        ) from error
    return float(f"{converted:.15g}")


def format_quantity(value: float, unit: str = "", stderr: float | None = None) -> str:
    """Write a value with an SI prefix, rounded to two digits of its uncertainty if it has one."""
    if unit == "cm" and 0 < abs(value) < _THIN:
        unit, per_cm = ("nm", 1e7) if abs(value) < 1e-4 else ("µm", 1e4)
        value, stderr = value * per_cm, stderr and stderr * per_cm
    size = max(abs(value), stderr or 0.0)
    if size == 0 or not math.isfinite(size):
        return f"{value:g} {unit}".strip()
    last_digit = 10.0 ** (math.floor(math.log10(stderr)) - 1) if stderr else size * 1e-5
    decade = math.floor(math.log10(size + last_digit / 2))  # as it will be rounded
    power, suffix = 0, ""
    if unit in _PREFIXED_UNITS and decade // 3 * 3 in _PREFIXES:
        power = 0 if unit == "V" and decade == -1 else decade // 3 * 3
        unit = _PREFIXES[power] + unit
    elif not -3 <= decade < 5:
        power, suffix = decade, f"e{decade}"
    scaled = value / 10.0**power
    if not stderr:
        return f"{scaled:.5g}{suffix} {unit}".strip()
    error = stderr / 10.0**power
    places = min(1 - math.floor(math.log10(error)), 8)
    shown = max(places, 0)
    text = f"{round(scaled, places):z.{shown}f} ± {max(round(error, places), 1e-8):.{shown}f}"
    return f"{f'({text}){suffix}' if suffix else text} {unit}".strip()


def prefixed(size: float, unit: str) -> tuple[float, str]:
    """Return the factor and the unit in which values up to `size` read best on an axis."""
    if not 0 < size < math.inf or 0.1 <= size < 1000:
        return 1.0, unit
    decade = math.floor(math.log10(size))
    if unit in _PREFIXED_UNITS and (power := decade // 3 * 3) in _PREFIXES:
        return 10.0**power, _PREFIXES[power] + unit
    if -3 <= decade < 4:
        return 1.0, unit
    return 10.0**decade, f"10{str(decade).translate(_SUPERSCRIPTS)} {unit}".strip()


def format_duration(seconds: float) -> str:
    """Write a time span in the two largest units that it needs."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
