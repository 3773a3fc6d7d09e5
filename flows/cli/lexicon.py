"""`sonic lexicon`: the lists of weighted terms that turn text into scores."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from sqlalchemy import Engine

from flows.cli.arguments import Encoding, column_pairs
from flows.terminal import progress_bar, say, show_table
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import is_crypto, normalize_symbol

if TYPE_CHECKING:
    from lexicons import Evaluation, Example
    from pipeline.files.labels import Labelled

app = typer.Typer(help="List, install, train and compare lexicons.", no_args_is_help=True)

Files = Annotated[
    list[Path] | None,
    typer.Option(
        "--from",
        metavar="PATH",
        help="A file or folder of messages with a text and a bullish or bearish label. "
        "May be repeated. Default: the labelled messages in the store.",
    ),
]
Symbols = Annotated[
    list[str] | None,
    typer.Option(
        "--symbol",
        metavar="SYMBOL",
        help="Use only this symbol's stored messages. May be repeated.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="FIELD=NAME",
        help="Take a field (text, label, user_id or time) from the column of this name or "
        "number. May be repeated.",
    ),
]


@app.command("list")
def list_lexicons() -> None:
    """Show the lexicons that can be used or installed."""
    from pipeline.scoring.choice import available_lexicons, default_lexicon
    from pipeline.scoring.install import PUBLISHED

    engine = _store()
    entries = available_lexicons(engine)
    defaults = {default_lexicon(engine, kind == "crypto")[0]: kind for kind in ("stocks", "crypto")}
    show_table(
        ("lexicon", "default for", "terms", "rules", "checksum", "from"),
        (
            (e.name, defaults.get(e.name), terms, e.rules, e.checksum[:8], e.origin)
            for e in entries.values()
            for terms in [f"{e.n_terms:,}" if e.reads_text else None]
        ),
        right=("terms",),
    )
    for name, published in PUBLISHED.items():
        if name not in entries:
            say(f"Not installed: {published.credit}. To download it: sonic lexicon install {name}")


@app.command()
def install(
    name: Annotated[str, typer.Argument(help="renault, crypto, or a name for your own file.")],
    file: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Read this file and download nothing.")
    ] = None,
) -> None:
    """Install one of the paper's two lexicons, or your own file.

    A file may also be VADER's, AFINN, Oliveira, Cortez and Areal's, or Loughran and McDonald's.
    Without --file, the pinned public copy is downloaded from GitHub and its SHA-256 is checked.
    """
    from pipeline.scoring.install import PUBLISHED, install_lexicon

    lexicon, changed = install_lexicon(_store(), name, file)
    state = "Installed" if changed else "Already installed:"
    say(f"{state} {name}, {len(lexicon):,} terms under the {lexicon.rules} text rules.")
    if name in PUBLISHED:
        kind = "crypto" if name == "crypto" else "stocks"
        say(f"It is the default for {kind}. Please cite {PUBLISHED[name].credit}.")
    else:
        say(f"To use it: sonic fit SYMBOL --lexicon {name}")


@app.command()
def train(
    name: Annotated[str, typer.Argument(help="A name for the new lexicon.")],
    files: Files = None,
    symbols: Symbols = None,
    columns: Columns = None,
    encoding: Encoding = None,
    base: Annotated[
        str | None,
        typer.Option(metavar="LEXICON", help="Update this lexicon instead of starting afresh."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the lexicon as a CSV file.")
    ] = None,
) -> None:
    """Learn a lexicon from labelled messages, and install it.

    The latest fifth of the messages is held out, and the accuracy on it is shown.
    """
    from pipeline.scoring.choice import default_lexicon, find_lexicon
    from pipeline.scoring.install import check_own_name
    from pipeline.scoring.learning import evaluate_on, keep_training, train_lexicon

    check_own_name(name)
    engine = _store()
    crypto = bool(symbols) and all(is_crypto(normalize_symbol(s)) for s in symbols or ())
    rival, _ = find_lexicon(engine, base or default_lexicon(engine, crypto)[0])
    labelled = _labelled(engine, files, symbols, columns, encoding)
    with progress_bar("Training"):
        training = train_lexicon(name, labelled, rival if base else None)
    keep_training(engine, training, output)
    say(f"Installed {name}, {len(training.lexicon):,} terms: {training.origin}.")
    which = "later messages" if training.by_time else "last rows of each class (times are missing)"
    results = [
        (each.name, evaluate_on(each, training.held_out)) for each in (training.lexicon, rival)
    ]
    _compare(results, training.held_out, f"{which}, not trained on")
    say(f"To use it: sonic fit SYMBOL --lexicon {name}")


@app.command()
def evaluate(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LEXICON]...",
            help="Lexicons, files or imported scores. Default: all in the list.",
        ),
    ] = None,
    files: Files = None,
    symbols: Symbols = None,
    columns: Columns = None,
    encoding: Encoding = None,
) -> None:
    """Compare lexicons on messages that their authors labelled.

    A lexicon looks better than it is on messages that it was trained on.
    """
    from pipeline.scoring.learning import comparable_sources, evaluate_source

    engine = _store()
    sources = comparable_sources(engine, names or [], in_store=not files)
    labelled = _labelled(engine, files, symbols, columns, encoding)
    with progress_bar("Scoring"):
        results = [(source.name, evaluate_source(engine, source, labelled)) for source in sources]
    _compare(results, [message.example for message in labelled], "labelled messages")


@app.command()
def explain(
    text: Annotated[
        str, typer.Argument(help="A message. Use single quotes, or the shell will eat $AAPL.")
    ],
    name: Annotated[
        str | None,
        typer.Option(
            "--lexicon",
            metavar="LEXICON",
            help="A name or file. Default: the one for the text's first ticker, or for stocks.",
        ),
    ] = None,
) -> None:
    """Show a text's tokens, the terms that match and its score."""
    from lexicons.rules import GAIN, rules_named
    from pipeline.scoring.choice import default_lexicon, find_lexicon
    from pipeline.symbols import cashtags

    engine = _store()
    crypto = any(map(is_crypto, cashtags(text)[:1]))
    lexicon, _ = find_lexicon(engine, name or default_lexicon(engine, crypto)[0])
    tokens, matches, score = lexicon.explain(text)
    say(f"Lexicon: {lexicon.name}")
    say(f"Tokens: {' '.join(tokens) or '(none)'}")
    if not matches:
        say("Score: none, because no term matched. That is not the same as neutral.")
        return
    show_table(("term", "weight"), ((t, f"{w:+.4f}") for t, w in matches), right=("weight",))
    total, n_matches = sum(weight for _, weight in matches), len(matches)
    is_logistic = rules_named(lexicon.rules).logistic
    formula = f"tanh({GAIN} × {total:+.4f} / √{n_matches})" if is_logistic else "the mean weight"
    say(f"Score: {score:+.4f} (-1 is bearish, +1 bullish), which is {formula}")


def _store() -> Engine:
    return open_store(load_settings().store_url)


def _labelled(
    engine: Engine,
    files: list[Path] | None,
    symbols: list[str] | None,
    columns: list[str] | None,
    encoding: str | None,
) -> list["Labelled"]:
    from pipeline.scoring.learning import labelled_in_files, labelled_in_store

    if files and symbols:
        raise SonicError("--symbol picks stored messages and --from reads files. Give only one.")
    if columns and not files:
        raise SonicError("--column names a column of a file. Add --from, or leave it out.")
    with progress_bar("Reading"):
        if files:
            return labelled_in_files(files, column_pairs(columns or []), encoding)
        return labelled_in_store(engine, [normalize_symbol(symbol) for symbol in symbols or ()])


def _compare(results: list[tuple[str, "Evaluation"]], examples: list["Example"], what: str) -> None:
    bullish = sum(example.bullish for example in examples)
    say(f"On {len(examples):,} {what} ({bullish:,} bullish, {len(examples) - bullish:,} bearish):")
    figures = ("classified", "correct", "balanced", "AUC")
    show_table(
        ("lexicon", *figures),
        ((name, *map(_figure, result, (".1%", ".1%", ".1%", ".3f"))) for name, result in results),
        right=figures,
    )
    say(
        "classified: has a score other than 0. correct: of those, has the label's sign.\n"
        "balanced: correct, with both classes weighted equally. AUC: 0.5 is chance, 1 is perfect.",
        "dim",
    )


def _figure(value: float, spelling: str) -> str:
    return "-" if math.isnan(value) else format(value, spelling)
