"""Second moments of a panel with missing cells, their repair, and the rule for the penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from sonic._arrays import Floats, n_posts, ratio, zero_filled

# Up to this many users, a full eigendecomposition is as quick as any short cut.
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

    @property
    def floor(self) -> float:
        """How far the noise from missing cells can push an eigenvalue down (Marchenko-Pastur).

        It is 0 for a full panel, and goes to 0 as the history grows.
        """
        excess = self.excess[self.rates > 0]
        if len(excess) == 0:
            return 0.0
        lower_edge = max(1 - np.sqrt(len(excess) / len(self.X)), 0) ** 2
        return float(excess.mean() * (1 - lower_edge))

    def repaired_covariance(self) -> Floats:
        """Σ̂ with no eigenvalue below `floor`, so that every LASSO on it has a minimum."""
        floor = self.floor
        if floor == 0:
            return self.X.T @ self.X
        values, vectors = self._upper_spectrum(floor)
        root = vectors[:, values > floor] * np.sqrt(values[values > floor] - floor)
        repaired: Floats = root @ root.T
        repaired[np.diag_indices_from(repaired)] += floor
        return repaired

    def _upper_spectrum(self, floor: float) -> tuple[Floats, Floats]:
        """Eigenpairs of Σ̂ that include those above `floor`, of which there are at most T.

        With many users they are sought in 2T dimensions. An eigenvector for μ has the form
        (μ + excess)⁻¹ Xᵀa, and the basis holds that form for μ = floor and for μ = ∞.
        """
        X, (n_periods, n_users) = self.X, self.X.shape
        if n_users <= max(DENSE_SPECTRUM, 3 * n_periods):
            return np.linalg.eigh(self.covariance())
        basis = np.linalg.qr(np.vstack([X, X * (floor / (floor + self.excess))]).T)[0]
        projected = X @ basis
        values, vectors = np.linalg.eigh(projected.T @ projected - basis.T * self.excess @ basis)
        return values, basis @ vectors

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
