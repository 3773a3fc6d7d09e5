"""From a DataFrame to the answer in one call, with no set-up."""

from pipeline.notebook.analysis import analyse_messages
from pipeline.notebook.answer import Answer

__all__ = ["Answer", "analyse_messages"]
