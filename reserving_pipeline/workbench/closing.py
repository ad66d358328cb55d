"""The close, run by the command that a user would type, in a process of its own."""

import os
import re
import subprocess
import sys
import threading
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from reserving_pipeline.close.previous import CELLS

_STEP = re.compile(r"\[(\d+)/(\d+)\] (.*)")
# With these set, the command would draw a bar instead of printing its steps.
_TERMINAL_SETTINGS = ("FORCE_COLOR", "TTY_COMPATIBLE")


class RunningClose:
    """`expected` is the workbench's ultimate, which the close should book."""

    def __init__(
        self, project_file: Path, as_of: date, out: Path, challengers: bool, expected: float
    ) -> None:
        self._folder, self._expected = out / as_of.isoformat(), expected
        self._status: dict[str, Any] = {"state": "running", "step": "starting", "done": 0, "of": 1}
        command = ["close", str(project_file), "--as-of", str(as_of), "--out", str(out)]
        command += [] if challengers else ["--models", "single"]
        environment = {k: v for k, v in os.environ.items() if k not in _TERMINAL_SETTINGS}
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-m", "reserving_pipeline", *command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=environment | {"PYTHONIOENCODING": "utf-8"},
        )
        threading.Thread(target=self._follow, daemon=True).start()

    @property
    def status(self) -> dict[str, Any]:
        return self._status

    @property
    def is_running(self) -> bool:
        return self._status["state"] == "running"

    def stop(self) -> None:
        """A close is published whole or not at all, so it may be stopped at any step."""
        # Started in the background, Dagster may ignore a request to terminate.
        self._process.kill()
        self._process.wait()

    def _follow(self) -> None:
        said: list[str] = []
        with self._process as process:
            for line in process.stdout or ():
                if step := _STEP.match(line):
                    name, said = step[3].replace("_", " "), []
                    self._status |= {"step": name, "done": int(step[1]) - 1, "of": int(step[2])}
                else:
                    said.append(line)
        if process.returncode:
            message = "".join(said[-30:]).strip() or "The close was stopped."
            self._status = {"state": "failed", "message": message}
            return
        try:
            ultimate = pl.read_parquet(self._folder / "tables" / CELLS, glob=False)["ultimate"]
        except OSError as error:
            self._status = {"state": "failed", "message": f"Its result cannot be read: {error}"}
        else:
            self._status = {"state": "done", "difference": float(ultimate.sum()) - self._expected}
