"""The effect that a panel could have shown, found by planting leaders in its own noise."""

import numpy as np

from sonic._arrays import Floats, ratio
from sonic._evidence import Evidence
from sonic._lead_scores import LeadScores
from sonic._runtime import in_parallel

POWER = 0.8
EFFECTS = (0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 1.5)
N_TRIALS = 40


def detectable_effect(evidence: Evidence, seed: int) -> float | None:
    """The β at which a leader of half the users is found four times in five."""
    if not np.isfinite(evidence.threshold):
        return None
    streams = np.random.default_rng(seed).spawn(N_TRIALS)
    needed = np.sort(in_parallel(lambda rng: _effect_needed(evidence, rng), streams))
    effect = needed[int(POWER * N_TRIALS)]
    return float(effect) if np.isfinite(effect) else None


def _effect_needed(evidence: Evidence, rng: np.random.Generator) -> float:
    """Where the score of one random leader, with random followers, passes the threshold."""
    noise = evidence.remainder
    users = rng.permutation(np.flatnonzero(noise.own.any(axis=0)))
    leader, followers = users[0], users[1 : 1 + len(users) // 2]
    signs = rng.choice([-1.0, 1.0], (len(noise.own), 1))
    whole, own = noise.whole * signs, noise.own * signs
    # Followers also respond in the periods after the leader kept their mood to themselves.
    mood = np.where(noise.seen[:, leader], whole[:, leader], rng.standard_normal(len(whole)))
    response = np.zeros_like(whole[1:])
    response[:, followers] = mood[:-1, None] * noise.seen[1:, followers]

    def score(effect: float) -> float:
        later: Floats = whole[1:] + effect * response
        later *= np.sqrt(ratio(noise.seen[1:].sum(axis=0), (later**2).sum(axis=0)))
        scorer = LeadScores(own[:-1], later, noise.seen[1:])
        return float(scorer.standardised(scorer.observed())[leader])

    last_effect, last_score = 0.0, 0.0
    for effect in EFFECTS:
        reached = score(effect)
        if reached >= evidence.threshold:
            return float(
                np.interp(evidence.threshold, [last_score, reached], [last_effect, effect])
            )
        last_effect, last_score = effect, reached
    return np.inf
