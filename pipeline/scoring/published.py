"""The paper's two lexicons. They state no licence, so they are fetched on request, not shipped."""

import hashlib
from typing import NamedTuple

from lexicons import Lexicon


class Published(NamedTuple):
    credit: str
    url: str
    file_sha256: str
    terms_sha256: str
    """Of the terms and weights alone, which recognises a copy however it was saved."""


PUBLISHED = {
    "renault": Published(
        "Renault (2017), L1",
        "https://raw.githubusercontent.com/dballinari/Sentiment-Renault-Dictionary/"
        "2cd1414b7360c76208c299f47202a1de28da5ecd/Dictionary/l1_lexicon.csv",
        "5078dd438a743c73cf1873e0787a70bccb5b6256907fcc037613ad0fa71a4640",
        "4d84b7fb3be480cc4060479b5ae6b4e0b5f9b54822a0621f530b705f90d8472e",
    ),
    "crypto": Published(
        "Chen, Després, Guo and Renault (2019)",
        "https://raw.githubusercontent.com/dang-trung/crypto-sentiment-index/"
        "1a7c50c64e5c9e2d42e3228bed10754c81aee221/data/00_external/crypto_lexicon.csv",
        "ff50ad63b609f4d8bd50f3d147e0417129454d8dc1b2614d6b89ff5bd6f143ad",
        "9dadb51c2fff94b4d9dec7223db46606689d5861f676951f0188337b5667092a",
    ),
}


def terms_sha256(lexicon: Lexicon) -> str:
    lines = (f"{term}\t{weight:.9f}" for term, weight in sorted(lexicon.weights.items()))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
