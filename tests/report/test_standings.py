import math

import numpy as np
import pytest
from scipy import stats

from maintenance.verdict_rates import NOISES, miss_rate, standing_of
from rang_bench.report.statistics import ratios
from rang_bench.report.verdicts import sentences

INF, NAN = math.inf, math.nan


def spread(*rows, seeds=8, noise=0.1):
    """Logarithms of scores round the given ratios."""
    rng = np.random.default_rng(len(rows))
    return np.log(np.array(rows))[:, None] + noise * rng.normal(size=(len(rows), seeds))


def test_one_pde_gets_scipys_paired_interval_at_the_familys_level():
    logs = spread(1, 2, 3, 4, noise=1)
    ratio = standing_of([logs]).ratio(2, 1)
    expected = stats.ttest_rel(logs[2], logs[1])
    assert np.log([ratio.low, ratio.high]) == pytest.approx(
        expected.confidence_interval(1 - 0.05 / 6)
    )
    assert ratio.p == pytest.approx(expected.pvalue)


def test_two_pdes_weigh_the_same_and_get_welchs_interval():
    rng = np.random.default_rng(0)
    few, many = rng.normal(1, 2, 4), rng.normal(-3, 0.5, 60)
    ratio = ratios.ratio_over_seeds([few[None], many[None]], 1)
    expected = stats.ttest_ind(few, -many, equal_var=False).confidence_interval()
    assert 2 * np.log([ratio.low, ratio.high]) == pytest.approx(expected)


def test_a_gain_on_two_pdes_of_six_holds_for_these_but_not_for_their_like():
    pdes = [spread(1, 30, seeds=40)] * 2 + [spread(1, 0.9, seeds=3)] * 4
    assert standing_of(pdes).ratio(1, 0).verdict == "worse"
    assert standing_of(pdes, generalizes=True).ratio(1, 0).verdict == "undecided"
    one_seed_each = [np.log([[1], [factor]]) for factor in (4, 5, 6, 7)]
    assert standing_of(one_seed_each).ratio(1, 0).verdict == "undecided"
    assert standing_of(one_seed_each, generalizes=True).ratio(1, 0).verdict == "worse"


def test_pdes_that_agree_by_luck_say_no_more_than_their_seeds():
    differences = [np.array([[-1.0, 0.1, 1.2]])] * 5
    over_seeds = ratios.ratio_over_seeds(differences, 1)
    assert ratios.ratio_over_problems(differences, 1).high == over_seeds.high > 1.5


@pytest.mark.parametrize("pdes", [1, 5])
def test_problems_that_are_each_a_draw_get_scipys_interval(pdes):
    means = np.random.default_rng(0).normal(size=5)
    differences = np.split(means[:, None] + [-0.01, 0, 0.01], pdes)
    ratio = ratios.ratio_over_problems(differences, 1)
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    assert np.log([ratio.low, ratio.high]) == pytest.approx(expected)


@pytest.mark.parametrize("generalizes", [False, True])
def test_copies_of_a_pdes_problem_add_no_certainty(generalizes):
    pdes = np.random.default_rng(0).normal(size=(3, 2, 4))
    once = standing_of(pdes, generalizes).ratio(1, 0)
    often = standing_of(np.repeat(pdes, 50, axis=0), generalizes, each=50).ratio(1, 0)
    assert (often.low, often.high) == pytest.approx((once.low, once.high))


def test_one_seed_on_the_problems_of_one_pde_gives_no_verdict():
    problems = [np.log([[1], [factor]]) for factor in (4, 5, 6, 7)]
    ratio = standing_of(problems, generalizes=True, each=4).ratio(1, 0)
    assert sentences.verdict(ratio) == "too few seeds to say"


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (0.056, 1e17, "too few seeds to say"),
        (0.9, 2.1, "too few seeds to say"),
        (0.4, 1.1, "too few seeds to say"),
        (NAN, NAN, "too few seeds to say"),
        (0.6, 1.9, "close"),
        (1.1, 1.2, "worse"),
        (0.8, 0.9, "better"),
    ],
)
def test_only_a_narrow_interval_is_close(low, high, words):
    assert sentences.verdict(ratios.Ratio(math.sqrt(low * high), low, high)) == words


def test_samplers_that_differ_by_the_margin_are_seldom_called_close():
    studies = np.random.default_rng(0).normal(math.log(ratios.CLOSE), 0.6, (1000, 1, 1, 6))
    assert np.mean([ratios.ratio_over_seeds(s, 1).verdict == "close" for s in studies]) < 0.025


@pytest.mark.parametrize("noise", list(NOISES)[:5])
def test_equal_samplers_are_seldom_told_apart(noise):
    assert miss_rate(NOISES[noise], 1, 6, 8, False, studies=200) < 0.08  # 5% and two errors


@pytest.mark.parametrize("generalizes", [False, True])
def test_samplers_that_are_equal_over_all_pdes_are_seldom_told_apart(generalizes):
    assert 0 < miss_rate(NOISES["log-normal"], 4, 3, 3, generalizes, studies=200) < 0.08


@pytest.mark.parametrize(
    ("means", "comparisons"), [([1.0], 1), ([0.7], 15), ([0.9, -0.1, 0.4], 3), ([0.0], 3)]
)
def test_the_estimated_seeds_decide_four_times_in_five(means, comparisons):
    pilot = [mean + np.array([[-1.0, 0, 1]]) for mean in means]  # with a deviation of exactly 1
    n, rng = ratios.seeds_needed(pilot, comparisons), np.random.default_rng(0)
    studies = ([rng.normal(mean, 1, (1, n)) for mean in means] for _ in range(600))
    verdicts = [ratios.ratio_over_seeds(study, comparisons).verdict for study in studies]
    assert 0.12 < verdicts.count("undecided") / 600 < 0.24


def test_an_interval_as_printed_never_disagrees_with_its_verdict():
    for shift in np.linspace(0.995, 1.005, 101) * stats.t.ppf(0.975, 2) / math.sqrt(3):
        ratio = ratios.ratio_over_seeds([shift + np.array([[-1.0, 0, 1]])], 1)
        printed = float(sentences.with_interval(ratio).split("[")[1].split(",")[0])
        assert (printed > 1) == (ratio.verdict == "worse") or printed == 1 == pytest.approx(
            ratio.low
        )


def test_diverged_runs_lose_to_all_and_tie_with_each_other():
    standing = standing_of([np.array([[0, 0.1, 0.2, 0.3], [INF] * 4, [INF] * 4])])
    assert standing.judged("worse") == [1, 2]
    assert standing.ratio(1, 0).ratio == pytest.approx(10 * math.exp(0.15))
    assert (standing.ratio(1, 2).ratio, standing.ratio(1, 2).verdict) == (1, "close")
    assert sentences.divergences(standing) == "Some runs diverged: s1 in 4 of 4 and s2 in 4 of 4."
    assert ratios.logarithms(np.array([0, 1.0, NAN]))[:2] == pytest.approx([-math.log(10), 0])


def test_neither_a_lucky_seed_nor_easy_seeds_make_a_leader():
    logs = spread(1, 3, 0.01, seeds=8) + np.repeat([0, 20], 4)
    logs[1, 4:] = logs[2, 1:] = NAN
    standing = standing_of([logs])
    assert (standing.leader, standing.judged("worse")) == (0, [1])
    assert "too few seeds to say how it compares with s2." in sentences.verdicts(standing)


@pytest.mark.parametrize(
    ("logs", "words"),
    [
        (spread(9, 1, 3), "s1 is the best: the next, s2, has 3"),
        (spread(1, 1.01, 9), "no significant difference, and they lie within a factor of 2."),
        (spread(1, 1.01, 9), "It is significantly better than s2 ("),
        (
            np.array([[0, 0, 0], [9, 18, 27]]),
            "too few seeds to say how it compares with s1 (6.6e+07",
        ),
        (spread(1, 100, seeds=2), "no verdict: the samplers need at least 3 seeds"),
        (np.array([[0, 1, NAN, NAN], [NAN, NAN, 0, 1]]), "(0 seeds), there is no verdict"),
        (np.full((2, 4), INF), "every run diverged"),
    ],
)
def test_the_sentence(logs, words):
    assert words in sentences.verdicts(standing_of([logs]))


def test_no_more_seeds_are_asked_for_a_close_sampler():
    standing = standing_of([np.array([[0.0, 1, 2]] * 2)])
    assert (standing.judged("close"), sentences.prospects(standing)) == ([1], "")


def test_a_vast_spread_is_beyond_any_number_of_seeds():
    standing = standing_of([np.array([[0.0, 0, 0], [-20, 0.1, 20]])])
    assert sentences.prospects(standing) == "Even 1,000 seeds would give no verdict on s1."
