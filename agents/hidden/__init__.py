"""Agents for a graph that is not known, as in ``HiddenInfluenceMax-v0``."""

# Each agent's name, import path and summary. An agent's module is imported when it is first asked for.
AGENTS = {
    "change": ("hidden.change:Change", "for a hidden graph: asks random nodes and their neighbours"),
    "explore-greedy": ("hidden.explore_greedy:ExploreGreedy", "for a hidden graph: a tuned search for hubs"),
    "discovery-gnn": ("hidden.discovery_gnn:DiscoveryGNN", "for a hidden graph: a network asks and seeds"),
}
