"""Theorems 1 and 2 of Pejoski, Hadzi-Velkov and Schober, written out plainly, to be read beside the paper.

Symbols and equation numbers are the paper's, and `log` is natural. Lines marked "Corrected" depart from it, for the
reasons in paper.md. The simulator uses a much faster solver, which test_transcription.py holds to this one.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw


def z(B):
    """Eq. (8)."""
    if B == 0:  # Corrected: W is at its branch point, −1.
        return 1.0
    if B == 1:  # Corrected: the limit of 0/0.
        return np.e
    return (B - 1) / lambertw((B - 1) / np.e).real


def epoch(x, eta, P_H, N0, lam, P_M=np.inf):
    """One epoch's p0, τ0 and (τ1, …, τK), at the Lagrange multiplier `lam` of the budget C1.

    `x`, `eta` and `P_H` are arrays with a value per user. x is the power gain divided by N0, and must be positive.
    """
    K = len(x)
    knee = P_H / (N0 * eta * x)  # The BS power at which each user saturates.
    order = np.argsort(knee)  # Eq. (4) and (16). Corrected: knees may tie.
    x = x[order]
    eta = eta[order]
    P_H = P_H[order]
    knee = knee[order]

    # User s of the paper has index s − 1 here.
    A = [np.sum(N0 * eta[s:] * x[s:] ** 2) for s in range(K + 1)]  # Eq. (6)
    B = [np.sum(P_H[:s] * x[:s]) for s in range(K + 1)]  # Eq. (7)

    if A[0] <= lam:  # Eq. (9). Corrected: the BS is off in Theorem 2 as well.
        return 0.0, 0.0, np.full(K, 1 / K)

    s_star = next(s for s in range(1, K + 1) if A[s] / lam <= z(B[s]))  # Eq. (5)
    g = int(np.sum(knee <= P_M))  # Eq. (16)
    if g >= s_star:  # Theorem 1: user s* is put on its knee.
        s = s_star
        p0 = knee[s_star - 1]  # Eq. (9)
    else:  # Theorem 2: the peak comes first.
        s = g
        p0 = P_M

    def mismatch(C):  # Eq. (13), which at p0 = P_M is eq. (17).
        return np.log(C) - (C - 1) / C + lam * p0 - (p0 * A[s] + B[s]) / C

    C = brentq(mismatch, 1, 10 + p0 * A[s] + B[s], xtol=1e-15)
    tau0 = 1 / (1 + (p0 * A[s] + B[s]) / (C - 1))  # Eq. (12)

    # Corrected: users 1 to s are the saturated ones. Theorem 2 swaps the sets, and Theorem 1 gives s* no slot.
    tau = np.empty(K)
    tau[order[:s]] = P_H[:s] * x[:s] * tau0 / (C - 1)  # Eq. (11)
    tau[order[s:]] = p0 * N0 * eta[s:] * x[s:] ** 2 * tau0 / (C - 1)  # Eq. (10)
    return p0, tau0, tau


def block(X, eta, P_H, N0, P_avg, P_M=np.inf):
    """p0, τ0 and τ for each row x of `X`, at the lowest λ that meets C1.

    Corrected: no λ need meet C1 with equality. The energy jumps where an epoch changes its s*, and what the jump
    leaves of the budget stays unspent here. The simulator gives it to that epoch.
    """

    def at(lam):
        epochs = [epoch(x, eta, P_H, N0, lam, P_M) for x in X]
        p0, tau0, tau = zip(*epochs, strict=True)
        return np.array(p0), np.array(tau0), np.array(tau)

    low = 1e-12
    high = np.max(np.sum(N0 * eta * X**2, axis=1))  # Above the largest A0, the BS is always off.
    while high > low * (1 + 1e-13):
        lam = np.sqrt(low * high)
        p0, tau0, _ = at(lam)
        if np.mean(p0 * tau0) > P_avg:
            low = lam
        else:
            high = lam
    return at(high)


if __name__ == "__main__":
    N0 = 1e-12
    eta = np.full(5, 0.2)
    P_H = np.full(5, 9.2e-6)
    X = np.random.default_rng(1).exponential(1e-6, size=(200, 5)) / N0
    p0, tau0, tau = block(X, eta, P_H, N0, P_avg=3, P_M=45)
    E = np.minimum(N0 * eta * X * p0[:, None], P_H) * tau0[:, None]  # Eq. (2), with T = 1
    print("Sum rate in bit/s/Hz:", np.mean(np.sum(tau * np.log2(1 + X * E / tau), axis=1)))
