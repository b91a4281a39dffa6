"""A runs.csv that the user has edited, or that a spreadsheet has saved again."""

import csv
import dataclasses
import math
import re

import pytest

from rang_bench.errors import StorageError
from rang_bench.registry import GROUPS
from rang_bench.report import load_runs
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import merge_runs, read_runs
from rang_bench.report.runs.runs_csv import format_runs, is_result, is_setting
from rang_bench.settings import INCIDENTAL, Settings

SETTINGS = {"pde.angle": math.pi, "train.w_pde": 1.0}


@pytest.fixture
def record(store, tmp_path):
    for sampler, size in ("a", 1e-16), ("b", 1.0):
        for seed in range(3):
            mse = size * math.e / (seed + 3)
            store(tmp_path / "r", sampler, seed, mse, settings=SETTINGS, points=4)
    merge_runs([tmp_path / "r"], tmp_path / "runs.csv")
    return tmp_path / "runs.csv"


def saved(record, cell=str, rows=list, encoding="utf-8", **dialect):
    with record.open(newline="") as file:
        table = rows([list(map(cell, row)) for row in csv.reader(file)])
    with (copy := record.with_name("copy.csv")).open("w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(table)
    return copy


def as_excel_shows(text):
    if not re.fullmatch(r"[\d.]+(e[-+]?\d+)?", text):
        return text.upper() if text in ("true", "false") else text
    return f"{float(text):.2E}" if "e" in text else f"{float(text):.10G}"


def with_decimal_comma(text):
    return text.replace(".", ",") if re.fullmatch(r"[\d.e-]+", text) else text


def seeds_by_group(table):
    return [[v.seeds.tolist() for v in g.variants] for s in sections_of(table) for g in s.groups]


def test_an_added_column_is_kept_and_named_but_splits_no_seeds(record):
    def with_numbers(rows):
        return [[*row, index or "log10 mse"] for index, row in enumerate(rows)]

    table = read_runs(copy := saved(record, rows=with_numbers))
    assert seeds_by_group(table) == [[[0, 1, 2]] * 2]
    (warning,) = table.warnings
    assert warning.endswith(": log10 mse.")
    assert load_runs(copy)["log10 mse"].tolist() == [1, 2, 3, 4, 5, 6]


def test_every_setting_that_a_run_stores_is_known_as_one():
    names = {field.name for field in dataclasses.fields(Settings)}
    stored = names - {*INCIDENTAL, "labels", "train"}
    keys = [*stored, *(f"{group}.key" for group in (*GROUPS, "train", "correction"))]
    assert [key for key in keys if is_setting(key) == is_result(key)] == []


@pytest.mark.parametrize(
    "form",
    [
        {"delimiter": ";"},
        {"delimiter": ";", "cell": with_decimal_comma},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"rows": lambda rows: [["Runs of May; all"], [], *rows, [""] * 9]},
        {"cell": lambda text: {"1000": "1000.0", "100000": "1.00E+05"}.get(text, text)},
    ],
)
def test_other_forms_of_the_table_give_the_same_runs(record, form):
    table = read_runs(saved(record, **form))
    assert (table.runs, table.warnings) == (read_runs(record).runs, [])


def test_a_rounded_copy_is_the_same_run_and_the_folder_restores_its_digits(record):
    folder = record.with_name("r")
    table = read_runs(saved(record, as_excel_shows), folder)
    assert (table.runs, table.warnings, len(table.folders)) == (read_runs(folder).runs, [], 6)


def test_a_new_sampler_joins_the_problem_whose_setting_was_rounded(record, store):
    store(new := record.with_name("new"), "c", settings=SETTINGS, points=4)
    store(new, "c", settings=SETTINGS | {"pde.angle": 3.1416}, points=4)
    table = read_runs(saved(record, as_excel_shows), new)
    assert seeds_by_group(table) == [[[0, 1, 2], [0, 1, 2], [0]], [[0]]]


def test_scores_that_differ_in_a_digit_that_both_have_still_clash(record):
    copy = saved(record, lambda text: "0.908" if text.startswith("0.90609") else text)
    (warning,) = read_runs(record, copy).warnings
    assert "and 0.908," in warning


@pytest.mark.parametrize("digests", [("681633481163", "681633481164"), ("090110438297", "2e10")])
def test_digests_survive_a_spreadsheet_and_those_of_an_older_file_are_restored(record, digests):
    runs = read_runs(record).runs
    for run in runs:  # two variants of one sampler, which only their digests keep apart
        second = run["sampler"] == "b"
        run |= {"sampler": "a", "sampler.k": int(second), "variant": digests[second].zfill(12)}
    record.write_text(format_runs(runs))
    assert set(load_runs(saved(record, as_excel_shows)).variant) == {r["variant"] for r in runs}

    older = saved(record, lambda text: as_excel_shows(text.removeprefix("'")))
    both = read_runs(record, older)
    assert (both.runs, both.warnings) == (read_runs(record).runs, [])
    alone = read_runs(older)
    assert seeds_by_group(alone) == [[[0, 1, 2]] * 2]
    assert "In 6 runs, a spreadsheet" in alone.warnings[0]


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"cell": lambda text: "mse" if text == "rel_l2" else text}, "2 columns called mse"),
        ({"cell": lambda text: text.replace("toy", "été"), "encoding": "cp1252"}, "CSV UTF-8"),
        ({"cell": lambda text: text.replace("seed", "run"), "delimiter": ";"}, "no column seed."),
        ({"cell": lambda text: {"1000": "1.000"}.get(text, text)}, "line 2: iterations is '1.000'"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(record, form, cause):
    with pytest.raises(StorageError, match=cause):
        read_runs(saved(record, **form))
