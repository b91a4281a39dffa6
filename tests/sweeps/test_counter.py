from pathlib import Path

from rang_bench.sweeps.counter import RunCounter
from rang_bench.sweeps.jobs import Job


def test_each_kind_of_note_is_printed_once_and_the_rest_are_counted(capsys):
    counter = RunCounter({}, skipped=0)
    notices = [
        "Note: It is 25% off near x = -0.25.",
        "Note: It is 3% off near x = 1.5e-05.",
        "Note: It is 100% off near x = 1.",
        "Note: The mismatch of u1 is 1.0e+02.",
        "Note: The mismatch of u2 is 1.0e+02.",
        "Resuming at step 5 of 10.",
        "Resuming at step 5 of 10.",
        "Note: It misses condition 1 (Dirichlet).",
        "Note: It misses condition 2 (Dirichlet).",
    ]
    for seed, notice in enumerate(notices):
        counter.notify(Job(f"seed={seed}", {}, (), Path()), notice)
    counter.summarize()
    *printed, repeats, _ = capsys.readouterr().out.splitlines()
    assert printed == [f"seed={seed}: {notices[seed]}" for seed in (0, 3, 4, 5, 6, 7, 8)]
    assert "2 more notes" in repeats
