"""The laws of the samplers. Each test rejects at 1 in 10,000, and a wrong law is shown to fail."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import digamma

from pibp import PhylogeneticIBP, Tree
from pibp._prior.buffet import new_dish, new_dish_rate

LEVEL = 1e-4


def codes(z):
    return 2 ** np.arange(len(z))[::-1] @ z


def poisson_fit(counts, means):
    """The p-value of independent Poisson counts: 0 if one that cannot happen did."""
    counts, means = np.asarray(counts), np.asarray(means)
    possible = means > 1e-9
    if counts[~possible].any():
        return 0.0
    counts, means = counts[possible], means[possible]
    rare = means < 10
    if rare.any():
        counts, means = (np.append(x[~rare], x[rare].sum()) for x in (counts, means))
    return stats.chi2.sf(((counts - means) ** 2 / means).sum(), len(means))


def pattern_counts(z):
    return np.bincount(codes(z), minlength=2 ** len(z))[1:]


@pytest.mark.parametrize("seed", range(24))
def test_the_buffet_has_the_same_law_in_any_order(enumerated, seed):
    """Columns are a Poisson process, so one buffet at a large alpha stands for many at a small."""
    truth, rng = enumerated(seed), np.random.default_rng(seed)
    prior = PhylogeneticIBP(truth.tree, alpha=20_000)
    means = np.array([20_000 * truth.rate(pattern) for pattern in truth.patterns[1:]])
    for order in (None, truth.tree.labels[::-1], rng.permutation(truth.tree.labels)):
        counts = pattern_counts(prior.sample(rng, order).z)
        assert poisson_fit(counts, means) > LEVEL
        assert poisson_fit(counts, 1.1 * means) < LEVEL


def test_rows_are_poisson_alpha(six_leaves):
    prior, rng = PhylogeneticIBP(six_leaves, alpha=2), np.random.default_rng(0)
    sums = np.array([prior.sample(rng).z.sum(axis=1) for _ in range(3000)])

    def fit(row, mean):
        law = np.append(stats.poisson.pmf(range(7), mean), stats.poisson.sf(6, mean))
        return stats.chisquare(np.bincount(np.minimum(row, 7), minlength=8), 3000 * law).pvalue

    assert all(fit(row, 2.0) > LEVEL > fit(row, 2.3) for row in sums.T)


def test_whole_matrices_occur_as_often_as_log_prob_says():
    prior = PhylogeneticIBP(Tree.from_newick("((a:.3,b:.3):.7,c:1);"), alpha=0.7)
    rng, n = np.random.default_rng(0), 5000
    seen = [sorted(codes(prior.sample(rng, ["b", "c", "a"]).z)) for _ in range(n)]
    for matrix in ([], [1], [6], [7], [4], [1, 1], [1, 6], [6, 6], [1, 6, 6]):
        z = np.array(matrix, int) >> np.array([[2], [1], [0]]) & 1
        assert stats.binomtest(seen.count(matrix), n, np.exp(prior.log_prob(z))).pvalue > LEVEL


def test_pi_is_uniform_over_the_dishes_of_any_one_diner(six_leaves):
    draw = PhylogeneticIBP(six_leaves, alpha=5000).sample(0, order=list("dafceb"))
    assert all(stats.kstest(draw.pi[row], "uniform").pvalue > LEVEL for row in draw.z)
    assert stats.kstest(draw.pi, "uniform").pvalue < LEVEL


def test_columns_come_in_the_order_they_were_first_tried(six_leaves):
    z = PhylogeneticIBP(six_leaves, alpha=50).sample(0, order=list("fedcba")).z
    assert z.any(axis=0).all() and (np.diff(z[::-1].argmax(axis=0)) >= 0).all()


def test_on_a_star_diner_i_tries_alpha_over_i_new_dishes():
    z = PhylogeneticIBP(Tree.star(range(20)), alpha=2000).sample(0).z
    new, i = np.bincount(z.argmax(axis=0), minlength=20), np.arange(1, 21)
    assert poisson_fit(new, 2000 / i) > LEVEL > poisson_fit(new, 2000 / (i + 0.2))


@pytest.mark.parametrize("spanned", [0, 0.5, 14.9, 15.1, 300])
@pytest.mark.parametrize("branch", [0, 0.01, 1, 1e5])
def test_the_rate_of_new_dishes_is_a_difference_of_digammas(spanned, branch):
    expected = digamma(spanned + branch + 1) - digamma(spanned + 1)
    assert new_dish_rate(float(spanned), float(branch)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("spanned", "branch"), [(0.0, 1.0), (1.0, 0.001), (5.0, 0.5), (500.0, 1.0)]
)
def test_a_new_dishs_pi_follows_equation_8(spanned, branch):
    rng = np.random.default_rng(0)
    pi = -np.expm1([-new_dish(spanned, branch, rng)[0] for _ in range(5000)])

    def fit(rest):
        grid = np.geomspace(1e-9, 1, 20_000)
        density = (1 - (1 - grid) ** branch) * (1 - grid) ** rest / grid
        cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
        return stats.kstest(pi, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue

    assert fit(spanned) > LEVEL > fit(1.3 * spanned + 0.3)


@pytest.mark.parametrize("seed", range(12))
def test_finite_columns_follow_the_tree_given_their_pi(enumerated, seed):
    truth, k = enumerated(seed), 30_000
    draw = PhylogeneticIBP(truth.tree, alpha=k).sample_finite(k, seed)  # pi is uniform
    assert draw.z.shape == (truth.n, k)
    assert stats.kstest(draw.pi, "uniform").pvalue > LEVEL
    for low in (0, 0.5):
        counts = pattern_counts(draw.z[:, (low <= draw.pi) & (draw.pi < low + 0.5)])
        means = k * integrate.quad_vec(truth.law, low, low + 0.5, epsrel=1e-4)[0][1:]
        assert poisson_fit(counts, means) > LEVEL > poisson_fit(counts, 1.2 * means)


@pytest.mark.parametrize(("n_features", "close"), [(4000, False), (1_000_000, True)])
def test_the_finite_model_tends_to_the_buffet(enumerated, n_features, close):
    truth = next(t for t in map(enumerated, range(100)) if t.n == 4)
    z = PhylogeneticIBP(truth.tree, alpha=2000).sample_finite(n_features, seed=0).z
    means = [2000 * truth.rate(pattern) for pattern in truth.patterns[1:]]
    assert (poisson_fit(pattern_counts(z), means) > LEVEL) == close


def test_the_buffet_serves_a_large_tree():
    tree = Tree.from_groups({g: range(50 * g, 50 * g + 50) for g in range(100)}, 0.2)
    draw = PhylogeneticIBP(tree, alpha=20).sample(0)
    mean = 20 * (digamma(1 + tree.total_length) - digamma(1))
    assert abs(len(draw.pi) - mean) < 4 * np.sqrt(mean)
    # Given pi, the 100 groups are independent, so a column's mean is within this of it.
    assert (np.abs(draw.z.mean(axis=0) - draw.pi) < 4 * np.sqrt(draw.pi / 100) + 0.02).all()
