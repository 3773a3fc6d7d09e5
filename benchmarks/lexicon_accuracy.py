"""How well each lexicon agrees with authors' own labels, on messages that it never saw."""

from collections.abc import Sequence
from pathlib import Path

from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

import lexicons
from benchmarks.general_lexicons import Corpus
from benchmarks.harness import print_table, reference_data
from benchmarks.make_lexicons import RECIPES, SOURCES, read_examples, read_sources
from lexicons import Evaluation, Example, Lexicon
from pipeline.scoring.learning import evaluate_on

UNSEEN = {
    "StockEmotions, 2020": "labelled/check/*.csv",
    "AAL, 2021-22": "history/AAL_*",
    "A, 2018-22": "history/A.csv.gz",
    "AAPL and trending, 2026": "api/*2026*",
}


def vader_on(examples: Sequence[Example]) -> Evaluation:
    vader = SentimentIntensityAnalyzer()
    scores = [vader.polarity_scores(example.text)["compound"] for example in examples]
    return lexicons.evaluate(scores, [example.bullish for example in examples])


def on_unseen_data(data: Path, compared: dict[str, Lexicon]) -> None:
    sets = {name: read_examples(data, pattern) for name, pattern in UNSEEN.items()}
    results = {name: [evaluate_on(it, s) for s in sets.values()] for name, it in compared.items()}
    results["VADER"] = [vader_on(examples) for examples in sets.values()]
    print_table(
        [next(iter(sets)), "classified", "correct", "balanced", "AUC"],
        [
            [name, *(f"{share:.1%}" for share in first[:3]), f"{first.auc:.3f}"]
            for name, (first, *_) in results.items()
        ],
    )
    print_table(
        ["AUC", *(f"{name} ({len(examples):,})" for name, examples in list(sets.items())[1:])],
        [[name, *(f"{result.auc:.3f}" for result in row[1:])] for name, row in results.items()],
    )


def leaving_each_source_out(
    sources: dict[str, list[Example]], names: set[str], published: dict[str, Lexicon]
) -> None:
    corpus = Corpus(sources)
    rows = {name: [name] for name in (*RECIPES, *published)}
    for left_out, examples in sources.items():
        without = {
            name: corpus.train(name, {s: n for s, n in recipe.items() if s != left_out}, names)
            for name, recipe in RECIPES.items()
        }
        for name, lexicon in (without | published).items():
            rows[name].append(f"{evaluate_on(lexicon, examples).auc:.3f}")
    header = (f"{name} ({len(examples):,})" for name, examples in sources.items())
    print_table(["AUC on the source left out", *header], rows.values())


def main() -> None:
    data = reference_data()
    sources, names = read_sources(data)
    published = {
        "renault": lexicons.load(data / "lexicons/l1_lexicon.csv"),
        "crypto": lexicons.load(data / "lexicons/crypto_lexicon.csv"),
    }
    built_in = {name: lexicons.load(name) for name in RECIPES}
    plain = [example for source in SOURCES for example in sources[source]]
    trained = {
        "trained on the four smaller sources": lexicons.train(plain, "new"),
        "renault, updated on them": lexicons.train(plain, "updated", published["renault"]),
    }
    on_unseen_data(data, {**built_in, **published, **trained})
    leaving_each_source_out(sources, names, published)


if __name__ == "__main__":
    main()
