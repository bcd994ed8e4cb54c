"""The library's messages in Python's words: `--t-end 5` becomes `t_end=5`."""

import json
import keyword
import re
import shlex
from functools import cache
from typing import Any

from . import _native

_QUOTED_SOURCE = re.compile(r"\s*\d* │")
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*[a-z])(?![\w-])")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?")
_BY_NAME = ("set", "vary", "range", "observe", "deviation")
_OF_FILES = ("plot", "log", "size", "format", "standalone", "save-scheme", "against")


@cache
def _commands() -> dict[str, Any]:
    return {command["name"]: command for command in json.loads(_native.describe())}


@cache
def _flags() -> frozenset[str]:
    return frozenset({*_OF_FILES, *(flag["name"] for command in _commands().values() for flag in command["flags"] + command["captions"])})


def keyword_of(flag: str) -> str:
    """`t-end` gives `t_end`, and `from` gives `from_`."""
    return flag.replace("-", "_") + "_" * keyword.iskeyword(flag)


def in_python(text: str) -> str:
    """Lines that quote the user's own text stay as they are."""
    if "--" not in text and "`onestep " not in text:
        return text
    return "\n".join(line if _QUOTED_SOURCE.match(line) else _line(line) for line in text.split("\n"))


def _line(line: str) -> str:
    line = re.sub(r"`([^`]*)`", lambda match: f"`{_call(match[1])}`", line)
    return _FLAG.sub(lambda match: keyword_of(match[1]) if match[1] in _flags() else match[0], line)


def _call(text: str) -> str:
    """`simulate --method ode` gives `simulate(method="ode")`. Anything that is no call is given back."""
    head, *options = re.split(r"(?:^| )--(?=[a-z])", text.removeprefix("onestep "))
    command, *files = head.split(" ")
    pairs = [option.partition(" ")[::2] for option in options]
    is_call = command in _commands() and (bool(options) or text.startswith("onestep "))
    if not (is_call or (options and not head)) or any(flag not in _flags() for flag, _ in pairs):
        return text
    if not head and len(pairs) == 1 and not pairs[0][1]:
        return keyword_of(pairs[0][0])
    keywords = [f"{keyword_of(flag)}={_value(flag, value)}" for flag, value in pairs]
    # The first file of a command is its model.
    arguments = ", ".join([*map(_string, files[1:]), *keywords])
    return f"{command}({arguments})" if is_call else arguments


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _value(flag: str, text: str) -> str:
    if re.fullmatch(r'"[^"\\]*"', text):
        (text,) = shlex.split(text)
    if named := flag in _BY_NAME and re.fullmatch(r"([^=<>!]+)=([^=].*)", text):
        return f"{{{_string(named[1])}: {_value('', named[2])}}}"
    if ends := re.fullmatch(r"([^:]+?)\.\.([^:]+)", text):
        return f"({_value('', ends[1])}, {_value('', ends[2])})"
    if re.fullmatch(r"[\w.+-]+(,[\w.+-]+)+", text):
        return f"[{', '.join(_value('', item) for item in text.split(','))}]"
    return "True" if not text else text if _NUMBER.fullmatch(text) or text in ("VALUE", "FROM", "TO") else _string(text)
