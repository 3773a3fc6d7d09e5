"""What became of a file's rows."""

from collections import Counter
from dataclasses import dataclass, field

from pipeline.display.wording import count


@dataclass
class ImportCounts:
    new: int = 0
    repeated: int = 0
    completed: int = 0
    """Those of the repeated that brought something which the stored message lacked."""
    skipped: Counter[str] = field(default_factory=Counter)
    """How many rows were left out for each reason."""
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the first value at fault."""

    def skip(self, reason: str, example: object = "", n_rows: int = 1) -> None:
        self.skipped[reason] += n_rows
        self.examples.setdefault(reason, "" if example is None else str(example)[:40].strip())

    def add(self, other: "ImportCounts") -> None:
        self.new += other.new
        self.repeated += other.repeated
        self.completed += other.completed
        self.skipped += other.skipped
        self.examples = other.examples | self.examples

    def reasons(self) -> str:
        return "; ".join(
            f"{reason}: {count:,}"
            + (f", such as {self.examples[reason]!r}" if self.examples.get(reason) else "")
            for reason, count in self.skipped.most_common()
        )

    def __str__(self) -> str:
        counts = f"{self.new:,} new, {self.repeated:,} repeated, {self.skipped.total():,} skipped"
        counts += f" ({self.reasons()})." if self.skipped else "."
        if self.completed:
            stored = count(self.completed, "stored message")
            counts += f" Filled in the tag, text or reactions of {stored}."
        return counts
