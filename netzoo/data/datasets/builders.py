"""How each dataset is made from its files."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from netzoo.data.network import Network


def karate() -> Network:
    graph = nx.karate_club_graph()
    for *_, attrs in graph.edges(data=True):
        attrs.clear()
    return Network(graph)


def lesmis() -> Network:
    return Network(nx.les_miserables_graph(), weight="weight")


def florentine() -> Network:
    graph = nx.florentine_families_graph()
    # networkx leaves out the one family with no marriage tie, which changes every fitted density.
    return Network(graph, nodes=sorted([*graph, "Pucci"]))


def trade(path: Path) -> Network:
    data = _r_objects(path)["IR90s"]
    countries = data["nodevars"].to_pandas()
    countries = countries[countries.index.isin(countries["gdp"].nlargest(30).index)]
    dyadvars = data["dyadvars"]
    layers = {
        str(name): dyadvars.sel(dim_2=name).to_pandas().loc[countries.index, countries.index]
        for name in dyadvars["dim_2"].values
    }
    # Only the diagonal is NA, which R stores as a signalling NaN that would make the logarithm warn.
    exports = layers.pop("exports").fillna(0)
    node_attrs = {
        "gdp": np.log(countries["gdp"]),
        "pop": np.log(countries["pop"]),
        "polity": countries["polity"],
    }
    return Network(np.log1p(exports), directed=True, node_attrs=node_attrs, dyad_attrs=layers)


def lazega(relation: str, path: Path) -> Network:
    data = _r_objects(path)["Lazega"]
    lawyers = data["Attributes"].rename(columns={"ExperienceYrs": "years", "LawSchool": "school"})
    lawyers = lawyers.rename(columns=str.lower).astype({"years": int, "age": int})
    lawyers.index = lawyers.index.astype(int)
    return Network(data[relation].values, directed=True, nodes=lawyers.index, node_attrs=lawyers)


def _r_objects(path: Path) -> dict[str, Any]:
    import rdata  # Imported here because it brings in xarray, which the other datasets do not need.

    return rdata.read_rda(path)
