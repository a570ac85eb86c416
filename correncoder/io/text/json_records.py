"""JSON and JSON Lines."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from correncoder.errors import FileError
from correncoder.io.file_contents import Contents
from correncoder.io.nested import records_to_contents
from correncoder.io.text.decode import Texts, check_json_size

_JSON_START = re.compile(r'\s*+(?:(?:\[\s*+)?\{\s*+"|\[\s*+\[[^\]]*,)')
_TOPIC = re.compile(r'(?m)^([A-Za-z][\w/ -]{0,80}):? \{(?=")')  # as MQTT clients log a message


def read_json(head: str, texts: Texts, source: str) -> Contents | None:
    """The contents of a text whose `head` is JSON; None for any other."""
    lines = [line.strip() for line in head.split("\n", 100)[:100] if line.strip()]
    if _JSON_START.match(head):
        if len(lines) > 9 and lines[0].endswith("}") and "{" not in "".join(lines[1:]):
            return None  # a table, under a line about it
    elif 2 * sum(_with_topic(line).startswith('{"') for line in lines) <= len(lines):
        return None
    unread: list[str] = []
    contents = records_to_contents(_json_records(head, texts, source, unread), unread)
    if not contents.channels:
        raise FileError(f"{source} is JSON that holds no samples: give the file that it describes.")
    contents.format = "JSON"
    return contents


def _with_topic(text: str) -> str:
    return _TOPIC.sub(r'{"topic": "\1", ', text)


def _json_values(text: str) -> Iterator[Any]:
    """The values in a text, where one may follow another."""
    decoder, start, end = json.JSONDecoder(), re.compile(r"[^\s,]"), 0
    while found := start.search(text, end):
        value, end = decoder.raw_decode(text, found.start())
        is_records = isinstance(value, list) and value and isinstance(value[0], dict)
        yield from value if is_records else [value]


def _json_records(head: str, texts: Texts, source: str, unread: list[str]) -> Iterator[Any]:
    first_line = head.lstrip().partition("\n")[0].rstrip()
    is_open = sum(map(first_line.count, "[{")) > sum(map(first_line.count, "]}"))
    if not (is_open and _JSON_START.match(head)):  # a record a line
        for line in (line for text in texts() for line in _with_topic(text).split("\n")):
            try:
                yield from (value for value in _json_values(line) if isinstance(value, dict | list))
            except json.JSONDecodeError:
                unread.append(line[:40])
        return
    whole = io.StringIO()
    for text in texts():
        check_json_size(whole.tell() + len(text), source)
        whole.write(text)
    try:
        yield from _json_values(whole.getvalue())
    except json.JSONDecodeError as error:
        raise FileError(
            f"{source} is not valid JSON at line {error.lineno:,}, column {error.colno:,}: "
            "it may be cut short, so export it again."
        ) from None
