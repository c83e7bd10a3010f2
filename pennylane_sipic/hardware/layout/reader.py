"""Read the text of a chip's ``elements``, whose form docs/meshes.md defines."""

from __future__ import annotations

import re
from collections import Counter
from difflib import get_close_matches
from itertools import takewhile

from ..._errors import InputError
from .elements import CIRCUITS, STAGES, Element, LineError, port_name

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')  # a name in quotes is one word
_CURRENT = re.compile(r"[0-9]{1,6}(\.[0-9]*)?|\.[0-9]+")
_LONGEST_LINE = 500
_LONGEST_CHANNEL = 40
_MOST_CHARACTERS = 2**22
_LONGEST_QUOTE = 40  # characters of a wrong word that an error repeats
_FORMS = {
    "coupler": "coupler WAVEGUIDE WAVEGUIDE",
    "heater": "heater WAVEGUIDE [CHANNEL]",
    "inlet": "inlet WAVEGUIDE",
    "detector": "detector WAVEGUIDE",
}
_KINDS = {
    "pump": ("coupler", "heater", "inlet"),
    "source": ("heater",),
    "departure": ("coupler", "heater", "detector"),
    "arrival": ("coupler", "heater", "detector"),
}


def as_text(given: object) -> str:
    """Turn text, or a list of lines, into text with plain spaces and line ends."""
    if isinstance(given, list | tuple) and all(isinstance(line, str) for line in given):
        given = "\n".join(given)
    if not isinstance(given, str):
        raise InputError("elements must be text, with a line for each coupler and heater")
    if len(given) > _MOST_CHARACTERS:
        raise InputError(f"elements is too large: it has {len(given):,} characters")
    return "".join(re.sub(r"\s", " ", line).rstrip() + "\n" for line in given.splitlines())


def read_elements(text: str, modes: int, projective: bool) -> list[Element]:
    """Parse the list and number its elements. Any fault is raised as a ``LineError``."""
    most = 12 * modes**2 + 100  # over twice the size of rectangles with four heaters in each MZI
    elements: list[Element] = []
    numbers: Counter[str] = Counter()
    lines = text.splitlines()
    for line, content in enumerate(lines, start=1):
        try:
            words = _words(content)
            if not words:
                continue
            element = _held(words) if words[0] == "held" else _element(words, modes, projective)
        except InputError as error:
            raise LineError(line, str(error)) from None
        if len(elements) == most:
            cause = f"the list is too large: a chip of {modes} modes has at most {most:,} elements"
            raise LineError(line, cause)
        elements.append(element._replace(number=numbers[element.kind], line=line))
        numbers[element.kind] += 1
    _check_repeats(elements)
    last_line = elements[-1].line if elements else len(lines)
    _check_complete(elements, projective, last_line)
    return elements


def _words(line: str) -> list[str]:
    """Split a line into its words, up to any comment."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"the line is longer than {_LONGEST_LINE} characters")
    if not line.isprintable():
        odd = next(character for character in line if not character.isprintable())
        raise InputError(f"the line holds the invisible character {odd!a}")
    return list(takewhile(lambda word: word[0] != "#", _WORD.findall(line)))


def _element(words: list[str], modes: int, projective: bool) -> Element:
    """Read a line of the form STAGE KIND WAVEGUIDE..., which for a heater may end in a name."""
    stage = _one_of(words[0], STAGES, "a line starts with")
    second_word = words[1] if len(words) > 1 else ""
    kind = _one_of(second_word, _KINDS[stage], f"after {stage} comes")
    count = 2 if kind == "coupler" else 1
    numbers = words[2 : 2 + count]
    rest = words[2 + count :]
    most_names = 1 if kind == "heater" else 0
    if len(numbers) < count or len(rest) > most_names:
        hint = '; put a name with spaces in "quotes"' if rest and kind == "heater" else ""
        raise InputError(f"the form of this line is `{stage} {_FORMS[kind]}`{hint}")
    waveguides = sorted(_waveguide(word, modes) for word in numbers)
    if len(set(waveguides)) < count:
        raise InputError("a coupler joins two different waveguides")
    if kind == "detector" and not projective:
        raise InputError('every output has a detector, unless the chip has scheme = "projective"')
    kind = "port" if kind in ("inlet", "detector") else kind
    return Element(stage, kind, tuple(waveguides), channel=_channel(rest[0]) if rest else "")


def _held(words: list[str]) -> Element:
    if len(words) != 4 or words[1] != "heater" or not _CURRENT.fullmatch(words[3]):
        raise InputError("the form of this line is `held heater CHANNEL MILLIAMPS`, such as 3.25")
    return Element("held", "heater", (), channel=_channel(words[2]), current_ma=float(words[3]))


def _one_of(word: str, choices: tuple[str, ...], lead: str) -> str:
    """Return the word if it is one of the choices. ``lead`` starts the error if it is not."""
    if word in choices:
        return word
    close = get_close_matches(word.lower(), choices, n=1)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise InputError(f"{lead} {' or '.join(choices)}, not {word[:_LONGEST_QUOTE]!r}{hint}")


def _waveguide(word: str, modes: int) -> int:
    if not (word.isascii() and word.isdecimal() and int(word) < modes):
        raise InputError(
            f"the waveguides are numbered 0 to {modes - 1}, and {word[:_LONGEST_QUOTE]!r} is none"
        )
    return int(word)


def _channel(name: str) -> str:
    if len(name) > 2 and name.startswith('"') and name.endswith('"'):
        name = name[1:-1]
    if '"' in name:
        raise InputError("quotes must enclose a whole name")
    if "\N{REPLACEMENT CHARACTER}" in name:
        raise InputError("a character of this name cannot be read; save the file as UTF-8")
    if len(name) > _LONGEST_CHANNEL:
        raise InputError(f"a channel's name has at most {_LONGEST_CHANNEL} characters")
    return name


def _check_repeats(elements: list[Element]) -> None:
    seen = set()
    for element in elements:
        if element.kind == "port":
            claim = f"the {element.stage}'s {port_name(element.stage)}"
        elif element.channel:
            claim = f"the channel {element.channel!r}"
        else:
            continue
        if claim in seen:
            raise LineError(element.line, f"{claim} is given twice")
        seen.add(claim)


def _check_complete(elements: list[Element], projective: bool, last_line: int) -> None:
    present = {(element.stage, element.kind) for element in elements}
    for stage in CIRCUITS:
        if (stage, "coupler") not in present:
            raise LineError(last_line, f"the list ends here, and has no `{stage} coupler`")
        if (projective or stage == "pump") and (stage, "port") not in present:
            form = _FORMS[port_name(stage)]
            raise LineError(last_line, f"the list ends here, and has no line `{stage} {form}`")
