"""The fixed protocols still give the numbers of the release, so the published runs still count.

If one of these fails, undo the change, or give it a new variant as docs/architecture.md describes.
"""

import dataclasses
import json

import numpy as np
import pytest
from held import runs

from maintenance.study.tracks import TRACKS
from rang_bench.optimizers import soap
from rang_bench.report.runs.loading import read_runs
from rang_bench.sweeps import leaderboard

HELD = json.loads(runs.NUMBERS.read_text("utf-8"))
PUBLISHED_ON = HELD["machine"] | {"processor": "AMD EPYC (znver5)", "blas": "SkylakeX"}
SINGLE_PRECISION = ("paper", "modern")


@pytest.fixture(scope="module")
def published():
    return read_runs(leaderboard.record_file()).runs


def distance(name, found):
    """Return the largest relative difference from the held trace."""
    held = HELD["traces"][name]
    return max(np.abs(np.divide(found[key], held[key]) - 1).max() for key in held)


def tolerance(name):
    """With every library restricted to SSE4, the traces moved by 1e-6 and 1e-10 at most."""
    return 1e-4 if name in SINGLE_PRECISION else 1e-7


@pytest.mark.parametrize("track", TRACKS, ids=lambda track: track.name)
def test_every_published_sampler_and_protocol_is_held(track):
    assert {run["sampler"] for run in track.record} <= set(runs.SAMPLERS)
    assert {run["protocol"] for run in track.record} <= set(runs.PROTOCOLS)


def test_the_protocols_keep_their_settings():
    assert runs.variants() == HELD["variants"]


@pytest.mark.parametrize("name", runs.TRACES)
def test_a_short_run_follows_its_held_trace(name, tmp_path):
    found = runs.trace(name, tmp_path)

    assert distance(name, found) < tolerance(name)
    if runs.machine() == HELD["machine"]:
        assert found == HELD["traces"][name]


def test_a_small_change_to_soap_leaves_the_trace(tmp_path, monkeypatch):
    debiased = soap.debiased

    def changed(settings, count):
        return debiased(dataclasses.replace(settings, beta2=settings.beta2 + 1e-6), count)

    monkeypatch.setattr(soap, "debiased", changed)
    name = "quick-random_r"
    assert distance(name, runs.trace(name, tmp_path)) > 10 * tolerance(name)


@pytest.mark.parametrize("name", runs.ROWS)
def test_a_whole_run_repeats_to_the_bit(name, published, tmp_path):
    expected, here = HELD["rows"][name], runs.machine()
    (row,) = (run for run in published if run["variant"] == expected["variant"])
    if here == PUBLISHED_ON:
        expected = {column: row[column] for column in expected}
    elif here != HELD["machine"]:
        pytest.skip(f"Bits are known for {PUBLISHED_ON} and {HELD['machine']}, and this is {here}.")

    assert runs.row(name, tmp_path) == expected
