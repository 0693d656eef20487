"""Fixtures shared by every test."""

import os

import matplotlib
import pytest

from netzoo.data import datasets

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def dataset():
    """A function from a dataset's name to its network, which never downloads."""

    def load(name):
        if not datasets.is_available(name):
            reason = (
                f"The dataset {name!r} is not on this machine. Set NETZOO_DATA to a folder that holds it, "
                f"or cache it with netzoo.datasets.load({name!r})."
            )
            if os.environ.get("CI", "").lower() == "true":
                pytest.fail(reason, pytrace=False)
            pytest.skip(reason)
        return datasets.load(name)

    return load
