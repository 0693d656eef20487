"""Networks, and the files and datasets they come from."""

from netzoo.data.network import Network, as_network

__all__ = ["Network", "as_network"]
