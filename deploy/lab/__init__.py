"""A small IMS network around an EATF cluster, for the demo, the drills and the tests.

docs/lab.md describes it.
"""

from .cluster import Lab, Options
from .network import Call, Network, Transfer
from .parties import Setup
from .plan import Plan
from .waiting import LabError

__all__ = ["Call", "Lab", "LabError", "Network", "Options", "Plan", "Setup", "Transfer"]
