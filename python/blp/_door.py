"""The one way to the library: a `blp serve` process, which is lent tables and fits and keeps them until they are released."""

import atexit
import json
import os
import struct
import subprocess
import threading
import uuid
from dataclasses import dataclass, field
from typing import IO, Any

import pandas as pd

from . import _program
from ._errors import BlpError


@dataclass(eq=False)
class Lent:
    """A table or a fit, with all that a new process would need to have it again."""

    name: str
    description: dict[str, Any]
    buffers: list[bytes] = field(default_factory=list)
    index: "pd.Index[Any] | None" = None
    needs: list["Lent"] = field(default_factory=list)

    def __del__(self) -> None:
        if DOOR is not None:
            DOOR.released.append(self.name)


def new_name(label: str) -> str:
    """A name that no other process has used. Messages call a table by its label."""
    return f"{uuid.uuid4().hex}/{label}"


def _exactly(stream: IO[bytes], count: int) -> bytes:
    if len(found := stream.read(count)) < count:
        raise BlpError("The blp program stopped. It may have run out of memory, or be older than this package. Fits that were made before still work.")
    return found


def _receive(stream: IO[bytes]) -> list[bytes]:
    def number() -> int:
        return int.from_bytes(_exactly(stream, 4), "little")

    return [_exactly(stream, number()) for _ in range(number())]


class Door:
    """Starts the process when it is first needed, and again after an interruption."""

    def __init__(self) -> None:
        self._forget()

    def _forget(self) -> None:
        self.released: list[str] = []
        self._lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._held: set[str] = set()
        self._commands: list[str] = []

    def _streams(self) -> tuple[IO[bytes], IO[bytes]]:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        is_new = self._process is None
        if self._process is None:
            # In a session of its own, it does not hear a Ctrl-C that was meant for other code.
            self._process = subprocess.Popen([_program.find(), "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        assert self._process.stdin and self._process.stdout
        if is_new:
            self._commands = [name.replace("-", "_") for name in json.loads(_receive(self._process.stdout)[0])["commands"]]
        return self._process.stdin, self._process.stdout

    def commands(self) -> list[str]:
        if not self._commands:
            self.ask({"command": "--version", "arguments": [], "options": {}, "keep": ""}, [])
        return self._commands

    def ask(self, call: dict[str, Any], lent: list[Lent]) -> tuple[dict[str, Any], list[bytes]]:
        """The reply, and its columns. Whatever breaks off the exchange, as Ctrl-C does, also ends the process and its work."""
        with self._lock:
            try:
                sink, source = self._streams()
                gone = [self.released.pop() for _ in range(len(self.released))]
                self._held.difference_update(gone)
                new = {each.name: each for each in lent if each.name not in self._held}
                head = {**call, "folder": os.getcwd(), "release": gone, "lend": [{"name": name, **each.description} for name, each in new.items()]}
                parts = [json.dumps(head).encode(), *(buffer for each in new.values() for buffer in each.buffers)]
                sink.write(struct.pack("<i", len(parts)))
                for part in parts:
                    sink.writelines([struct.pack("<i", len(part)), part])
                sink.flush()
                text, *buffers = _receive(source)
            except BaseException:
                self.close()
                raise
            reply: dict[str, Any] = json.loads(text)
            self._held.update(reply["held"], [call["keep"]] if reply.get("results") else [])
            return reply, buffers

    def close(self) -> None:
        process, self._process, self._held = self._process, None, set()
        if process is not None:
            process.kill()
            process.communicate()


DOOR = Door()
atexit.register(DOOR.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=DOOR._forget)
