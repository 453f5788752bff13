"""The conformance kit: call these from your plugin's tests. A broken rule raises AssertionError."""

from gppchain.testing.evaluation import evaluate
from gppchain.testing.files import check_reader, check_writer
from gppchain.testing.indicators import check_indicator
from gppchain.testing.steps import check_plugin

__all__ = ["check_indicator", "check_plugin", "check_reader", "check_writer", "evaluate"]
