"""What an earlier release stored, as the present one has it. The files are never rewritten."""

from collections.abc import Mapping
from typing import Any

from rang_bench.schema import marked
from rang_bench.train_settings import TrainSettings

_MISSING_IN_FORMAT_1: dict[str, dict[str, Any]] = {
    "network": {"threads": 1, "network.scale_outputs": False},
    "network.fourier_scale": {
        "network.activation": "tanh",
        "network.time_gain": 1.0,
        "network.hidden_gain": 1.0,
        "network.wave_layer": False,
    },
}
"""Each stands under a key that just the same runs have. Later settings are declared `added`."""
_ADDED = {f"train.{name}": value for name, value in marked(TrainSettings, "added").items()}
_WITHOUT_ESTIMATE: dict[str, Any] = {
    "estimated_rel_l2": None,
    "output_estimated_rel_l2": {},
    "estimated_coefficient_errors": {},
    "estimate_trusted": None,
    "polished": False,
}
_NEW_IN_FORMAT_4: dict[str, Any] = {
    "coefficient_covariance": [],
    "misfit": None,
    "estimated_noise": {},
}
_DOUBTS_OF_FORMAT_3 = {
    "it could not be computed": "not_made",
    "the solution is not unique, or is very unstable": "unstable",
    "the solution is not unique": "not_unique",
    "the network is too far": "too_far",
    "subtracting the estimated error": "no_gain",
    "the observations are noisy and few": "few_observations",
}
"""That format had the reason for a doubt only in a note, which began with these words."""


def with_added_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flat settings, so that an older run can be compared with a newer one."""
    filled: dict[str, Any] = {}
    for key, missing in (*_MISSING_IN_FORMAT_1.items(), ("train.iterations", _ADDED)):
        if key in settings:
            filled |= missing
    return filled | dict(settings)


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """`format` stays that of the files. Arrays that they lack are read as empty."""
    if content["format"] < 3:
        content = _WITHOUT_ESTIMATE | content
    if content["format"] < 4:
        content = _NEW_IN_FORMAT_4 | content | {"estimate_doubt": _doubt_in(content["notes"])}
    if content["format"] != 1:
        return content
    # Format 1 has only the pooled error, which is also that of a lone output.
    outputs = content["outputs"]
    known = outputs if len(outputs) == 1 and content["metric"] == "error" else []
    return content | {
        f"output_{score}": dict.fromkeys(known, content[score]) for score in ("mse", "rel_l2")
    }


def _doubt_in(notes: list[str]) -> str | None:
    for words, name in _DOUBTS_OF_FORMAT_3.items():
        start = f"The error estimate cannot be trusted: {words}"
        if any(str(note).startswith(start) for note in notes):
            return name
    return None
