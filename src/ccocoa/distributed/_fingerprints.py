"""Checksums of what two agents both know, by which they tell that their shares fit together.

Each covers only that pair's common costs, sums and domains. So a change elsewhere needs no new
share, and a share that a device built fits one from `split`.
"""

import zlib
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ccocoa._arrays import Floats, Indices
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._model.kinds.base import CompiledBlock
from ccocoa._model.parts import Part
from ccocoa._model.secrets import with_stand_ins

_GOLDEN = (5**0.5 - 1) / 2
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def link_fingerprints(local: LocalProblem) -> Counter[int]:
    """Return one for each agent, by its host. Costs given as functions count by their variables."""
    piece, totals = local.piece, Counter[int]()
    assert piece.sums is not None
    edges, crosses = piece.quadratics.edges.array, piece.quadratics.coefficients.array[:, 1]
    crossing = _crosses_border(local, edges)
    pairs, pair_of = np.unique(np.sort(edges[crossing]), axis=0, return_inverse=True)
    merged = np.bincount(pair_of.ravel(), crosses[crossing], len(pairs))
    _add_rows(totals, local, pairs, merged.astype(np.float64))
    part = None
    for block in piece.blocks + piece.sums.blocks:
        if block.is_quadratic or not (crossing := _crosses_border(local, block.scopes)).any():
            continue
        values = np.zeros(len(block.scopes))
        if block.owner < 0 and block.function is None:
            part = part or Part(with_stand_ins(piece))
            _evaluate(part, block, values)
        _add_rows(totals, local, block.scopes[crossing], values[crossing])
    for hosts, sums, name in local.sum_groups:
        limits = piece.sums.limits[sums] - piece.sums.constants[sums, None]
        checksum = zlib.crc32(_rounded(limits).tobytes(), name)
        totals.update(dict.fromkeys(hosts.tolist(), checksum))
    return Counter({host: total % 2**32 for host, total in totals.items()})


def _crosses_border(local: LocalProblem, scopes: Indices) -> NDArray[np.bool_]:
    crosses: NDArray[np.bool_] = (local.hosts[scopes] != local.host).any(axis=1)
    return crosses


def _evaluate(part: Part, block: CompiledBlock, values: Floats) -> None:
    """Two shares may store one formula differently, so it counts by its value at some point."""
    lower, upper = part.bounds.T
    first = np.where(np.isfinite(lower), lower, np.minimum(upper, 1) - 1)
    x = first + (part.positions + 1.0) * _GOLDEN % 1 * np.minimum(upper - first, 1)
    for i, domain in part.variables.domains.items():
        x[i] = domain.codes[part.positions[i] % len(domain.codes)]
    part.compile_factors([block]).cost(x, values)


def _rounded(numbers: Floats) -> NDArray[np.uint32]:
    """Single precision hides the last bits, in which platforms may differ."""
    with np.errstate(over="ignore"):
        single = np.nan_to_num(numbers, nan=0, posinf=np.inf, neginf=-np.inf).astype("<f4")
    bits: NDArray[np.uint32] = (single + np.float32(0)).view("<u4")
    return bits


def _add_rows(totals: Counter[int], local: LocalProblem, scopes: Indices, values: Floats) -> None:
    """Add a hash of each row to every agent in it. A sum does not depend on the rows' order."""
    bounds, scopes = _rounded(local.piece.variables.bounds.array), np.sort(scopes)
    hashes = _rounded(values).astype(np.uint64)
    for column in scopes.T:
        for numbers in (local.piece.positions[column], *bounds[column].T):
            hashes = (hashes + numbers.astype(np.uint64)) * _MIXER
            hashes ^= hashes >> np.uint64(32)
    hosts = np.sort(local.hosts[scopes])
    is_new = np.diff(hosts, prepend=-1) != 0
    for row, host in zip(np.nonzero(is_new)[0].tolist(), hosts[is_new].tolist(), strict=True):
        totals[host] += int(hashes[row])
