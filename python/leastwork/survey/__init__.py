"""Solves many problems at once, and compares their protocols."""

from leastwork.survey.driver import search
from leastwork.survey.result import Row, SearchResult, load_search

__all__ = ["Row", "SearchResult", "load_search", "search"]
