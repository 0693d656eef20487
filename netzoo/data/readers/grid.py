"""A delimited text file as a rectangle of text cells, and those cells as numbers or labels."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from netzoo.core.errors import InputError
from netzoo.data.edges import counted

# UTF-32's little-endian mark starts with UTF-16's, so it must be tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The comma is last because it also appears inside the cells of files that use the others.
_DELIMITERS = "\t;,"
_WORDS = {"": np.nan, "na": np.nan, "n/a": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


class Grid(NamedTuple):
    """Trimmed cells, and the line of the file on which each row ends."""

    cells: np.ndarray
    lines: np.ndarray
    delimiter: str
    decimal: str | None

    def numbers(self, rows: slice, columns: slice) -> np.ndarray:
        """A block of cells as floats, NaN where they are missing."""
        block = self.cells[rows, columns]
        codes, texts = pd.factorize(block.ravel())
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            try:
                values[code] = self._number(text)
            except InputError as error:
                line = self.lines[rows][np.argmax(codes == code) // block.shape[1]]
                raise InputError(f"Line {line} has {text!r}, {error}") from None
        return values[codes].reshape(block.shape)

    def _number(self, text: str) -> float:
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if not _NUMBER.fullmatch(text):
            raise InputError("which is not a number. Write a plain number, or NA if it is unknown.")
        if "," in text and self.decimal != ",":
            raise InputError("with a comma. Pass decimal=',' if it is the decimal mark, or else remove it.")
        if "." in text and self.decimal == ",":
            raise InputError("with a point, although decimal=','. Remove thousands separators.")
        if self.decimal is None and self.delimiter == ";" and _THOUSANDS.fullmatch(text):
            raise InputError("whose point may separate thousands. Remove it if so, or else pass decimal='.'.")
        return float(text.replace(",", "."))


def is_value(text: str) -> bool:
    """Whether a cell could be a tie: a number, a truth value or a missing value."""
    return text.lower() in _WORDS or _NUMBER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    """Whether a cell is empty or spells a missing value."""
    return bool(np.isnan(_WORDS.get(text.lower(), 0.0)))


def to_labels(texts: np.ndarray, notes: list[str]) -> np.ndarray:
    """Cells as integers if all of them would be written back the same, and otherwise as text."""
    codes, distinct = pd.factorize(texts.ravel())
    if all(map(_PLAIN_INTEGER.fullmatch, distinct)):
        return distinct.astype(np.int64)[codes].reshape(texts.shape)
    words = [text for text in distinct if not _NUMBER.fullmatch(text) or text.isalpha()]
    if len(words) == 1:
        notes.append(f"Every label is a number except {words[0]!r}, which was kept as a node.")
    _compare_spellings(list(distinct), notes)
    return texts


def _compare_spellings(labels: list[str], notes: list[str]) -> None:
    """Catch one node written in two ways, which would split its ties between two nodes."""
    integers = {int(text): text for text in labels if _PLAIN_INTEGER.fullmatch(text)}
    spellings: dict[str, str] = {}
    alike = []
    for text in labels:
        is_decimal = _NUMBER.fullmatch(text) and not text.lstrip("-").isdigit()
        if is_decimal and (value := float(text.replace(",", "."))) in integers:
            raise InputError(
                f"The labels {integers[int(value)]!r} and {text!r} are the same number. "
                "Write each node's label in one way."
            )
        key = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).lstrip("0")
        if spellings.setdefault(key, text) != text:
            alike.append(f"{spellings[key]!r} and {text!r}")
    if alike:
        notes.append(f"Labels as alike as {alike[0]} were kept as different nodes.")


def read_grid(
    path: Path, delimiter: str | None, decimal: str | None, encoding: str | None, notes: list[str]
) -> Grid:
    """The cells of a file, without blank rows, comment lines and empty columns at the end."""
    lines = io.StringIO(_decode(path, encoding), newline=None).readlines()
    # A hashtag can be a node, so only a '#' followed by a space starts a comment.
    comments = [number for number, line in enumerate(lines) if line[:2].rstrip() == "#"]
    for number in comments:
        lines[number] = "\n"
    if comments:
        notes.append(f"Skipped {counted(len(comments), 'comment line')}, from line {comments[0] + 1}.")
    if lines and (declared := re.fullmatch(r"sep=(.)\n", lines[0])):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _find_delimiter(lines)
    numbered = list(_rows(lines, delimiter))
    if not numbered:
        raise InputError("The file is empty.")
    numbers, rows = zip(*numbered, strict=True)
    width = len(rows[0])
    if len(rows) == width + 1 and width > 2 and all(len(row) == width + 1 for row in rows[1:]):
        rows[0].insert(0, "")  # R's write.table leaves out the corner of a labelled matrix.
        width += 1
    for number, row in numbered:
        if len(row) != width:
            raise InputError(
                f"Line {number} has {counted(len(row), 'cell')}, but line {numbers[0]} has {width}. "
                "Remove any title or footnote, and give every row the same cells."
            )
    cells = np.array(rows, dtype=object)
    # Spreadsheets pad rows with empty cells, but the last column of a square matrix can be empty too.
    while not any(cells[:, -1]) and not (cells.shape[1] == len(cells) and all(map(is_value, cells[0]))):
        cells = cells[:, :-1]
    if cells.shape[1] < 2:
        raise InputError(
            "Found only one column. Separate cells by commas, semicolons or tabs, or pass delimiter=."
        )
    return Grid(cells, np.array(numbers), delimiter, decimal)


def _decode(path: Path, encoding: str | None) -> str:
    try:
        raw = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open the file ({error.strerror}). Check the path.") from None
    encoding = encoding or next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8")
    remedy = "Save it as UTF-8 CSV, or pass its encoding, such as encoding='cp1252'."
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. {remedy}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} is not {encoding} text. {remedy}") from None
    if "\0" in text:
        raise InputError("The file is binary, or UTF-16 without a byte-order mark. Save it as UTF-8 CSV.")
    # Joined files have byte-order marks inside them, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # macOS can store an accent apart from its letter, and then a typed name would not match.
    return unicodedata.normalize("NFC", text)


def _find_delimiter(lines: list[str]) -> str:
    def rows_split(delimiter: str) -> int:
        try:
            return sum(sum(map(bool, row)) > 1 for _, row in islice(_rows(lines, delimiter, False), 50))
        except InputError:
            return 0

    return max(_DELIMITERS, key=rows_split)


def _rows(lines: list[str], delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not valid CSV ({error}). Check its quotes.") from None
