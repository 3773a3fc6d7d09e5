"""`sonic export-texts` and `sonic import-scores`: scoring with a model of one's own."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import Encoding, Symbols
from flows.terminal import progress_bar, renewing_sentiment, say
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command("export-texts")
def export_texts(
    symbols: Symbols,
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write: .parquet, .jsonl or .csv.")
    ],
    unscored: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only messages that have no score under this name yet."),
    ] = None,
) -> None:
    """Write each message's id and text, for a model to score."""
    from pipeline.export import texts

    engine = open_store(load_settings().store_url)
    n_texts = texts.export_texts(engine, list(map(normalize_symbol, symbols)), output, unscored)
    say(f"{output}: {count(n_texts, 'text')}.")


@app.command("import-scores")
def import_scores(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A message id in each row, with a score from -1 to 1, a label, or the "
            "probabilities `positive` and `negative`.",
        ),
    ],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call the scores.")],
    encoding: Encoding = None,
) -> None:
    """Store scores that were made elsewhere, for use with --lexicon NAME.

    A second file under the same name adds to the first. A message with no score counts as missing.
    """
    from pipeline.files import find_files
    from pipeline.sources.importing import scores

    if file.is_dir():
        raise SonicError(f"{file} is a folder. Name the file of scores.")
    [file] = find_files([file])
    engine = open_store(load_settings().store_url)
    with renewing_sentiment(engine, name), progress_bar(f"Importing {file.name}") as progress:
        counts = scores.import_scores(engine, file, name, encoding, progress)
    say(f"{file}: {counts}")
    say(f"To use them: sonic fit SYMBOL --lexicon {name}")
