"""From scored messages to a periods x users panel of the users who post regularly."""

from pipeline.panels.plan import PanelPlan, plan_panel, read_panel
from pipeline.panels.source import Source, choose_source

__all__ = ["PanelPlan", "Source", "choose_source", "plan_panel", "read_panel"]
