"""Add the runs that a record lacks, or redraw the results from the records.

run [key=value …]          the study of the built-in problems, in docs/results/runs.csv
tune [key=value …]         the samplers' trials under `precise`, in tuning.csv beside it
trials [key=value …]       their trials under `quick`, in trials.csv; `adam_trials` likewise
leaderboard [track=… …]    a track's published runs, which ship with the package; `practice` too
polish [key=value …]       some of those runs with the polish, in polish.csv
memory [track=… …]         RANG with the other settings of RANG-m, in memory.csv
points [key=value …]       the leading samplers with fewer and more points, in points.csv
publish                    the tables and pictures of the results
cover                      the README's picture, for which it trains one network
"""

import sys
import tempfile
from pathlib import Path

from rang_bench.sweeps.processes import pin_threads

RECORD = Path(__file__).resolve().parents[1] / "docs" / "results" / "runs.csv"


def main(arguments: list[str]) -> int:
    from maintenance.study import runner, tuning
    from rang_bench.cli.arguments import parse_arguments, sweep_of
    from rang_bench.sweeps import leaderboard

    command, *words = arguments or [""]
    if command == "run":
        return runner.run_study(RECORD, words)
    if command in ("tune", "trials", "adam_trials", "polish", "memory", "points"):
        experiment = tuning.EXPERIMENT if command == "tune" else command
        return runner.run_study(tuning.record_beside(RECORD, experiment), words, experiment)
    if command in ("leaderboard", "practice"):
        words += ["published_runs=null", "report=false"]
        sweep = sweep_of(parse_arguments([f"experiment={command}", *words]))
        return runner.run_study(leaderboard.record_file(sweep.switches.record), words, command)
    if arguments == ["publish"]:
        from maintenance.study.publish import publish

        publish(RECORD)
        return 0
    if arguments == ["cover"]:
        from maintenance.study.cover import draw_cover
        from rang_bench import run

        with tempfile.TemporaryDirectory() as folder:
            draw_cover(RECORD, run("poisson", "rang_m", results_dir=folder))
        return 0
    sys.exit(__doc__)


if __name__ == "__main__":
    pin_threads()

    from rang_bench.cli.main import report_errors  # only now, since it loads NumPy

    sys.exit(report_errors(lambda: main(sys.argv[1:])))
