import numpy as np

from maintenance.intervals.__main__ import tables
from maintenance.intervals.fields import Rod
from maintenance.intervals.unknowns import Drug
from maintenance.pages import DOCS


def test_the_manual_shows_the_tables_of_the_records():
    page = (DOCS / "evidence.md").read_text("utf-8")
    assert [table for table in tables() if table not in page] == []


def test_the_classical_solver_has_the_drugs_formula():
    t, (fast, slow) = Drug.points, Drug.truth.values()
    blood = 10 * fast / (fast - slow) * (np.exp(-slow * t) - np.exp(-fast * t))
    np.testing.assert_allclose(Drug.simulate(Drug.truth), blood, 1e-8)


def test_the_fields_modes_have_the_priors_covariance():
    rod, x = Rod(), np.random.default_rng(0).random((20, 1))
    covariance = rod.sigma**2 * np.exp(-((x - x.T) ** 2) / (2 * rod.length**2))
    np.testing.assert_allclose(rod.modes(x) @ rod.modes(x).T, covariance, atol=1e-6)
