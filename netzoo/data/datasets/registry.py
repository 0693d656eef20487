"""The table of datasets. To add one, give it a row here and a function in `builders`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from netzoo.data.datasets import builders
from netzoo.data.datasets.files import RemoteFile
from netzoo.data.network import Network


class Dataset(NamedTuple):
    """What the catalogue says of a dataset. `build` is called with the path of each of its `files`."""

    description: str
    nodes: int
    directed: bool
    values: str
    credit: str
    license: str
    build: Callable[..., Network | dict[str, Network]]
    files: tuple[RemoteFile, ...] = ()


_NETWORKX = "BSD-3-Clause, as part of networkx"

_IR90S = RemoteFile(
    name="IR90s.RData",
    repo="pdhoff/amen",
    commit="aa6ca84d0452bddda093e7c12f3f6d9374d9aff8",
    path="data/IR90s.RData",
    sha256="200d8901b8d74b83a564f940b701198684c7d723adaf2d3bc9d5557d61e23910",
)
_LAZEGA = RemoteFile(
    name="Lazega.RData",
    repo="cran/CIDnetworks",
    commit="a3424cdec5caaa46bc76313efb5ee2d0abf38ccd",
    path="data/Lazega.RData",
    sha256="0cb2d888f8f5cf22242ee6b10137007d600379dd9ce7eb5986a2c03f51145bc8",
)

_law_firm = partial(
    Dataset,
    nodes=71,
    directed=True,
    values="binary",
    credit="Lazega (2001), The Collegial Phenomenon, Oxford University Press",
    license="GPL (> 3), as the R package CIDnetworks words it",
    files=(_LAZEGA,),
)

DATASETS = {
    "karate": Dataset(
        "Friendships in a karate club that split in two",
        nodes=34,
        directed=False,
        values="binary",
        credit="Zachary (1977), An information flow model for conflict and fission in small groups, "
        "Journal of Anthropological Research 33",
        license=_NETWORKX,
        build=builders.karate,
    ),
    "florentine": Dataset(
        "Marriages among Renaissance Florentine families",
        nodes=16,
        directed=False,
        values="binary",
        credit="Padgett; Breiger and Pattison (1986), Cumulated social roles, Social Networks 8",
        license=_NETWORKX,
        build=builders.florentine,
    ),
    "lesmis": Dataset(
        "Co-appearances of characters in Les Miserables",
        nodes=77,
        directed=False,
        values="count",
        credit="Knuth (1993), The Stanford GraphBase",
        license=_NETWORKX,
        build=builders.lesmis,
    ),
    "trade": Dataset(
        "Log exports among the 30 largest economies of the 1990s",
        nodes=30,
        directed=True,
        values="continuous",
        credit="Michael Ward; Ward and Hoff (2007), Persistent patterns of international commerce, "
        "Journal of Peace Research 44",
        license="GPL-3",
        build=builders.trade,
        files=(_IR90S,),
    ),
    "lazega_advice": _law_firm(
        "Who asks whom for advice in a law firm", build=partial(builders.lazega, "Advice")
    ),
    "lazega_friendship": _law_firm(
        "Who names whom as a friend in a law firm", build=partial(builders.lazega, "Friendship")
    ),
}
