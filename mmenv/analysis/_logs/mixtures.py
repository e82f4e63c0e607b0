"""Maximum likelihood for a mixture whose members depend on one common number, the error rate.

For a given error rate the log-likelihood is concave in the shares, so their best is found from any
start. That leaves a search along one line, which a grid keeps from the lesser peaks.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmenv._support.checks import Array
from mmenv._support.errors import NumericalError

BySubject = Callable[[float], Array]
"""From an error rate, the log-likelihood of each subject's choices under each member."""

GRID = np.linspace(0, 1, 13) ** 2
"""As shares of the largest error rate. Small rates need the finer steps."""
TOLERANCE = 1e-7
"""For each subject, how far the log-likelihood may be below its maximum in the shares."""
MOST_STEPS = 2000


class Fit(NamedTuple):
    """The best `shares` for an `error_rate`, and each subject's `posteriors` over the members."""

    log_likelihood: float
    error_rate: float
    shares: Array
    posteriors: Array


def best_fit(by_subject: BySubject, largest_rate: float) -> Fit:
    """The fit with the highest likelihood."""
    from scipy.optimize import minimize_scalar

    best = Fit(-np.inf, 0, np.zeros(0), np.zeros(0))

    def loss(error_rate: float) -> float:
        nonlocal best
        logs = by_subject(error_rate)
        largest = logs.max(axis=1, keepdims=True)
        if np.isinf(largest).any():  # without errors, some subject's choices are impossible
            return np.inf
        likelihoods = np.exp(logs - largest)
        shares = _best_shares(likelihoods)
        mixed = likelihoods @ shares
        total = float(np.log(mixed).sum() + largest.sum())
        if total > best.log_likelihood:
            best = Fit(total, float(error_rate), shares, likelihoods * shares / mixed[:, None])
        return -total

    rates = GRID * largest_rate
    peak = int(np.argmin(list(map(loss, rates))))
    around = rates[max(peak - 1, 0)], rates[min(peak + 1, len(rates) - 1)]
    minimize_scalar(loss, bounds=around, method="bounded", options={"xatol": 1e-8})
    return best


def _best_shares(likelihoods: Array) -> Array:
    """By the constrained Newton method of Wang (2007), which gives exact zeros where EM creeps."""
    from scipy.optimize import nnls

    n_members = likelihoods.shape[1]
    shares = np.full(n_members, 1 / n_members)
    for _ in range(MOST_STEPS):
        ratios = likelihoods / (likelihoods @ shares)[:, None]
        if ratios.mean(axis=0).max() < 1 + TOLERANCE:  # by concavity, this bounds what is left
            return shares
        # The quadratic model is best where |(ratios - 2) @ shares| is least. Weights that need not
        # sum to 1 give the same direction, if one more equation keeps them from 0.
        triangle = np.linalg.qr((ratios - 2) / np.sqrt(len(ratios)), mode="r")
        equations = np.vstack([triangle, np.ones(n_members)])
        weights = nnls(equations, np.eye(len(equations))[-1], maxiter=50 * n_members)[0]
        step = weights / weights.sum() - shares
        changes = ratios @ step  # of each subject's likelihood, as a share of it
        size = 1.0
        while size and (changes.min() * size < -0.99 or np.log1p(changes * size).sum() < 0):
            size /= 2
        shares = shares + step * size
    raise NumericalError("the shares did not converge; give fewer candidates")


def standard_errors(by_subject: BySubject, fit: Fit, largest_rate: float) -> tuple[Array, float]:
    """Those of the shares and of the error rate. What is at the edge of its range stays there."""
    from scipy.special import logsumexp

    used = np.flatnonzero(fit.shares)
    n_free = len(used) - 1  # the last share is what the others leave

    def mixed(error_rate: float) -> tuple[Array, Array]:
        """Each subject's log-likelihood, and its slope in each free share."""
        logs = by_subject(error_rate)[:, used]
        total = logsumexp(logs, axis=1, b=fit.shares[used], keepdims=True)
        ratios = np.exp(logs - total)
        return total, ratios[:, :-1] - ratios[:, -1:]

    total, slopes = mixed(fit.error_rate)
    information = slopes.T @ slopes
    if is_rate_free := 1e-7 < fit.error_rate < largest_rate - 1e-7:
        h = 1e-3 * fit.error_rate
        (below, lower), (above, upper) = mixed(fit.error_rate - h), mixed(fit.error_rate + h)
        crossed = (lower - upper).sum(axis=0, keepdims=True) / (2 * h)
        curvature = (2 * total - below - above).sum() / h**2
        information = np.block([[information, crossed.T], [crossed, np.full((1, 1), curvature)]])

    of_shares = np.full(len(fit.shares), np.nan)
    if not information.size:
        return of_shares, np.nan
    sizes = np.sqrt(np.abs(np.diag(information)))
    if not sizes.all() or np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0] < 1e-6:
        warnings.warn(
            "other shares fit the log as well as these, so there are no standard errors; give "
            "fewer candidates, or more rounds of each subject",
            stacklevel=3,
        )
        return of_shares, np.nan
    covariance = np.linalg.inv(information)
    if n_free:
        of_free = covariance[:n_free, :n_free]
        of_shares[used] = np.sqrt([*np.diag(of_free), of_free.sum()])
    return of_shares, float(np.sqrt(covariance[-1, -1])) if is_rate_free else np.nan
