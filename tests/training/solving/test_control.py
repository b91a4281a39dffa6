"""The controller, the remedies and the march as plain arithmetic, with no network."""

import itertools
import math

import numpy as np
import pytest

from rang_bench.geometry.walls import corner_at
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.pieces import Piece
from rang_bench.training.singular.singularity import Form, Singularity
from rang_bench.training.solving.attempt import Attempt, cautious_error, rank
from rang_bench.training.solving.budget import Budget
from rang_bench.training.solving.controller import Controller, Trial
from rang_bench.training.solving.march import March
from rang_bench.training.solving.plan import Plan
from rang_bench.training.solving.remedies import REMEDIES, Situation

CONTROLLER = Controller()


def trial(error, length=1.0, target=1e-6, **plan):
    return Trial(Plan(length, **plan), error, target, cost=1.0)


def window(span, own, inherited=0.0, doubt=None):
    squares = np.array([[1.0], [own**2], [inherited**2], [own**2 + inherited**2]])
    return Attempt(Piece({}, span), Estimate(*squares, doubt=doubt))


def remedies(*trials, **facts):
    best = trials[0]
    for new in trials[1:]:
        best = new if CONTROLLER.is_better(new, best) else best
    now = Situation(CONTROLLER, trials, best, **facts)
    return {type(r).__name__: r.plan(now) for r in REMEDIES if r.applies(now)}


def test_the_lengths_settle_below_the_one_that_just_meets_the_target():
    def error_of(length):
        return 1e-6 * (length / 0.1) ** CONTROLLER.order

    lengths = [0.001]
    for _ in range(8):
        last = trial(error_of(lengths[-1]), lengths[-1])
        lengths.append(CONTROLLER.next_length([last], last, ceiling=1.0))
    assert lengths[:4] == pytest.approx([0.001, 0.003, 0.009, 0.027])
    assert lengths[-1] == pytest.approx(0.08)


def test_a_length_that_has_failed_is_neared_slowly():
    failed, good = trial(1.0, 0.2), trial(1e-20, 0.1)
    ceiling = CONTROLLER.next_ceiling([failed, good], good, 1.0)
    assert CONTROLLER.next_length([failed, good], good, ceiling) == pytest.approx(0.12)
    assert CONTROLLER.next_ceiling([good], good, ceiling) == pytest.approx(0.132)


@pytest.mark.parametrize(("error", "share"), [(4e-5, 0.5), (3**8 * 1e-6, 1 / 3), (math.inf, 0.25)])
def test_a_larger_miss_shortens_more(error, share):
    assert CONTROLLER.shortened(trial(error, 0.4)) == pytest.approx(0.4 * share)


def test_even_lengths_divide_the_rest_and_stay_near_the_wish():
    for wish, remaining in np.random.default_rng(0).uniform(0.001, 1, (200, 2)):
        length = CONTROLLER.even_length(wish, remaining)
        assert remaining / length == pytest.approx(round(remaining / length))
        assert min(wish / 2, remaining) <= length <= 1.2 * wish


def test_the_windows_targets_add_up_to_the_tolerance():
    targets = [CONTROLLER.target(1e-6, length, 1.0, 0.0) for length in (0.5, 0.3, 0.2)]
    assert math.hypot(*targets) == pytest.approx(1e-6)
    assert CONTROLLER.target(1e-6, 0.5, 1.0, inherited=1e-3) == 5e-4


@pytest.mark.parametrize(("inherited", "growth"), [(2e-8, 1), (4e-8, 64), (1e-5, 1e4)])
def test_only_fast_growth_is_foreseen(inherited, growth):
    assert CONTROLLER.growth_ahead(1e-8, inherited, windows_left=3) == pytest.approx(growth)


def test_a_shorter_window_must_pay_for_itself():
    assert CONTROLLER.is_better(trial(9e-5), trial(1e-4))
    assert not CONTROLLER.is_better(trial(5e-5, 0.5), trial(1e-4))
    assert CONTROLLER.is_better(trial(3e-5, 0.5), trial(1e-4))
    assert CONTROLLER.is_better(trial(math.inf, 0.5), trial(0.5))


def test_steps_go_on_while_they_pay_and_then_the_network_widens():
    first, paid = trial(1e-3), trial(1e-4, goes_on=True)
    assert remedies(first) == remedies(first, paid) == {"MoreSteps": Plan(goes_on=True)}
    assert list(remedies(first, trial(5e-4, goes_on=True))) == ["Widen", "MoreSteps"]
    stalled = [first, trial(9e-4, goes_on=True)]
    assert remedies(*stalled) == {"Widen": Plan(growth=1.25, goes_on=True)}
    widest = trial(8e-4, growth=1.25**2, goes_on=True)
    assert list(remedies(*stalled, widest)) == ["MoreSteps"]
    assert not remedies(*stalled, widest, widest)


def test_a_network_that_is_far_off_is_replaced_but_not_for_ever():
    assert remedies(trial(1.0)) == {
        "Restart": Plan(growth=1.25, steps=2, crosses_waves=True),
        "Reseed": Plan(crosses_waves=True),
    }
    assert list(remedies(*[trial(1.0)] * 4)) == ["Restart"]


def test_windows_are_shortened_for_as_long_as_that_pays():
    first = trial(1e-3)
    assert remedies(first, trial(1e-4, 0.5), can_shorten=True)["Shorten"] == Plan(0.25)
    assert "Shorten" not in remedies(first, trial(5e-4, 0.5), can_shorten=True)
    assert "Shorten" not in remedies(trial(2e-5), can_shorten=True)


def test_a_spent_budget_leaves_one_last_window_and_names_what_it_needed():
    march, best = March((0.0, 10.0), 1e-6, 1e-6), trial(1e-6, 0.1)
    march.accept(window((0.0, 1.0), 1e-6), [best], best)
    assert march.next_length([best], best, Budget(10, spent=3)) == pytest.approx(0.1)
    spent = Budget(4, spent=3)
    assert march.window(march.next_length([best], best, spent)) == (1.0, 10.0)
    assert spent.wanted == pytest.approx(12)


def chaotic_march():
    march = March((0.0, 4.0), 1e-6, 1e-6)
    march.accepted = [window((0.0, 1.0), 1e-7), window((1.0, 2.0), 1e-7, inherited=1e-6)]
    return march


def test_a_march_whose_errors_grow_starts_again_with_a_tighter_target():
    march = chaotic_march()
    at_the_end = 100 * cautious_error(march.accepted)
    assert march.restart(Budget(40, spent=2)) == pytest.approx(1 / 8)
    assert march.accepted == []
    assert at_the_end * march.target / 1e-7 == pytest.approx(1e-6 / 3)


def test_a_restart_needs_the_budget_and_a_cause():
    march, budget = chaotic_march(), Budget(7, spent=2)
    assert march.restart(budget) is None
    assert (len(march.accepted), march.target, budget.wanted) == (2, 1e-6, 8)
    march.accepted[1] = window((1.0, 2.0), 1e-7, inherited=2e-7)
    assert march.restart(Budget(40)) is None


def test_the_gravest_doubt_of_any_window_holds_for_all():
    doubts = [None, Doubt.NO_GAIN, Doubt.UNSTABLE]
    for order in itertools.permutations(doubts):
        parts = [window(None, 1e-3, doubt=doubt).estimate for doubt in order]
        assert Estimate.joined(parts, [1, 1, 1]).doubt is Doubt.UNSTABLE
    assert cautious_error([window(None, 1e-3, doubt=Doubt.NO_GAIN)]) == pytest.approx(1e-2)
    assert cautious_error([window(None, 1e-3, doubt=Doubt.TOO_FAR)]) == math.inf


def test_singularities_are_resolved_first_and_once_for_each_length():
    one, other = (Singularity(Form.CORNER, corner_at(point), 0.5) for point in (0j, 1j))
    plain = Trial(Plan(), 0.3, 1e-6, 1.0, singularities=(one,))
    assert next(iter(remedies(plain, can_shorten=True).values())) == Plan(singularities=(one,))
    no_better = trial(0.4, singularities=(one,))
    assert next(iter(remedies(plain, no_better, can_shorten=True))) == "Shorten"
    better = Trial(Plan(singularities=(one,)), 1e-4, 1e-6, 1.0, singularities=(other,))
    assert remedies(plain, better)["Resolve"] == Plan(goes_on=True, singularities=(one, other))


def test_a_slender_solid_that_is_far_off_is_unstretched_once_and_stays_so():
    edges = (Singularity(Form.CORNER, corner_at(0j), 1.0),)
    first = Trial(Plan(), 1.0, 1e-6, 1.0, singularities=edges)
    assert "Unstretch" not in remedies(first)

    name, plan = next(iter(remedies(first, is_slender=True).items()))
    assert (name, plan.unstretched, plan.singularities) == ("Unstretch", edges, ())

    later = remedies(first, Trial(plan, 0.5, 1e-6, 1.0, singularities=edges), is_slender=True)
    assert "Unstretch" not in later
    assert later["Reseed"].unstretched == edges


def test_of_solutions_that_may_all_be_wrong_the_one_with_the_lowest_estimate_is_best():
    best_first = [
        (0.05, Doubt.SINGULAR),
        (0.01, Doubt.UNMET),
        (0.4, Doubt.SINGULAR),
        (0.9, Doubt.UNMET),
    ]
    ranks = [rank([window(None, error, doubt=doubt)]) for error, doubt in best_first]
    assert ranks == sorted(set(ranks))
    assert rank([window(None, 1e-9, doubt=Doubt.TOO_FAR)]) > ranks[-1]
