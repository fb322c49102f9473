"""Local search: C-DSA, and the baselines DSA, MGM, MGM2 and GDBA, whose kernels name their papers.

K. D. Hoang, W. Yeoh, M. Yokoo and Z. Rabinovich, "New Algorithms for Continuous Distributed
Constraint Optimization Problems", 2020.
"""

import functools

from ccocoa._methods.base import Method, Option, integer, one_of, positive
from ccocoa._methods.iterative import MAX_ENTRIES, MAX_ROUNDS
from ccocoa._methods.local_search._choosers import Choosers
from ccocoa._methods.local_search._cycles import KINDS
from ccocoa._methods.local_search._dsa import Dsa
from ccocoa._methods.local_search._gdba import MANNERS, SCOPES, VIOLATIONS, Gdba
from ccocoa._methods.local_search._mgm import Mgm
from ccocoa._methods.local_search._mgm2 import Mgm2
from ccocoa._methods.local_search.runs import run_choices, run_responses
from ccocoa._methods.spanning import BEST_ROUND_KINDS, START_KINDS
from ccocoa.errors import OptionError

_ALL_KINDS = (*KINDS, *START_KINDS, *BEST_ROUND_KINDS)


def _check_probability(value: object, name: str) -> float:
    probability = positive(value, name)
    if probability > 1:
        raise OptionError(f"{name} must be at most 1, not {value}")
    return probability


def _check_offering(value: object, name: str) -> float:
    probability = positive(value, name)
    if probability >= 1:
        raise OptionError(f"{name} must be below 1, or nobody is left to accept, not {value}")
    return probability


def _baseline(name: str, kernel: type[Choosers], summary: str, *own_options: Option) -> Method:
    return Method(
        name,
        summary,
        (
            Option("max_rounds", 1000, "the most cycles", integer(1)),
            *own_options,
            MAX_ENTRIES,
        ),
        _ALL_KINDS,
        lambda job: job.map(functools.partial(run_choices, name=name, kernel=kernel)),
    )


METHODS = (
    Method(
        "c-dsa",
        "in each round, each agent may adopt its best response to its neighbours' values",
        (
            MAX_ROUNDS,
            Option("probability", 0.6, "the chance that an agent responds", _check_probability),
        ),
        _ALL_KINDS,
        lambda job: job.map(run_responses),
    ),
    _baseline(
        "dsa",
        Dsa,
        "the distributed stochastic algorithm, for finite variables",
        Option(
            "variant",
            "B",
            "move to an equal value: 'A' never, 'B' in a conflict, 'C' always",
            one_of("A", "B", "C"),
        ),
        Option("probability", 0.7, "the chance that an agent responds", _check_probability),
    ),
    _baseline("mgm", Mgm, "an agent moves if it gains more than any of its neighbours"),
    _baseline(
        "mgm2",
        Mgm2,
        "as mgm, but two neighbours may move together; for finite variables",
        Option("probability", 0.5, "the chance that an agent makes an offer", _check_offering),
    ),
    _baseline(
        "gdba",
        Gdba,
        "as mgm, but agents that are stuck raise their costs; for finite variables",
        Option("manner", "M", "modifiers 'A' add to costs, or 'M' multiply", one_of(*MANNERS)),
        Option(
            "violation",
            "NM",
            "a cost is raised if 'NZ' not zero, 'NM' not the least, or 'MX' the greatest",
            one_of(*VIOLATIONS),
        ),
        Option("scope", "T", "raise an 'E'ntry, 'R'ow, 'C'olumn or 'T'able", one_of(*SCOPES)),
    ),
)
