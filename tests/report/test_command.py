import csv
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from rang_bench.report.command import main
from rang_bench.report.runs.loading import merge_runs

SCRIPT = Path(__file__).parents[2] / "scripts" / "aggregate.py"
PDE = "../<script>$\\x{\x1b[2J"


@pytest.fixture(scope="module")
def reported(store, tmp_path_factory):
    """A folder reported on as a user would, by a process that lists its imports."""
    root = tmp_path_factory.mktemp("study")
    for seed in range(3):
        store(root / "results", "random", seed, None if seed == 2 else 1.0 + seed, pde=PDE)
        damaged = store(root / "results", "mine", seed, 0.1 * (1 + seed), pde=PDE).folder
    (damaged / "result.json").write_text("<i>")
    command = [sys.executable, "-X", "importtime", SCRIPT]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return root / "results" / "report", done, damaged.relative_to(root)


def test_the_summary_and_the_terminal(reported):
    out, done, damaged = reported
    with (out / "summary.csv").open() as file:
        header, random, mine = (row[:10] for row in csv.reader(file))
    assert ",".join(header) == "pde,sampler,n,diverged,mean,min,q25,median,q75,max"
    assert random == [PDE, "random", "3", "1", "inf", "1.0", "1.5", "2.0", "inf", "inf"]
    assert mine[1:4] == ["mine", "2", "0"]
    assert re.search(r"random +3 +1 +inf 1.00e\+00 1.50e\+00 2.00e\+00", done.stdout)
    assert "\x1b" not in done.stdout
    assert done.stdout.startswith("Found 5 runs, of which 1 diverged.")
    assert str(damaged) in done.stderr
    assert re.search(r"\| +matplotlib\n", done.stderr)
    assert not re.search(r"\| +(torch|numba|hydra)\n", done.stderr)


def test_the_page_is_offline_and_links_every_file(reported):
    out, _, damaged = reported
    tags, links, texts = set(), set(), []

    class Page(HTMLParser):
        handle_data = staticmethod(texts.append)

        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.update(value for name, value in attributes if name in ("src", "href"))

    Page().feed((out / "index.html").read_text(encoding="utf-8"))
    assert not {"script", "i"} & tags
    assert PDE in "".join(texts)
    assert str(damaged) in "".join(texts)
    files = {path.relative_to(out).as_posix() for path in out.rglob("[!.]*.*")} - {"index.html"}
    assert {link for link in links if not link.startswith(("data:", "#"))} == files
    figures = "box iterations time evaluations solutions errors nodes successive-mine marching"
    kinds = {
        "figures": (figures.split(), ("png", "pdf")),
        "tables": (["summary", "comparison", "target", "equal-cost"], ("csv", "md", "tex")),
    }
    assert files >= {
        f"{folder}/script-x-2j-paper-{name}.{extension}"
        for folder, (names, extensions) in kinds.items()
        for name in names
        for extension in extensions
    }


def test_runs_csv_alone_rebuilds_tables_and_box_plots_and_clears_only_stale_files(
    reported, tmp_path
):
    out = reported[0]
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    for path in [*tmp_path.glob("*/*.*"), tmp_path / "summary.csv"]:
        path.write_text("stale")
    (tmp_path / "figures" / "mine.png").write_text("the user's")
    with (tmp_path / "runs.csv").open("a") as file:
        file.write("a,damaged,row\n")
    assert main([str(tmp_path / "runs.csv"), "--out", str(tmp_path)]) == 0
    assert (tmp_path / "runs.csv").read_text().endswith("a,damaged,row\n")
    assert (tmp_path / "figures" / "mine.png").read_text() == "the user's"
    rebuilt = [tmp_path / "summary.csv", *tmp_path.glob("*/script*")]
    assert len(rebuilt) == 1 + 3 * 3 + 4 * 2
    for path in rebuilt:
        is_curve = path.stem.endswith(("iterations", "time", "evaluations"))  # from milestones now
        assert path.read_bytes() != b"stale"
        assert is_curve or path.read_bytes() == (out / path.relative_to(tmp_path)).read_bytes()


def test_a_lone_diverged_run_with_damaged_arrays_is_reported(store, tmp_path, capsys):
    folder = store(tmp_path, mse=None, curve=[float("nan")]).folder
    (folder / "nodes.npz").unlink()
    assert main([str(tmp_path)]) == 0
    assert "nodes.npz" in capsys.readouterr().err
    assert "1 diverged" in (tmp_path / "report" / "index.html").read_text(encoding="utf-8")


def test_the_closing_verdict_names_the_samplers_that_it_leaves_out(store, tmp_path, capsys):
    for seed in range(3):
        for pde in "pq":
            store(tmp_path / "results", "a", seed, 1.0, pde=pde, points=4)
            store(tmp_path / "results", "b", seed, 9.0 + seed, pde=pde, points=4)
        store(tmp_path / "results", "lower", seed, 0.1, pde="p", points=4)
    merge_runs([tmp_path / "results"], tmp_path / "runs.csv")
    assert main([str(tmp_path / "runs.csv"), "--out", str(tmp_path / "report")]) == 0
    closing = " ".join(capsys.readouterr().out.rpartition("by MSE. ")[2].split())
    assert re.match(r"On these 2 problems .* a is the best.* in common: lower\. Report:", closing)


def test_the_report_is_written_though_nobody_reads_the_terminal(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which is where the report of a file goes
    store(tmp_path / "results")
    merge_runs([tmp_path / "results"], record := tmp_path / "results" / "runs.csv")
    record.write_text(record.read_text() + "a,damaged,row\n")  # for a line on stderr
    (out_reader, out), (err_reader, err) = os.pipe(), os.pipe()
    os.close(out_reader)
    os.close(err_reader)
    with open(out, "w") as stdout, open(err, "w", 1) as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stdout)
        patch.setattr(sys, "stderr", stderr)
        assert main([str(record)]) == 0
    assert "random" in (tmp_path / "report" / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "absent does not exist"),
        (["--baseline", "randm"], "Did you mean random?"),
        (["--focus", "randm"], "--focus randm: it has no runs. Did you mean random?"),
        (["--target", "nan"], "must be a finite number > 0"),
        (["runs.csv", "--target", "0.02"], "a power of ten, such as 0.1"),
        (["--out", "runs.csv"], "Cannot write to runs.csv"),
    ],
)
def test_bad_arguments_get_one_line(store, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    store("results")
    merge_runs([Path("results")], Path("runs.csv"))
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("report"))
