"""From scored messages to a periods x users panel of the users who post regularly."""

from pipeline.panels.plan import PanelPlan, plan_panel, read_panel
from pipeline.panels.source import ScoreSource, choose_message_source, choose_source

__all__ = [
    "PanelPlan",
    "ScoreSource",
    "choose_message_source",
    "choose_source",
    "plan_panel",
    "read_panel",
]
