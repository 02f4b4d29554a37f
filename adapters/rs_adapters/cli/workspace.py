"""The fresh folder in which a run starts, with its filled templates and its input files."""

import codecs
import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

_PLACEHOLDER = re.compile(r"\{([^{}\r\n]+)\}")
_LONG_AGO = 10**9  # seconds since 1970
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Template:
    """It keeps its encoding and its line ends. Only a placeholder's exact name in braces is filled."""

    def __init__(self, path: Path) -> None:
        raw, self.name = path.read_bytes(), path.name
        self._encoding = _WIDE.get(raw[:2], "utf-8")
        try:
            self._text = raw.decode(self._encoding)
        except UnicodeDecodeError:
            self._encoding, self._text = "cp1252", raw.decode("cp1252", "surrogateescape")
        self.names = _PLACEHOLDER.findall(self._text)
        self._mode = path.stat().st_mode | 0o200

    def write(self, folder: Path, values: Mapping[str, str]) -> None:
        for name in (name for name in self.names if re.search(r"[\r\n\0]", values.get(name, ""))):
            raise ValueError(f"the value of {{{name}}} holds a line break, which would add a line to {self.name}")
        text = _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), self._text)
        (folder / self.name).write_bytes(text.encode(self._encoding, "surrogateescape"))
        (folder / self.name).chmod(self._mode)


class Workspace:
    def __init__(self, templates: Sequence[str], inputs: Sequence[str]) -> None:
        for path in (path for path in templates if not os.path.isfile(path)):
            raise ValueError(f"--template {path}: there is no such file")
        for path in (path for path in inputs if not os.path.exists(path)):
            raise ValueError(f"--input {path}: there is no such file or folder")
        self.templates, self._inputs = (
            [Template(Path(path)) for path in templates],
            [Path(os.path.abspath(x)) for x in inputs],
        )
        self.names = [each.name for each in self.templates] + [each.name for each in self._inputs]
        for name in (name for name in self.names if list(map(str.casefold, self.names)).count(name.casefold()) > 1):
            raise ValueError(f"two of the files for a run's folder are called {name}. Rename one")

    def make(self, values: Mapping[str, str]) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="rs-solvers-run-")).resolve()
        try:
            for source in self._inputs:
                (shutil.copytree if source.is_dir() else shutil.copy2)(source, folder / source.name)
            for template in self.templates:
                template.write(folder, values)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return folder

    def clear(self, folder: Path, output: Path) -> int | None:
        """Remove an old output that came along in an input folder.

        One that was named as an input is for the program to change. It is dated back, and this gives that date.
        """
        if not output.is_file():
            return None
        if output.parent != folder:
            output.unlink()
            return None
        os.utime(output, (_LONG_AGO, _LONG_AGO))
        return output.stat().st_mtime_ns


def within(folder: Path, name: str) -> Path:
    if not (path := (folder / name).resolve()).is_relative_to(folder):
        raise ValueError(f"--output-file {name} lies outside the run's folder")
    return path
