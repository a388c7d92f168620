"""What one would write without this package."""

import logging

import numpy as np
import pandas as pd

from benchmarks.timing import timed


def pymc_ess_per_second(choices: pd.DataFrame) -> float:
    """The choice model with 20 beta-Bernoulli features, under PyMC's default samplers.

    As for pibp, this is the worst choice probability's bulk ESS over the seconds of sampling,
    warm-up included and compiling left out.
    """
    import pymc as pm
    from arviz_stats.base import array_stats

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    counts, n, k = choices.to_numpy(), len(choices), 20
    first, second = np.triu_indices(n, 1)
    with pm.Model():
        alpha = pm.Gamma("alpha", 1, 1)
        z = pm.Bernoulli("z", pm.Beta("pi", alpha / k, 1, shape=k), shape=(n, k))
        weight, unique = pm.Gamma("weight", 1, 1, shape=k), pm.Gamma("unique", 1, 1, shape=n)
        ahead = unique[first] + (z[first] * (1 - z[second])) @ weight
        behind = unique[second] + (z[second] * (1 - z[first])) @ weight
        p = pm.Deterministic("p", 0.99 * ahead / (ahead + behind) + 0.005)
        pm.Binomial("x", (counts + counts.T)[first, second], p, observed=counts[first, second])
        trace = pm.sample(
            500, tune=500, chains=4, cores=2, random_seed=0, progressbar=False,
            compute_convergence_checks=False,
        )  # fmt: skip
    draws = np.moveaxis(trace["posterior"]["p"].values, 2, 0)
    return array_stats.ess(draws, method="bulk").min() / trace["posterior"].attrs["sampling_time"]


def numpy_gibbs_seconds(x: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> float:
    """One sweep of the IBP's uncollapsed Gibbs sampler for X = ZA + noise, row by row.

    It keeps residuals up to date and proposes no new feature, which favours it.
    """

    def sweep() -> None:
        n, variance = len(x), 0.25
        covariance = np.linalg.inv(z.T @ z / variance + np.eye(z.shape[1]))
        loadings = covariance @ z.T @ x / variance
        loadings += np.linalg.cholesky(covariance) @ rng.normal(size=loadings.shape)
        ones = z.sum(axis=0)
        for i in range(n):
            residual = x[i] - z[i] @ loadings
            for k, loading in enumerate(loadings):
                others = ones[k] - z[i, k]
                without = residual + z[i, k] * loading
                with_it = without - loading
                log_odds = np.log(others / (n - others))
                log_odds += (without @ without - with_it @ with_it) / (2 * variance)
                z[i, k] = rng.logistic() < log_odds
                residual, ones[k] = with_it if z[i, k] else without, others + z[i, k]

    return timed(sweep)[0]
