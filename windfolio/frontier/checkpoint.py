"""A run in progress: its tally and answers, saved now and then, and the CSV file that it streams."""

import csv
import io
import json
import os
import shutil
import time
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from windfolio.errors import InputError, argument
from windfolio.files.writing import write_file_whole, writing_to
from windfolio.frontier.efficient import Tally
from windfolio.frontier.workers import WorkersLostError

SAVE_EVERY_S, _QUICK_SAVE_S = 2.0, 0.1
_HEADER = "windfolio checkpoint"
_ARRAYS = ("contenders", "cloud", "by_broken_limits")


class RunState:
    """What a run has done so far. `fingerprint` tells its checkpoint from that of another run."""

    def __init__(
        self, fingerprint: str, checkpoint: Path | None, csv_path: Path | None, restart: bool
    ) -> None:
        self.tally, self.has_csv = Tally(), csv_path is not None
        self.next_number = 0
        """Of the first portfolio of a grid that the tally has not seen."""
        self.answers: list[Any] = []
        """Of the tasks that are done but not in the tally, in order. Saving turns arrays into lists."""
        self._fingerprint, self._checkpoint, self._csv_path = fingerprint, checkpoint, csv_path
        self._csv: BinaryIO | None = None
        self._csv_bytes, self._next_save = 0, time.monotonic() + SAVE_EVERY_S
        # The CSV grows beside the checkpoint, so that the two are kept or lost together.
        self._partial_csv = _partial(checkpoint or csv_path) if csv_path else None
        if checkpoint is not None and checkpoint.exists():
            self._load(checkpoint, restart)

    def _load(self, path: Path, restart: bool) -> None:
        """Resume from a checkpoint, unless it is to be discarded or holds no work."""
        try:
            with np.load(path, allow_pickle=False) as saved:
                header, arrays = json.loads(saved[_HEADER].item()), {name: saved[name] for name in _ARRAYS}
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            cure = "Remove it, or name another file."
            raise InputError("is not a readable checkpoint.", cure, file=str(path)) from None
        if restart or not (header["next_number"] or header.get("answers")):
            path.unlink()
            _partial(path).unlink(missing_ok=True)
            return
        cure = f"Put that back to resume, or pass {argument('restart')} to start again."
        if header["fingerprint"] != self._fingerprint:
            changed = f"the scenario, the model, the solver, {argument('portfolios_csv', '--all-portfolios')}"
            cause = f"is the checkpoint of another run: {changed} or the version has changed."
            raise InputError(cause, cure, file=str(path))
        partial = self._partial_csv
        if partial and (not partial.is_file() or partial.stat().st_size < header["csv_bytes"]):
            raise InputError("is missing or cut short, and the checkpoint needs it.", cure, file=str(partial))
        self.tally = Tally(**arrays, counts=Counter(header["counts"]), readings=dict(header["readings"]))
        self.next_number, self._csv_bytes = header["next_number"], header["csv_bytes"]
        self.answers = header["answers"]

    @contextmanager
    def running(self, csv_header: Iterable[str]) -> Iterator[None]:
        """Leaving this well puts the CSV in place and removes the checkpoint."""
        partial, checkpoint = self._partial_csv, self._checkpoint
        try:
            with self._open_csv(csv_header):
                try:
                    yield
                except WorkersLostError as error:
                    if checkpoint is None:
                        raise
                    self._save(checkpoint)
                    cure = f"{error.cure} Then run the same again, which resumes from {checkpoint}."
                    raise error.but(cure=cure.strip()) from error.__cause__
            if partial is not None and self._csv_path is not None:
                with writing_to(self._csv_path):
                    self._csv_path.parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(partial, self._csv_path)
            if checkpoint is not None:
                checkpoint.unlink(missing_ok=True)
        finally:
            if partial is not None and not (checkpoint and checkpoint.exists()):
                partial.unlink(missing_ok=True)

    def _open_csv(self, header: Iterable[str]) -> BinaryIO:
        """It loses the lines that were written after the checkpoint."""
        if self._partial_csv is None:
            return io.BytesIO()
        with writing_to(self._partial_csv):
            self._partial_csv.parent.mkdir(parents=True, exist_ok=True)
            self._csv = self._partial_csv.open("ab")
            self._csv.truncate(self._csv_bytes)
        if not self._csv_bytes:
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(header)
            self.write(line.getvalue())
        return self._csv

    def write(self, text: str) -> None:
        """Add to the CSV file, if there is one."""
        if self._csv is not None:
            with writing_to(Path(self._csv.name)):
                self._csv_bytes += self._csv.write(text.encode())

    def add(self, tally: Tally, csv_lines: str, next_number: int) -> None:
        """Take in a chunk of a grid, in place of the answers that it was made of."""
        self.write(csv_lines)
        self.tally.merge(tally)
        self.next_number, self.answers = next_number, []
        self._save_if_due()

    def add_answer(self, answer: Any) -> None:
        self.answers.append(answer)
        self._save_if_due()

    def _save_if_due(self) -> None:
        if self._checkpoint is not None and time.monotonic() >= self._next_save:
            self._save(self._checkpoint)

    def _save(self, path: Path) -> None:
        """The CSV reaches the disk first, so that a checkpoint never counts lines that are lost."""
        started = time.monotonic()
        if self._csv is not None:
            with writing_to(Path(self._csv.name)):
                self._csv.flush()
                os.fsync(self._csv.fileno())
        header = {
            "fingerprint": self._fingerprint,
            "next_number": self.next_number,
            "csv_bytes": self._csv_bytes,
            "counts": self.tally.counts,
            "readings": list(self.tally.readings.items()),
            "answers": self.answers,
        }
        content, arrays = io.BytesIO(), {name: getattr(self.tally, name) for name in _ARRAYS}
        arrays[_HEADER] = json.dumps(header, default=lambda array: array.tolist()).encode()
        np.savez(content, **arrays)
        write_file_whole(path, content.getvalue())
        # Thousands of futures are slow to save, which must not take over the run.
        self._next_save = time.monotonic() + SAVE_EVERY_S * max(
            1, (time.monotonic() - started) / _QUICK_SAVE_S
        )


def _partial(path: Path) -> Path:
    return path.with_name(path.name + ".partial")
