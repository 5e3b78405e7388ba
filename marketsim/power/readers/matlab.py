"""The values that a MATLAB case file defines, after the statements that rescale them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.files.text import FilePath, error_at, quoted, read_text
from marketsim.power.readers.arithmetic import Arithmetic, UnsupportedError, is_true

# Stands for the end of a continued line: white space that still counts as a line.
_JOIN = "\v"
_NOT_CODE = re.compile(r"""'(?<![\w\])}.']')[^'\n]*(?:''[^'\n]*)*'|"[^"\n]*"|\.\.\.[^\n]*\n?|[%#][^\n]*""")
_MARK = re.compile(r"[\[\]{}();,\n]")
_BRACKET = re.compile(r"[\[\]{}()]")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)\s*([({][^=]*|)=(?!=)\s*(.*)", re.S)
_FUNCTION = re.compile(r"function\s+(?:\[?\s*(\w+)\s*\]?\s*=)?")
_COLUMN_NAMES = re.compile(r"define_constants|\[[\w\s,~]*\]\s*=\s*idx_(?:bus|brch|gen|cost)(?:\(\))?")
_HARMLESS = re.compile(r"end|endfunction|clc|format\s.*|(?:disp|fprintf)\s*\([^=]*\)", re.S)
_KEYWORD = re.compile(
    r"(if|elseif|else|for|parfor|while|switch|try|end(?:if|for|while|switch|_try_catch)?$)\b\s*(.*)", re.S
)
_MAX_STATEMENTS = 100_000
_MAX_WORK = 500_000_000


@frozen(eq=False)
class Matrix:
    """A table of numbers, with the line of each row."""

    values: Floats
    lines: list[int]


class Workspace:
    """The variables of a file. One that cannot be read is an error only if something needs it."""

    def __init__(self, path: FilePath, constants: Mapping[str, int]) -> None:
        self.path, self.prefix, self._constants = path, "mpc.", constants
        self.lines: dict[str, int] = {}
        self._values: dict[str, Matrix | InputError] = {}
        self._work = 0
        for count, (line, text) in enumerate(self._reached(_statements(path, _code(read_text(path))))):
            if text == "return" or (count and _FUNCTION.match(text)):
                break
            if count > _MAX_STATEMENTS or self._work > _MAX_WORK:
                raise error_at(path, line, "the file computes too much. Save it with MATPOWER's savecase.")
            self._run(line, text)

    def fields(self) -> list[str]:
        return [name.removeprefix(self.prefix) for name in self._values if name.startswith(self.prefix)]

    def field(self, name: str) -> Matrix | None:
        return self._matrix(self.prefix + name)

    def _matrix(self, name: str) -> Matrix | None:
        value = self._values.get(name)
        if isinstance(value, InputError):
            raise value
        return value

    def _look_up(self, name: str) -> Floats | None:
        if (matrix := self._matrix(name)) is not None:
            self._work += matrix.values.size
            return matrix.values
        return np.array([[float(self._constants[name])]]) if name in self._constants else None

    def _reached(self, statements: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        """The statements outside any `if`, and those in the branches whose conditions hold."""
        # For each open block, its line and whether a branch is "running", still "sought" or "past".
        blocks: list[tuple[int, str]] = []
        for line, text in statements:
            while text:
                found = _KEYWORD.match(text)
                word, rest = found.groups() if found else ("", "")
                state = blocks[-1][1] if blocks else "running"
                if word in ("else", "elseif") and blocks:
                    is_next = state == "sought"
                    state = self._branch(line, text, rest if word == "elseif" else "1") if is_next else "past"
                    blocks[-1] = blocks[-1][0], state
                elif word.startswith("end") and blocks:
                    blocks.pop()
                elif state != "running":
                    blocks += [(line, "past")] if word else []
                elif word == "if":
                    blocks.append((line, self._branch(line, text, rest)))
                else:
                    yield line, text
                text = rest if word == "else" else ""
        if blocks:
            raise error_at(self.path, blocks[-1][0], "a block opens here and never closes. Add its 'end'.")

    def _branch(self, line: int, text: str, condition: str) -> str:
        try:
            return "running" if is_true(self._evaluate(condition)) else "sought"
        except UnsupportedError as cause:
            raise self._refusal(line, text, str(cause)) from None

    def _run(self, line: int, text: str) -> None:
        if header := _FUNCTION.match(text):
            # Version 1 of the format returns each table as a variable of its own.
            self.prefix = f"{header[1]}." if header[1] else "" if "[" in text else self.prefix
            return
        if _COLUMN_NAMES.fullmatch(text) or _HARMLESS.fullmatch(text):
            return
        parts = _ASSIGNMENT.fullmatch(text)
        is_whole_case = parts is not None and f"{parts[1]}." == self.prefix
        if parts and is_whole_case and re.fullmatch(r"struct(\(\))?", parts[3]) and not self.fields():
            return
        if not parts or is_whole_case:
            raise self._refusal(line, text, "it is not an assignment to a table or a number")
        name, index, source = parts.groups()
        self.lines.setdefault(name, line)
        try:
            if index:
                self._change(name, index, source)
            elif source.startswith("[") and source.endswith("]") and "]" not in source[:-1]:
                first = line + text[: parts.start(3)].count(_JOIN)
                self._values[name] = self._table(name, first, source[1:-1])
            else:
                values = self._evaluate(source).copy()
                known = self._values.get(name)
                is_same = isinstance(known, Matrix) and len(known.lines) == len(values)
                self._values[name] = Matrix(values, known.lines if is_same else [line] * len(values))  # type: ignore[union-attr]
        except UnsupportedError as cause:
            self._values[name] = self._refusal(line, text, str(cause))
        except InputError as error:
            self._values[name] = error

    def _evaluate(self, text: str) -> Floats:
        values = Arithmetic(text, self._look_up).whole()
        self._work += 10 * values.size
        return values

    def _change(self, name: str, index: str, source: str) -> None:
        if (matrix := self._matrix(name)) is None:
            raise UnsupportedError(f"{name} is not defined yet")
        cells, values = Arithmetic(index, self._look_up).target(matrix.values), self._evaluate(source)
        shape = cells[0].size, cells[1].size
        if values.size != 1 and values.shape != shape and not (1 in shape and values.shape == shape[::-1]):
            raise UnsupportedError("its two sides differ in shape")
        matrix.values[cells] = values if values.size == 1 else values.reshape(shape)

    def _refusal(self, line: int, text: str, cause: str) -> InputError:
        return error_at(
            self.path,
            line,
            f"{quoted(' '.join(text[:200].split()), 60)} cannot be applied: {cause}. "
            "Remove it if it changes no data; else load the case in MATPOWER and write it with savecase.",
        )

    def _table(self, name: str, line: int, body: str) -> Matrix:
        rows, lines = [], []
        for text in body.split("\n"):
            for row in text.split(";"):
                if cells := row.replace(",", " ").split():
                    lines.append(line + row[: len(row) - len(row.lstrip())].count(_JOIN))
                    rows.append(self._numbers(name, lines[-1], cells, "_" not in row))
                line += row.count(_JOIN)
            line += 1
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        for numbers, line in zip(rows, lines, strict=True):
            if len(numbers) != width:
                cause = f"this row of {name} has {len(numbers)} entries, but others have {width}."
                raise error_at(self.path, line, f"{cause} Even them out.")
        return Matrix(np.array(rows).reshape(len(rows), width), lines)

    def _numbers(self, name: str, line: int, cells: list[str], is_plain: bool) -> list[float]:
        try:
            if is_plain:
                return list(map(float, cells))
        except ValueError:
            pass
        numbers = []
        for cell in cells:
            try:
                numbers.append(self._evaluate(cell.replace("−", "-")).item())
            except (UnsupportedError, ValueError):
                raise error_at(self.path, line, f"{name} holds {quoted(cell)}. Give a number.") from None
        return numbers


def _code(text: str) -> str:
    """The text without comments and the contents of strings, on the same lines."""
    text = text.replace(_JOIN, " ")
    if "%{" in text:
        lines, depth = text.split("\n"), 0
        for at, line in enumerate(lines):
            depth += line.strip() == "%{"
            if depth:
                lines[at], depth = "", depth - (line.strip() == "%}")
        text = "\n".join(lines)
    return _NOT_CODE.sub(lambda found: {".": _JOIN, "'": "''", '"': "''"}.get(found[0][0], ""), text)


def _statements(path: FilePath, code: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line."""
    code, line, start, at = code + "\n", 1, 0, 0
    opened: list[str] = []
    while mark := (_BRACKET if opened else _MARK).search(code, at):
        at = mark.end()
        if mark[0] in "[{(":
            opened.append("]})"["[{(".index(mark[0])])
        elif mark[0] in "]})":
            if not opened or opened.pop() != mark[0]:
                line += code.count("\n", start, at) + code.count(_JOIN, start, at)
                raise error_at(path, line, f"{mark[0]!r} closes nothing. Check the brackets above it.")
        else:
            if text := code[start : at - 1].strip():
                yield line, text
            line, start = line + code.count("\n", start, at) + code.count(_JOIN, start, at), at
    if opened:
        raise error_at(path, line, f"a bracket opens here and never closes. Add the missing {opened[0]!r}.")
