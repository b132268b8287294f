"""Scenarios, policies, the replicate runner and its results."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neighbourhoods.scenarios.comparison import Comparison as Comparison
    from neighbourhoods.scenarios.comparison import compare as compare
    from neighbourhoods.scenarios.options import Options as Options
    from neighbourhoods.scenarios.prepared import Prepared as Prepared
    from neighbourhoods.scenarios.reading import read_scenario as read_scenario
    from neighbourhoods.scenarios.results import Results as Results
    from neighbourhoods.scenarios.results import read_results as read_results
    from neighbourhoods.scenarios.scenario import Scenario as Scenario
    from neighbourhoods.scenarios.search.candidates import Candidate as Candidate
    from neighbourhoods.scenarios.search.results import SearchResults as SearchResults
    from neighbourhoods.scenarios.search.results import read_search as read_search
    from neighbourhoods.scenarios.search.searching import Search as Search

PUBLIC = {
    "Scenario": "scenario",
    "Options": "options",
    "Comparison": "comparison",
    "compare": "comparison",
    "Prepared": "prepared",
    "read_scenario": "reading",
    "Results": "results",
    "read_results": "results",
    "Search": "search.searching",
    "Candidate": "search.candidates",
    "SearchResults": "search.results",
    "read_search": "search.results",
}
