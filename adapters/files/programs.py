"""Run the programs that read the search tools' databases."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from skerry.adapters.files.reading import decode
from skerry.matrices.errors import InputError


@dataclass(frozen=True)
class DatabaseReader:
    """A `program` that comes with `package`, and reads that `kind` of database.

    A failure of which it says nothing but what is `harmless` does not count.
    """

    program: str
    package: str
    kind: str
    harmless: tuple[str, ...] = ()

    @contextmanager
    def output(self, *arguments: str, place: str, given: str = "") -> Iterator[IO[bytes]]:
        """Yield what it prints. Its failure matters if all of that is read."""
        path = shutil.which(self.program)
        if not path:
            raise InputError(
                f"this is {self.kind}, and {self.program}, which reads it, is not installed",
                place=place,
                hint=f"install {self.package}, or give the FASTA file that the database was made from",
            )
        with tempfile.TemporaryFile() as stdin, tempfile.TemporaryFile() as messages:
            stdin.write(given.encode())
            stdin.seek(0)
            command = [path, *arguments]
            with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=messages) as process:
                assert process.stdout
                try:
                    yield process.stdout
                except InputError:
                    self._check_exit(process, messages, place)  # the likelier cause of bad output
                    raise
                else:
                    self._check_exit(process, messages, place)
                finally:
                    process.kill()

    def _check_exit(self, process: "subprocess.Popen[bytes]", messages: IO[bytes], place: str) -> None:
        if (process.stdout and process.stdout.read(1)) or process.wait() == 0:
            return
        messages.seek(0)
        lines = decode(messages.read()).strip().splitlines() or [f"exit status {process.returncode}"]
        if causes := [line for line in lines if not any(words in line for words in self.harmless)]:
            cause = next((line for line in causes if "error" in line.lower()), causes[0])
            raise InputError(f"{self.program} cannot read the database: {cause}", place=place)
