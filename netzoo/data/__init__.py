"""Networks, and the files and datasets they come from."""

from netzoo.data import datasets
from netzoo.data.network import Network, as_network
from netzoo.data.readers import read

__all__ = ["Network", "as_network", "datasets", "read"]
