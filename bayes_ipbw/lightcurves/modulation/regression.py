"""A linear model of several bands with errors common to a night, which learns its own scales.

    mag = design · (root · x) + nightly · u[night] + noise

Each of x and u is normal with mean 0, and its width is the scale of the group that it belongs to.
Every night has its own u, which is integrated out night by night, so the cost grows only linearly
with the nights. The scales follow MacKay's rule for the greatest marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from bayes_ipbw.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """One band's points. ``columns`` says which unknowns its ``design`` multiplies."""

    mag: Array
    weight: Array
    design: Array
    columns: NDArray[np.intp]
    nightly: Array
    night: NDArray[np.intp]


class Regression:
    """The posterior for given widths of x and of u.

    Attributes
    ----------
    matrix, vector
        The normal equations of the unknowns, with the nights integrated out.
    x, u
        The posterior means.
    x_share, u_share
        The part of each one's precision that is the data's.
    """

    def __init__(self, bands: list[Rows], root: Array, x_width: Array, u_width: Array) -> None:
        size, terms = len(root), len(u_width)
        count = max(rows.night.max() for rows in bands) + 1
        whole = np.zeros((size + 1, size + 1))  # the magnitudes are the last column
        cross, own = np.zeros((count, terms, size + 1)), np.zeros((count, terms, terms))
        for rows in bands:
            design, at = np.column_stack([rows.design, rows.mag]), np.append(rows.columns, size)
            whole[np.ix_(at, at)] += (design.T * rows.weight) @ design
            nightly, where = rows.nightly * u_width, (rows.night, np.arange(len(design)))
            for term in np.flatnonzero(nightly.any(axis=0)):
                sums = sparse.csr_array(
                    (rows.weight * nightly[:, term], where), (count, len(design))
                )
                cross[:, term, at] += sums @ design
                own[:, term] += sums @ nightly
        left = np.linalg.inv(own + np.eye(terms))
        gain = left @ cross
        whole -= cross.reshape(-1, size + 1).T @ gain.reshape(-1, size + 1)
        self.matrix, self.vector = whole[:size, :size], whole[:size, size]

        factor = sparse.csr_array(root * x_width)
        inner = np.eye(len(x_width)) + factor.T @ (factor.T @ self.matrix).T
        spread = linalg.lapack.dtrtri(linalg.cholesky(inner))[0]
        scores = spread @ (spread.T @ (factor.T @ self.vector))
        self.x, self.x_share = x_width * scores, 1 - np.sum(spread**2, axis=1)
        self.unknowns, self.error_root = factor @ scores, factor @ spread
        self.u = u_width * (gain @ np.append(-self.unknowns, 1))
        passed = np.sum((gain.reshape(-1, size + 1)[:, :size] @ self.error_root) ** 2, axis=1)
        self.u_share = 1 - np.einsum("nii->ni", left) - passed.reshape(count, terms)

    def residuals(self, rows: Rows) -> tuple[Array, Array]:
        """Return a band's residuals, with its nights' errors left in and then taken out."""
        residual = rows.mag - rows.design @ self.unknowns[rows.columns]
        return residual, residual - np.sum(rows.nightly * self.u[rows.night], axis=1)


def learned_scale(means: Array, shares: Array, usual: float) -> float:
    """Return a group's next scale. ``usual`` counts as one measurement, and keeps it above 0."""
    return float(np.sqrt((np.sum(means**2) + usual**2) / (np.sum(shares) + 1)))
