"""What the user sees: a bar on a terminal, and plain lines anywhere else."""

import math
import os
import re
import sys
import time
from typing import TYPE_CHECKING, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column

if TYPE_CHECKING:
    from rang_bench.results import Result

DIVERGED = "The run diverged: "
"""The start of the note that gives the cause."""
NOTE = "Note: "
"""What the terminal puts before a run's note. It is not stored."""


def say(text: str, stream: TextIO | None = None) -> None:
    """Print at once. A closed pipe or a full disk under the output does not end a sweep."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def kind_of_note(note: str) -> str:
    """Notes that differ only in their figures are of one kind. "condition 2" is no figure."""
    return re.sub(r"(?<!condition )-?\b\d+([.,]\d+)*(e[-+]\d+)?", "", note)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def score_name(metric: str) -> str:
    return "MSE" if metric == "error" else "mean squared residual"


def with_error(value: float, error: float | None) -> str:
    """Write a value to the digit at which its error has its second one."""
    if not error:
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    numbers = (f"{value:#.{min(max(digits, 2), 15)}g}", f"{error:#.2g}")
    return " ± ".join(number.removesuffix(".") for number in numbers)


def describe_result(result: "Result") -> str:
    if result.mse is None:
        cause = "".join(
            f": {n.removeprefix(DIVERGED)}" for n in result.notes if n.startswith(DIVERGED)
        )
        return f"the loss was not finite after {counted(result.iterations, 'step')}{cause}"
    parts = [f"{score_name(result.metric)} {result.mse:.3e}"]
    if result.metric == "error":
        parts.append(_relative_errors(result))
    if result.estimate_trusted is not None:
        parts.append(_estimated_errors(result))
    shows_errors = result.estimate_trusted or result.coefficient_covariance
    for name, value in result.coefficients.items():
        error = result.estimated_coefficient_errors.get(name) if shows_errors else None
        if value is not None:
            parts.append(f"{name} {with_error(value, error)}")
    parts += [f"noise of {name} {sigma:.2g}" for name, sigma in result.estimated_noise.items()]
    if result.misfit is not None:
        parts.append(f"misfit {result.misfit:.2f} σ")
    return ", ".join([*parts, f"{result.train_seconds:.1f} s", f"{result.engine} engine"])


def _estimated_errors(result: "Result") -> str:
    if result.estimated_rel_l2 is None:
        return "no estimate of the error (see the note)"
    text = f"estimated relative L2 {result.estimated_rel_l2:.1e}"
    details = [f"{k} {v:.1e}" for k, v in result.output_estimated_rel_l2.items() if v is not None]
    details = details if len(result.outputs) > 1 else []
    details.append("trusted" if result.estimate_trusted else "not trusted: see the note")
    return f"{text} ({', '.join(details)})"


def _relative_errors(result: "Result") -> str:
    """The pooled error can hide a small output's, so each is given too."""

    def of_output(name: str) -> str:
        if name not in result.output_mse:
            return f"{name} not scored"
        relative = result.output_rel_l2.get(name)
        if relative is None:  # its reference is zero
            return f"{name} MSE {result.output_mse[name]:.2e}"
        return f"{name} {relative:.2e}"

    text = "no relative L2" if result.rel_l2 is None else f"relative L2 {result.rel_l2:.2e}"
    if len(result.outputs) > 1 and result.output_mse:
        text += f" ({', '.join(map(of_output, result.outputs))})"
    return text


class Bar:
    """One progress bar with the time left. It draws nothing unless the output is a terminal."""

    def __init__(self, title: str) -> None:
        self.visible = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TaskProgressColumn(),
            TextColumn("{task.fields[text]}", markup=False, table_column=Column(no_wrap=True)),
            console=Console(force_terminal=self.visible, soft_wrap=True),
            refresh_per_second=4,
            transient=True,
        )
        self._task = self._progress.add_task(title, total=1, text="starting")
        self._start: tuple[float, float] | None = None

    def __enter__(self) -> "Bar":
        if self.visible:
            self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self.visible:
            self._progress.stop()

    def update(self, fraction: float, text: str) -> str:
        """Returns `text` with the time left, once that can be told."""
        now = time.monotonic()
        # Counted from the first progress, which leaves out start-up and what a resume restored.
        if self._start is None and fraction > 0:
            self._start = (now, fraction)
        if self._start is not None and self._start[1] < fraction < 1:
            pace = (now - self._start[0]) / (fraction - self._start[1])
            text += f", {duration(pace * (1 - fraction))} left"
        self._progress.update(self._task, completed=fraction, text=text)
        return text
