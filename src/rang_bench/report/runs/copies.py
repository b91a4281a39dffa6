"""Recognizing a run in the copy that a spreadsheet has saved, with its numbers rounded."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from rang_bench.report.runs.runs_csv import Run, is_setting

_FEWEST_DIGITS = 3
"""Excel saves a small number as it shows it, such as 3.40E-16. It never keeps fewer digits."""
_SETTING_ROUNDING = 1e-8
"""A spreadsheet's general format keeps about ten digits of a number near 1."""
_DIGEST = re.compile(r"[0-9a-f]{12}")
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE][-+]?\d+)?|inf|#NUM!")


def same_score(first: Run, second: Run) -> bool:
    """Whether both runs diverged, or their MSEs agree in every digit that both of them have."""
    if "mse" not in first or "mse" not in second:
        return first.get("mse") == second.get("mse")
    digits = max(_FEWEST_DIGITS, min(_digits(first["mse"]), _digits(second["mse"])))
    low, high = sorted(Decimal(repr(run["mse"])) for run in (first, second))
    return high - low < Decimal(10) ** (high.adjusted() + 1 - digits)


def restore_settings(copied: Sequence[Run], others: Sequence[Run]) -> None:
    """Give each rounded setting in one file's runs the digits that it has in the other runs."""
    known = defaultdict(set)
    for run in others:
        for column, value in run.items():
            if isinstance(value, float) and is_setting(column):
                known[column].add(value)
    for column, values in known.items():
        restored = {
            short: whole
            for short in {run.get(column) for run in copied} - values
            for whole in values
            if _is_rounding(short, whole)
        }
        for run in copied:
            if run.get(column) in restored:
                run[column] = restored[run[column]]


def restore_digests(runs: Sequence[Run]) -> int:
    """Mend each variant that a spreadsheet took for a number, and return how many stay lost.

    A run with the same settings supplies the digest. Without one, the settings stand in for it.
    """
    damaged = [run for run in runs if _is_damaged(run["variant"])]
    if not damaged:
        return 0
    known = {_settings(run): run["variant"] for run in runs if not _is_damaged(run["variant"])}
    for run in damaged:
        stand_in = "lost-" + hashlib.sha256(_settings(run).encode()).hexdigest()[:7]
        run["variant"] = known.get(_settings(run), stand_in)
    return sum(_settings(run) not in known for run in damaged)


def _is_damaged(variant: str) -> bool:
    return bool(_NUMBER.fullmatch(variant)) and not _DIGEST.fullmatch(variant)


def _settings(run: Run) -> str:
    """Return the run's settings as text, in which 1.0 is the 1 that a spreadsheet makes of it."""
    keys = ["pde", "sampler", "protocol", *sorted(filter(is_setting, run))]
    return repr([(key, repr(run[key]).removesuffix(".0")) for key in keys])


def _is_rounding(short: object, whole: float) -> bool:
    return (
        isinstance(short, int | float)
        and math.isclose(short, whole, rel_tol=_SETTING_ROUNDING)
        and _digits(short) < _digits(whole)
    )


def _digits(value: float) -> int:
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits)
