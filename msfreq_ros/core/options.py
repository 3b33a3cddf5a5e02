"""Define each setting once, for its keyword, ROS parameter, flag and row in the manual."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from msfreq_ros.core.errors import SettingsError, suggest

OptionsT = TypeVar("OptionsT", bound="Options")


def flag_of(name: str) -> str:
    """Return the command-line flag for a setting's name."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Option:
    """What one setting accepts. `kind` is bool, int, float, str, or tuple for several floats."""

    name: str
    default: Any
    kind: type
    help: str
    unset: str = ""  # what a default of None means
    choices: tuple[str, ...] = ()
    infinite: bool = False

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def parse(self, value: Any) -> Any:
        """Return `value` as this option's kind.

        Zero or an empty value unsets a setting, which then has its default. Zero is refused for a
        flag, where it could as well mean false.
        """
        if _is_blank(value) and not (self.kind is bool and _number(value) == 0):
            return None if self.required else self.default
        if self.kind is bool:
            return self._flag(value)
        if self.kind is str:
            return self._text(value)
        if self.kind is tuple:
            return self._list(value)
        return self._count(value) if self.kind is int else self._positive(value)

    def _flag(self, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise self._refuse(value, "true or false")
        return word in ("true", "yes", "on")

    def _text(self, value: Any) -> str:
        if value is True:
            # ROS reads a bare y as true, but here it names a vector's field
            value = "y"
        if not isinstance(value, str):
            raise self._refuse(value, "text")
        if self.choices and value not in self.choices:
            raise SettingsError(f"Unknown {self.name} {value!r}. {suggest(value, self.choices)}")
        return value

    def _count(self, value: Any) -> int:
        number = _number(value)
        if not (number >= 0 and number.is_integer()):
            raise self._refuse(value, "a whole number, 0 or more")
        return int(number)

    def _positive(self, value: Any) -> float:
        number = _number(value)
        if not (number > 0 and (self.infinite or math.isfinite(number))):
            or_unset = ", or to 0 to unset it" if self.unset else ""
            raise self._refuse(value, f"a number above 0{or_unset}")
        return number

    def _list(self, value: Any) -> tuple[float, ...]:
        numbers = tuple(_number(item) for item in np.array(value, dtype=object).ravel())
        if all(0 < number < math.inf for number in numbers):
            return numbers
        wanted = "a list of numbers above 0, such as [1.0, 2.4], or to [] to unset it"
        if isinstance(value, str) and value.lstrip().startswith("["):
            raise SettingsError(
                f"{self.name} came as the text {value!r:.60}: ROS takes a list only if all its "
                f"numbers have a decimal point, or none has. Set it to {wanted}."
            )
        raise self._refuse(value, wanted)

    def _refuse(self, value: Any, wanted: str) -> SettingsError:
        return SettingsError(f"{self.name} is {value!r:.60}; set it to {wanted}.")


def option(default: Any, kind: type, help: str, **details: Any) -> Any:
    """Declare a field of an `Options` dataclass; a default of MISSING makes it required."""
    return field(default=default, metadata={"kind": kind, "help": help, **details})


@dataclass(frozen=True)
class Options:
    """Base of the settings classes. Build them with `parse`, which checks every value."""

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {f.name: Option(f.name, f.default, **f.metadata) for f in fields(cls)}

    @classmethod
    def parse(cls: type[OptionsT], values: Mapping[str, Any]) -> OptionsT:
        options = cls.options()
        for name in values:
            if name not in options:
                raise SettingsError(f"Unknown setting {name!r}. {suggest(str(name), options)}")
        missing = [o.name for o in options.values() if o.required and _is_blank(values.get(o.name))]
        if missing:
            raise SettingsError(f"Set {' and '.join(missing)}: the band to search, in Hz above 0.")
        return cls(**{name: options[name].parse(value) for name, value in values.items()})

    def given(self) -> dict[str, Any]:
        """Return the settings that have a value, as plain Python types."""
        values = {name: getattr(self, name) for name in self.options()}
        return {
            k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if v is not None
        }


def _number(value: Any) -> float:
    # Text is accepted, because YAML 1.1 readers take 5e-06 for a string.
    try:
        if isinstance(value, str):
            value = value.lower().replace(".inf", "inf")
        return math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _is_blank(value: Any) -> bool:
    items = np.array(value, dtype=object).ravel()
    return all(item is None or item == "" or _number(item) == 0 for item in items)
