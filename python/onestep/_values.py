"""The values that a call gives to a model: numbers, formulas, and arrays for families."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._errors import refuse, warn
from ._fields import Estimates
from ._flags import Value, Values, by_name, flags, is_list
from ._formulas import text_of


class Change(NamedTuple):
    """Overrides of a model. The numbers come last."""

    flags: list[str]
    numbers: list[tuple[str, float]]

    def as_flags(self) -> list[str]:
        return [*self.flags, *(f"--set={name}={value!r}" for name, value in self.numbers)]


def read(
    values: Values | None, scenario: Iterable[str] | str | None, volume: Value | None
) -> tuple[Change, dict[str, Any]]:
    """The change that the single values make, and the arrays by the names of their families."""
    words = [] if scenario is None and volume is None else flags({"scenario": scenario, "volume": volume})
    if values is None or (mapping := by_name(values)) is None:
        return Change(words + flags({"set": values}), []), {}
    numbers, arrays = [], {}
    for key, value in (mapping.of_model() if isinstance(mapping, Estimates) else mapping).items():
        name = key if type(key) is str else text_of(key)
        if (isinstance(value, float) and math.isfinite(value)) or (isinstance(value, int) and abs(value) < 2**53):
            numbers.append((name, float(value)))
        elif is_list(value):
            arrays[name] = value
        elif value is None or (isinstance(value, Real) and not math.isfinite(value)):
            raise refuse(f"the value of `{name}` is {value}", "give a finite number or a formula")
        else:
            words.append(f"--set={name}={text_of(value)}")
    return Change(words, numbers), arrays


class Family(NamedTuple):
    """Names that differ in their indices, as `c1_2` and `c2_1` do."""

    name: str
    variables: list[str | None]
    members: Mapping[str, Iterable[int]]

    @classmethod
    def by_spelling(cls, name: str, known: Iterable[str]) -> "Family":
        """For a model whose members are written out, as in SBML."""
        matches = (re.fullmatch(rf"{re.escape(name)}_?(\d+(?:_\d+)*)", member) for member in known)
        members = {match[0]: [int(index) for index in match[1].split("_")] for match in matches if match}
        if len(ranks := {len(indices) for indices in members.values()}) != 1:
            remedy = f"give one value, or name the members as in `{name}{{i}}` or `{name}{{i}}_{{j}}`"
            raise refuse(f"`{name}` is given an array, and the model has no such family", remedy)
        return cls(name, [None] * ranks.pop(), members)

    def axes(self) -> list[list[int]]:
        """The values of each index."""
        return [sorted(set(map(int, values))) for values in zip(*self.members.values())]

    def places(self) -> dict[str, tuple[int, ...]]:
        """Where each member lies in an array of the family."""
        axes = [{index: at for at, index in enumerate(axis)} for axis in self.axes()]
        return {name: tuple(axis[int(i)] for axis, i in zip(axes, indices)) for name, indices in self.members.items()}

    def values(self, given: Any) -> dict[str, Any]:
        """Each member with its entry. Labels of pandas count if they are the indices, and else positions do."""
        axes = self.axes()
        labels = [list(axis) for axis in given.axes] if hasattr(given, "loc") and hasattr(given, "axes") else []
        array = np.array(given.tolist() if hasattr(given, "is_Matrix") else given, dtype=object)
        shape = tuple(map(len, axes))
        if array.shape != shape and not (len(shape) == 1 and array.shape == (*shape, 1)):
            message = f"the array for `{self.name}` has the shape {array.shape}, and the family has {shape}"
            raise refuse(message, "give an entry for each value of each index")
        array = array.reshape(shape)
        for dimension, (own, axis) in enumerate(zip(labels, axes)):
            if set(own) == set(axis):
                array = array.take([own.index(index) for index in axis], dimension)
        places = self.places()
        left = array.copy()
        left[tuple(zip(*places.values()))] = 0
        for place in np.argwhere((left != 0) & (left == left))[:1]:  # noqa: PLR0124
            warn(f"the model has no member of `{self.name}` for the entry {place.tolist()}, which is left out")
        return {name: array[place] for name, place in places.items()}


def warn_of_held(numbers: Mapping[str, float], now: Mapping[str, float | None], uses: Mapping[str, list[str]]) -> None:
    """A derived value that is given again as it was, beside a new value of what defines it, is likely an oversight."""
    changed = {name for name, value in numbers.items() if value != now.get(name)}
    for name in [name for name in numbers if name in uses and name not in changed]:
        reached = list(uses[name])
        for used in reached:
            reached += [more for more in uses.get(used, []) if more not in reached]
        if cause := next((used for used in reached if used in changed), None):
            warn(
                f"`{name}` is set to the value that it had, so it does not follow `{cause}`\n"
                f"  = leave `{name}` out, and give only what changes"
            )
