"""Taking rows out of a problem's stores. Nothing is changed in place, as copies share arrays."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Indices
from ccocoa._model.blocks import AnyBlock, as_rows
from ccocoa._model.sums import Sums, Terms

Mask = NDArray[np.bool_]


def touching(scopes: Indices, is_chosen: Mask) -> Mask:
    """Mark the rows that have a chosen variable. Hidden ones, which are negative, are not."""
    return np.asarray((is_chosen[np.maximum(scopes, 0)] & (scopes >= 0)).any(axis=1))


def without_rows(
    blocks: dict[Hashable, AnyBlock], goes: Callable[[AnyBlock], Mask]
) -> dict[Hashable, AnyBlock]:
    left = {}
    for key, block in blocks.items():
        stays = ~goes(block)
        if stays.all():
            left[key] = block
        elif stays.any():
            left[key] = twin = block.frozen()
            twin.scopes = as_rows(block.scopes.array[stays])
            twin.parameters = as_rows(block.parameters.array[stays])
            places = np.cumsum(stays) - 1
            twin.names = {int(places[row]): name for row, name in block.names.items() if stays[row]}
            if isinstance(twin, Terms):
                twin.targets = as_rows(twin.targets.array[stays])
    return left


def drop_terms(sums: Sums, is_gone: Mask) -> None:
    """Drop the entries and terms that have one of these variables."""
    _keep_entries(sums, ~touching(sums.entries.array[:, 1:], is_gone))
    sums.terms = without_rows(sums.terms, lambda terms: touching(terms.scopes.array, is_gone))


def read_by_costs(sums: Sums) -> Mask:
    """Mark the hidden sums that a cost depends on."""
    is_read = np.zeros(len(sums), np.bool_)
    for block in sums.costs.values():
        is_read[~block.scopes.array[block.scopes.array < 0]] = True
    return _with_all_beneath(sums, is_read)


def memberships(sums: Sums) -> Indices:
    """List pairs of a sum and a variable, hidden or not, that it reads other than times 0."""
    is_zero = sums.coefficients.array[:, 0] == 0
    return np.delete(np.column_stack(sums.memberships()), np.flatnonzero(is_zero), axis=0)


def drop_unused_sums(sums: Sums) -> None:
    """Keep the sums that a requirement or a cost needs, and number them afresh."""
    stays = read_by_costs(sums)
    for requirement in sums.requirements.values():
        stays[requirement.sums] = True
    if (stays := _with_all_beneath(sums, stays)).all():
        return
    _keep_entries(sums, stays[sums.entries.array[:, 0]])
    sums.terms = without_rows(sums.terms, lambda terms: ~stays[terms.targets.array[:, 0]])
    sums.renumber(np.flatnonzero(stays))
    numbers = np.concatenate([[0], np.cumsum(stays)])
    sums.requirements = {
        name: each._replace(first=int(numbers[each.first]))
        for name, each in sums.requirements.items()
    }


def _keep_entries(sums: Sums, stays: Mask) -> None:
    sums.entries = as_rows(sums.entries.array[stays])
    sums.coefficients = as_rows(sums.coefficients.array[stays])


def _with_all_beneath(sums: Sums, is_marked: Mask) -> Mask:
    readers, read = sums.memberships()
    readers, hidden = readers[read < 0], read[read < 0]
    while (is_new := is_marked[readers] & ~is_marked[~hidden]).any():
        is_marked[~hidden[is_new]] = True
    return is_marked
