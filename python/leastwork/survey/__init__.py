"""Solves many problems at once, and compares their protocols.

`search` names the function here. Reach the folder of that name with `from ... import`.
"""

from leastwork.survey.result import Row, SearchResult, load_search
from leastwork.survey.search.driver import search

__all__ = ["Row", "SearchResult", "load_search", "search"]
