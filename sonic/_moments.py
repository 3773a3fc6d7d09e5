"""Second moments of a panel with missing cells, their repair, and the rule for the penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from sonic._arrays import Floats, n_posts, ratio, zero_filled

# The share of the uncorrected variance that the repair keeps along every direction.
KEPT_VARIANCE = 0.1
# Above this many users, a few eigenvalues cost less by Lanczos than all of them do.
DENSE_SPECTRUM = 300


@dataclass(frozen=True)
class Moments:
    """Σ̂ = XᵀX - diag(excess) and Â, held as X so that nothing costs N³.

    X is the zero-filled panel over p̂·sqrt(T). A user with no post has a column of zeros.
    """

    X: Floats
    rates: Floats
    excess: Floats

    @classmethod
    def of(cls, Y: Floats) -> "Moments":
        rates = n_posts(Y) / len(Y)
        X = ratio(zero_filled(Y), rates * np.sqrt(len(Y)))
        return cls(X, rates, (1 - rates) * (X**2).sum(axis=0))

    def covariance(self) -> Floats:
        """Σ̂: unbiased, but not always positive semi-definite."""
        return self.X.T @ self.X - np.diag(self.excess)

    def lagged(self) -> Floats:
        """Â: the entry [j, i] estimates E[Y(t, j) Y(t + 1, i)]."""
        n_periods = len(self.X)
        return self.X[:-1].T @ (self.X[1:] * (n_periods / (n_periods - 1)))

    def repaired_covariance(self) -> Floats:
        """Σ̂, raised wherever it falls below KEPT_VARIANCE · XᵀX.

        Â lies in the span of XᵀX, so every LASSO on the result has a minimum. With each user
        in units of their excess, Σ̂ is WᵀW - I, whose eigenvectors the smaller of WᵀW and WWᵀ gives.
        """
        if not self.excess.any():
            return self.X.T @ self.X
        # A user who never misses a period has no excess; a trace of one keeps W finite.
        unit = np.sqrt(np.maximum(self.excess, 1e-8 * (self.X**2).sum(axis=0)))
        W = ratio(self.X, unit)
        if W.shape[0] < W.shape[1]:
            values, vectors = np.linalg.eigh(W @ W.T)
            kept = np.maximum(1 - 1 / np.maximum(values, 1), KEPT_VARIANCE)
            root = (vectors * np.sqrt(kept)).T @ self.X
        else:
            values, vectors = np.linalg.eigh(W.T @ W)
            floored = np.maximum(values - 1, KEPT_VARIANCE * np.maximum(values, 0))
            root = (vectors * np.sqrt(floored)).T * unit
        repaired: Floats = root.T @ root
        return repaired

    def penalty(self, n_communities: int) -> float:
        """λ = σ_K(Σ̂) · sqrt(log N / (T p_min²)).

        σ₁ is the crowd's common mood and not noise, so K = 1 takes σ₂. Past the rank of Σ̂,
        the last positive eigenvalue serves.
        """
        rates = self.rates[self.rates > 0]
        spectrum = self._largest_eigenvalues(max(n_communities, 2))
        spectrum = spectrum[spectrum > 1e-10 * spectrum[-1]]
        if len(spectrum) == 0:
            return 0.0
        return float(spectrum[0] * np.sqrt(np.log(len(rates)) / len(self.X)) / rates.min())

    def _largest_eigenvalues(self, count: int) -> Floats:
        X, size = self.X, self.X.shape[1]
        if size <= max(DENSE_SPECTRUM, 5 * count) or count >= len(X) or not X.any():
            return np.linalg.eigvalsh(self.covariance())[-count:].astype(float)
        product = LinearOperator((size, size), lambda v: X.T @ (X @ v) - self.excess * v, dtype="d")
        start = np.random.default_rng(0).standard_normal(size)
        return np.sort(eigsh(product, count, which="LA", v0=start, tol=1e-8)[0])
