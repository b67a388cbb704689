"""The ways of choosing features and prototypes, on inputs whose best answer is known."""

from itertools import combinations

import numpy as np
import pytest

from gaitstream_training.walking.casado import prototypes, selection
from gaitstream_training.walking.casado.classifiers import person_folds
from gaitstream_training.walking.casado.learned import logistic_weights


@pytest.fixture
def columns():
    """Columns 2 and 5 each tell part of the class, 6 repeats 2, and the rest is noise."""
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(600, 8)).astype(np.float32)
    inputs[:, 6] = 2 * inputs[:, 2]
    return inputs, inputs[:, 2] + inputs[:, 5] > 0


@pytest.fixture
def clusters():
    """Four clusters of ten on a line, of alternating class, and the distances between all the points."""
    points = np.repeat([0, 10, 20, 30], 10) + np.random.default_rng(0).uniform(0, 1, 40)
    return np.abs(points[:, None] - points).astype(np.float32), np.arange(40) // 10 % 2 == 1


def test_cfs_drops_noise_and_a_repeated_column(columns):
    assert selection.by_correlation(*columns).tolist() in ([2, 5], [5, 6])


def test_elimination_drops_noise(columns):
    people = np.repeat(list("abcdef"), 100)
    kept = set(selection.eliminate(*columns, people, 0))
    assert 5 in kept and kept & {2, 6} and len(kept) <= 4
    assert selection.eliminate_to(3, *columns, 0).tolist() == [2, 5, 6]


def test_ranking_puts_informative_columns_first(columns):
    assert set(selection.rank(*columns)[:3]) == {2, 5, 6}


def test_pam_takes_one_medoid_from_each_cluster(clusters):
    assert (prototypes.medoids(clusters[0], 4) // 10).tolist() == [0, 1, 2, 3]


def test_support_vectors_lie_where_the_classes_meet():
    points = np.linspace(-3, 3, 200, dtype=np.float32)[:, None]
    support = prototypes.support_vectors(points, points[:, 0] > 0)
    assert {99, 100} <= set(support)
    assert len(support) < 50


@pytest.mark.parametrize("seed", range(3))
def test_exhaustive_search_finds_the_best_pair(seed):
    rng = np.random.default_rng(seed)
    distances, walking = rng.random((30, 30), np.float32), rng.random(30) < 0.5
    best = max(prototypes.fitness(distances, walking, np.array(pair)) for pair in combinations(range(30), 2))
    assert prototypes.fitness(distances, walking, prototypes.exhaustive(distances, walking)) == best


@pytest.mark.parametrize("search", [prototypes.breadth_first, lambda *given: prototypes.annealing(*given, 0)])
def test_informed_searches_explain_every_cluster(clusters, search):
    chosen = search(*clusters, 6)
    assert len(set(chosen)) == 6
    assert prototypes.fitness(*clusters, chosen) == 40


def test_the_weighted_average_trusts_the_member_that_knows():
    rng = np.random.default_rng(0)
    walking = rng.random(400) < 0.5
    weights = logistic_weights(np.column_stack([rng.random(400), 0.1 + 0.8 * walking]), walking)
    assert sum(weights) == pytest.approx(1)
    assert weights[1] > 0.9


def test_folds_keep_people_apart():
    people, labels = np.repeat(list("abcde"), 20), np.arange(100) % 2
    folds = person_folds(labels, people)
    assert sorted(np.concatenate([held for _, held in folds])) == list(range(100))
    assert all(not set(people[kept]) & set(people[held]) for kept, held in folds)


def test_folds_have_both_classes_even_where_one_person_has_all_of_one():
    people, labels = np.repeat(list("ab"), 20), np.repeat([0, 1], 20)
    assert all(set(labels[kept]) == {0, 1} for kept, _ in person_folds(labels, people))
