"""Finds the blp program."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ._errors import BlpError


def _is_launcher(path: str) -> bool:
    """Whether it is this package's own command, which only passes on to the program."""
    with open(path, "rb") as file:
        return b"blp._program" in file.read(2000)


def find() -> str:
    """The program beside this package, or else at $BLP, or else on the PATH."""
    if own := shutil.which("blp", path=str(Path(__file__).parent / "bin")):
        return own
    if named := os.environ.get("BLP"):
        if not (found := shutil.which(named)):
            raise BlpError(f"$BLP is {named!r}, which is not a program. Point it at blp, or unset it.")
        return os.path.abspath(found)
    for folder in os.get_exec_path():
        if (found := shutil.which("blp", path=folder)) and not _is_launcher(found):
            return found
    raise BlpError("The blp program was not found. Install the wheel that has it inside, put it on the PATH, or name it in $BLP.")


def main() -> None:
    """The `blp` command that the wheel installs."""
    command = [find(), *sys.argv[1:]]
    if os.name == "posix":
        os.execv(command[0], command)
    sys.exit(subprocess.call(command))
