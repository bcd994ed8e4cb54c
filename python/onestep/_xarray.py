"""Families as dimensions of a dataset."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ._values import Family

if TYPE_CHECKING:
    import xarray


def add_families(dataset: "xarray.Dataset", families: Iterable[Family], endings: Iterable[str]) -> "xarray.Dataset":
    """Beside `X1_mean` and `X2_mean` it puts `X_mean` over `i`, and so for each of the `endings`."""
    for ending in endings:
        for name, variables, members in families:
            family = Family(name, variables, {own: members[own] for own in members if own + ending in dataset})
            if not family.members:
                continue
            dimensions: list[str] = []
            for variable, axis in zip(variables, family.axes()):
                dimension = variable or "index"
                while dimension in dimensions or (
                    dimension in dataset and not np.array_equal(dataset[dimension], axis)
                ):
                    dimension = f"{name}_{dimension}"
                dimensions.append(dimension)
                dataset = dataset.assign_coords({dimension: axis})
            first = dataset[next(iter(family.members)) + ending]
            values = np.full([*first.shape, *map(len, family.axes())], np.nan)
            for member, place in family.places().items():
                values[(slice(None),) * first.ndim + place] = dataset[member + ending]
            free = name + ending
            while free in dataset:
                free += "_"
            dataset[free] = ((*first.dims, *dimensions), values)
    return dataset
