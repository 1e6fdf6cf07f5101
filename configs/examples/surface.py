"""Users placed by coordinates, helped by a reflecting surface."""

import numpy as np

import wpcn_sim as w

# In metres, with the BS at the origin. A complex number is a point (x, y).
SURFACE = 1 + 2j
USERS = np.array([9 + 1j, 10 - 3j, 8 + 7j])


def amplitude(distance, exponent):
    return np.sqrt(1e-3 * distance**-exponent)  # -30 dB at 1 m.


def surface(draw: w.Draw, *, elements: int = 60) -> np.ndarray:
    """Each user has an equal part of the surface, whose phases are set to add to its direct path.

    The direct path has Rayleigh fading, and the surface has a line of sight to both ends. The parts that serve
    other users arrive with random phases, so their sum is taken as Gaussian.
    """
    users = USERS[: draw.users]
    real_and_imaginary = draw.rng.normal(size=(2, draw.epochs, draw.users, 2))
    direct, others = real_and_imaginary @ [1, 1j] / np.sqrt(2)  # Each is (epochs, users), with mean power 1.
    one_element = amplitude(abs(SURFACE), 2) * amplitude(abs(users - SURFACE), 2)
    own = elements // draw.users
    unaided = amplitude(abs(users), 3) * direct + one_element * np.sqrt(elements - own) * others
    return (abs(unaided) + own * one_element) ** 2
