"""A run in progress: its tally or answers, saved now and then, and the CSV file that it streams."""

import csv
import io
import json
import os
import shutil
import time
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import InputError, argument
from windfolio.files.writing import write_file_whole, writing_to
from windfolio.frontier.tally import Tally
from windfolio.frontier.workers import WorkersLostError

SAVE_EVERY_S = 2.0
_MARK = "windfolio checkpoint"
_ARRAYS = ("contenders", "cloud", "by_broken_limits")


class RunState:
    """A context manager. Leaving it well puts the CSV in place and removes the checkpoint."""

    def __init__(
        self, fingerprint: str, checkpoint: Path | None, csv_path: Path | None, restart: bool
    ) -> None:
        self.tally, self.next_number, self.has_csv = Tally(), 0, csv_path is not None
        self.answers: list[Array] = []
        """Of the optimiser's searches so far, in order."""
        self._fingerprint, self._checkpoint, self._csv_path = fingerprint, checkpoint, csv_path
        self._csv: BinaryIO | None = None
        self._csv_bytes, self._saved_at = 0, time.monotonic()
        if checkpoint is not None and checkpoint.exists():
            self._load(checkpoint, restart)

    @property
    def _partial_csv(self) -> Path | None:
        # Beside the checkpoint, so that the two are kept or lost together.
        beside = self._checkpoint or self._csv_path
        return beside.with_name(beside.name + ".partial") if beside and self._csv_path else None

    def _load(self, path: Path, restart: bool) -> None:
        try:
            with np.load(path, allow_pickle=False) as saved:
                header, arrays = json.loads(saved[_MARK].item()), [saved[name] for name in _ARRAYS]
                answers = [saved[f"answer_{number}"] for number in range(header.get("answers", 0))]
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path}: is not a readable checkpoint. Remove it, or name another file."
            ) from None
        if restart or not header["next_number"]:
            path.unlink()
            path.with_name(path.name + ".partial").unlink(missing_ok=True)
            return
        cure = f"Put that back to resume, or pass {argument('restart')} to start again."
        if header["fingerprint"] != self._fingerprint:
            raise InputError(
                f"{path}: is the checkpoint of another run: the scenario, the model, the solver, "
                f"{argument('portfolios_csv', '--all-portfolios')} or the version has changed. {cure}"
            )
        partial = self._partial_csv
        if partial and (not partial.is_file() or partial.stat().st_size < header["csv_bytes"]):
            raise InputError(f"{partial}: is missing or cut short, and the checkpoint needs it. {cure}")
        self.tally = Tally(arrays[0], arrays[1], arrays[2], Counter(header["counts"]))
        self.next_number, self._csv_bytes = header["next_number"], header["csv_bytes"]
        self.answers = answers

    def start(self, csv_header: Iterable[str]) -> Self:
        if (partial := self._partial_csv) is not None:
            with writing_to(partial):
                partial.parent.mkdir(parents=True, exist_ok=True)
                self._csv = partial.open("ab")
                self._csv.truncate(self._csv_bytes)
            if not self._csv_bytes:
                line = io.StringIO()
                csv.writer(line, lineterminator="\n").writerow(csv_header)
                self.write(line.getvalue())
        return self

    def write(self, text: str) -> None:
        if self._csv is not None:
            with writing_to(Path(self._csv.name)):
                self._csv_bytes += self._csv.write(text.encode())

    def add(self, tally: Tally, csv_lines: str, next_number: int) -> None:
        self.write(csv_lines)
        self.tally.merge(tally)
        self._reach(next_number)

    def add_answer(self, answer: Array) -> None:
        self.answers.append(answer)
        self._reach(len(self.answers))

    def _reach(self, next_number: int) -> None:
        self.next_number = next_number
        if self._checkpoint is not None and time.monotonic() - self._saved_at >= SAVE_EVERY_S:
            self._save(self._checkpoint)

    def _save(self, path: Path) -> None:
        if self._csv is not None:
            with writing_to(Path(self._csv.name)):
                self._csv.flush()
                os.fsync(self._csv.fileno())
        header = {
            "fingerprint": self._fingerprint,
            "next_number": self.next_number,
            "csv_bytes": self._csv_bytes,
            "counts": self.tally.counts,
            "answers": len(self.answers),
        }
        content, arrays = io.BytesIO(), {name: getattr(self.tally, name) for name in _ARRAYS}
        arrays |= {f"answer_{number}": answer for number, answer in enumerate(self.answers)}
        arrays[_MARK] = json.dumps(header)
        np.savez(content, **arrays)
        write_file_whole(path, content.getvalue())
        self._saved_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        partial, checkpoint = self._partial_csv, self._checkpoint
        if isinstance(error, WorkersLostError) and checkpoint is not None:
            self._save(checkpoint)
            error.args = (f"{error} Then run the same again, which resumes from {checkpoint}.",)
        if self._csv is not None:
            self._csv.close()
        if kind is None:
            if partial is not None and self._csv_path is not None:
                with writing_to(self._csv_path):
                    self._csv_path.parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(partial, self._csv_path)
            if checkpoint is not None:
                checkpoint.unlink(missing_ok=True)
        elif partial is not None and not (checkpoint and checkpoint.exists()):
            partial.unlink(missing_ok=True)
