"""One sweep of the chains' kernel, against the same sweep in NumPy with the same noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bigmvp._hierarchy.coef.chains import Pool, by_cohorts
from bigmvp._native import core


def threefry(key, x, y):
    words = np.uint32([key % 2**32, key >> 32])
    words = np.append(words, words[0] ^ words[1] ^ np.uint32(0x1BD11BDA))
    x, y = np.uint32(x) + words[0], np.uint32(y) + words[1]
    for done, turns in enumerate([(13, 15, 26, 6), (17, 29, 16, 24)] * 2 + [(13, 15, 26, 6)], 1):
        for turn in turns:
            x = x + y
            y = (y << turn | y >> 32 - turn) ^ x
        x, y = x + words[done % 3], y + words[(done + 1) % 3] + done
    return x, y


def noise_of(key, outcomes, terms):
    x, y = threefry(int(key), *np.indices((outcomes, (terms + 1) // 2)))
    radius = np.sqrt(-2 * np.log((x // 2 + 0.5) / 2**31))
    points = radius * np.exp(2j * np.pi * y / 2**32)
    return points.view(float)[:, :terms]


def test_the_reference_noise_is_threefrys_and_is_normal():
    assert_array_equal(threefry(0, [0], [0]), [[0x6B200159], [0x99BA4EFE]])
    noise = noise_of(7, 200_000, 4)
    assert_allclose(noise.T @ noise / len(noise), np.eye(4), atol=0.01)
    assert_allclose((noise**4).mean(axis=0), 3, atol=0.08)


def definite(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1] + 2))
    return roots @ roots.swapaxes(-1, -2)


@pytest.mark.parametrize(("outcomes", "terms", "traits"), [(3, 1, 0), (37, 5, 2), (2100, 4, 1)])
def test_a_sweep_is_the_papers(variant, outcomes, terms, traits):
    rng, chains, weight = np.random.default_rng(outcomes), 2, 1.5
    T = rng.normal(size=(outcomes, traits))
    T = np.column_stack([np.ones(outcomes), T - T.mean(axis=0)])
    at, gradient = rng.normal(size=(2, outcomes, terms))
    information, scale = definite(rng, outcomes, terms), definite(rng, terms)
    effects, precision = rng.normal(size=(chains, 1 + traits, terms)), definite(rng, chains, terms)
    prior = np.vstack([rng.normal(size=terms), np.zeros((traits, terms))])
    prior_precision = np.diag([weight] + [1] * traits)
    gram = T.T @ T + prior_precision
    keys = rng.integers(2**64, size=(1, chains), dtype=np.uint64)
    shifts = rng.normal(size=effects.shape)
    bartlett = np.linalg.cholesky(definite(rng, chains, terms)).swapaxes(1, 2)

    trait_root = np.linalg.cholesky(np.linalg.inv(gram[1:, 1:]))
    sign, share = np.zeros((outcomes, 1), np.int8), weight / (weight + outcomes)
    pool = Pool(sign, by_cohorts(T), trait_root, prior[0], scale, share, np.inf)
    kept = by_cohorts(np.hstack([at[:, None], gradient[:, None], np.tril(information)]))[None]
    state, draws = (effects.copy(), precision.copy()), np.hstack([shifts, bartlett])[None].copy()
    found = core.coef_sweeps(
        variant, np.zeros((terms, 1)), pool, *state, kept, False, keys, draws, 0, 2
    )

    for c in range(chains):
        whole = information + precision[c]
        slope = gradient - (at - T @ effects[c]) @ precision[c]
        pull = np.linalg.cholesky(whole) @ noise_of(keys[0, c], outcomes, terms)[..., None]
        coef = at + np.linalg.solve(whole, slope[..., None] + pull)[..., 0]
        centre = np.linalg.solve(gram, T.T @ coef + prior_precision @ prior)
        rest, gap = coef - T @ centre, centre - prior
        spread = scale + rest.T @ rest + gap.T @ prior_precision @ gap
        root = np.linalg.cholesky(spread) @ np.linalg.inv(bartlett[c])
        expected = np.vstack([centre + shifts[c] @ root.T, root @ root.T])
        assert_allclose(found[0, c], np.vstack([centre, spread]), rtol=1e-4, atol=1e-5)
        assert_allclose(draws[0, c], expected, rtol=1e-4, atol=1e-5)
        assert_array_equal(state[0][c], draws[0, c, : 1 + traits])
        assert_allclose(state[1][c] @ draws[0, c, 1 + traits :], np.eye(terms), atol=1e-10)
