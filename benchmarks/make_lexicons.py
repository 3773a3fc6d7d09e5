"""Make the built-in lexicons from labelled/train, and write them into the package."""

from pathlib import Path

from benchmarks import stripped_labels
from benchmarks.general_lexicons import Corpus
from benchmarks.harness import reference_data
from lexicons import Example
from lexicons.files import BUILT_IN_FOLDER, as_text
from pipeline.scoring.learning import labelled_in_files

SOURCES = {
    "SPY": "StockTwits_SPY*",
    "many stocks": "amoooma*",
    "AACG": "AACG*",
    "BTC and ETH": "[BE]T[CH]_*",
}
STRIPPED = "1,931 stocks"
# How many messages each source counts for.
_STOCKS = {STRIPPED: 250_000, "SPY": 40_000, "many stocks": 25_000, "AACG": 20_000}
RECIPES = {
    "builtin-stocks": _STOCKS | {"BTC and ETH": 15_000},
    "builtin-crypto": _STOCKS | {STRIPPED: 150_000, "BTC and ETH": 30_000},
}
NOTES = ["Made by `python -m benchmarks.make_lexicons`. docs/lexicons.md credits the sources."]


def read_examples(folder: Path, pattern: str) -> list[Example]:
    files = sorted(folder.glob(pattern))
    if not files:
        raise SystemExit(f"{folder} has no {pattern}. docs/lexicons.md says where to get it.")
    return [message.example for message in labelled_in_files(files)]


def read_sources(data: Path) -> tuple[dict[str, list[Example]], set[str]]:
    """Each source's messages, and the names of firms that they use."""
    folder = data / "labelled/train"
    sources = {name: read_examples(folder, glob) for name, glob in SOURCES.items()}
    sources[STRIPPED], names = stripped_labels.read_stripped(folder / stripped_labels.FILE)
    return sources, names


def built_in_files(data: Path) -> dict[Path, str]:
    sources, names = read_sources(data)
    corpus = Corpus(sources)
    return {
        BUILT_IN_FOLDER / f"{name}.csv": as_text(corpus.train(name, recipe, names), NOTES)
        for name, recipe in RECIPES.items()
    }


if __name__ == "__main__":
    for path, content in built_in_files(reference_data()).items():
        path.write_text(content, encoding="utf-8", newline="\n")
        print(f"Wrote {path}")
