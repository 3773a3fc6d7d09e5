"""Make the built-in lexicons from labelled/train, and write them into the package."""

from pathlib import Path

from benchmarks.harness import reference_data
from lexicons import Example
from lexicons.files import BUILT_IN_FOLDER, as_text
from lexicons.general import Corpus
from pipeline.scoring.labelled import labelled_in_files

SOURCES = {
    "SPY": "StockTwits_SPY*",
    "many stocks": "amoooma*",
    "AACG": "AACG*",
    "BTC and ETH": "[BE]T[CH]_*",
}
# The most messages' worth that each source may say about one term.
RECIPES = {
    "builtin-stocks": dict.fromkeys(SOURCES, 30),
    "builtin-crypto": dict.fromkeys(SOURCES, 15) | {"BTC and ETH": 100},
}
NOTES = ["Made by `python -m benchmarks.make_lexicons`. docs/lexicons.md credits the sources."]


def read_examples(folder: Path, pattern: str) -> list[Example]:
    files = sorted(folder.glob(pattern))
    if not files:
        raise SystemExit(f"{folder} has no {pattern}. docs/lexicons.md says where to get it.")
    return [message.example for message in labelled_in_files(files)]


def read_sources(data: Path) -> dict[str, list[Example]]:
    return {name: read_examples(data / "labelled/train", glob) for name, glob in SOURCES.items()}


def built_in_files(data: Path) -> dict[Path, str]:
    corpus = Corpus(read_sources(data))
    return {
        BUILT_IN_FOLDER / f"{name}.csv": as_text(corpus.train(name, recipe), NOTES)
        for name, recipe in RECIPES.items()
    }


if __name__ == "__main__":
    for path, content in built_in_files(reference_data()).items():
        path.write_text(content, encoding="utf-8", newline="\n")
        print(f"Wrote {path}")
