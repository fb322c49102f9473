"""A piece of a problem as arrays and a header. Kernels check nothing, so reading checks it all.

A formula is stored with the parameters that were folded into it, and compiled again from those.
"""

from typing import Any

import numpy as np

from ccocoa._arrays import Floats, Indices, as_finite_floats, as_floats, as_indices, as_integer
from ccocoa._expressions.compiler import compile_formula
from ccocoa._formats.checks import check_numeric, check_quadratics
from ccocoa._formats.npz import variables as stored_variables
from ccocoa._formats.npz.archive import Reader, shaped
from ccocoa._kernels.graph import INTEGER_TRAIT
from ccocoa._model.drafts import check_arity
from ccocoa._model.kinds.base import CompiledBlock, Stored
from ccocoa._model.kinds.formula import FormulaKind
from ccocoa._model.kinds.table import TableKind
from ccocoa._model.names import Names
from ccocoa._model.parts import Mask, Piece
from ccocoa._model.quadratics import Quadratics, checked_edges
from ccocoa._model.summing import SumsPiece
from ccocoa._model.variables import Variables
from ccocoa.errors import FormatError

Header = dict[str, Any]

_NUMBERS = 2**31 - 1  # variables and sums are numbered in 32 bits
_MOST_DEPTH = 100_000  # of sums within sums; each level is a pass over all of them
_FLAGS = ("is_quadratic", "is_continuous_quadratic", "has_start")


def need(holds: object, fault: str) -> None:
    if not holds:
        raise FormatError(f"the share is damaged: {fault}")


def flag(header: Header, name: str) -> bool:
    need(isinstance(header[name], bool), f"{name} is neither true nor false")
    return bool(header[name])


def indices(array: Reader, name: str, stop: int, *shape: int) -> Indices:
    return as_indices(shaped(array, name, *shape), name, stop, f"the limit is {stop:,}")


def numbers(array: Reader, name: str, length: int = -1) -> Indices:
    """Read what all agents call some variables or sums."""
    return indices(array, name, _NUMBERS, length)


def rising_numbers(array: Reader, name: str, length: int = -1) -> Indices:
    found = numbers(array, name, length)
    need((np.diff(found) > 0).all(), f"the array {name!r} is out of order")
    return found


def write(piece: Piece, is_own: Mask, arrays: dict[str, Any]) -> Header:
    nameless = piece.variables.frozen()
    nameless.naming = Names(len(nameless))  # hidden variables share one name
    arrays["positions"], arrays["bounds"] = piece.positions, nameless.bounds.array
    arrays["edges"] = piece.quadratics.edges.array
    arrays["coefficients"] = piece.quadratics.coefficients.array
    arrays["is_general"] = piece.in_general_component
    header: Header = {name: bool(getattr(piece, name)) for name in _FLAGS}
    header["sense"] = "min" if piece.sign > 0 else "max"
    header["variables"] = stored_variables.write_columns(nameless, arrays)
    header["names"] = [stored_variables.encode(name) for name in piece.variables.naming.given]
    header["costs"] = _write_blocks(piece.blocks, "costs", is_own, arrays)
    if (sums := piece.sums) is not None:
        arrays["sum_numbers"], arrays["sum_hidden"] = sums.numbers, sums.hidden[:-1]
        arrays["sum_constants"], arrays["sum_limits"] = sums.constants[:-1], sums.limits[:-1]
        arrays["entry_sums"], arrays["entry_variables"] = sums.entry_sums, sums.entry_variables
        arrays["entry_coefficients"] = sums.coefficients
        header["depth"] = int(sums.depth)
        header["terms"] = _write_blocks(sums.blocks, "terms", is_own, arrays)
    return header


def _write_blocks(
    blocks: list[CompiledBlock], prefix: str, is_own: Mask, arrays: dict[str, Any]
) -> list[Header]:
    entries = []
    for k, block in enumerate(blocks):
        if block.function is not None:
            raise FormatError(
                "the share has a constraint given as a function, and code cannot be saved; "
                "write it as a formula or a table, or build the share on its own device"
            )
        name, entry = f"{prefix}_{k}", Header(kind="table", owner=int(block.owner))
        entry |= {"has_repeats": block.has_repeats, "is_quadratic": block.is_quadratic}
        arrays[f"{name}_scopes"] = block.scopes
        if block.targets is not None:
            arrays[f"{name}_targets"] = block.targets
        if _is_secret(block.scopes, block.owner, is_own):
            entry["kind"] = "secret"
        else:
            arrays[f"{name}_parameters"], entry["weight"] = block.parameters, float(block.weight)
        if block.source is not None:
            formula, constants = block.source
            entry |= {"kind": "formula", "steps": formula.steps, "folded": list(constants)}
            arrays[f"{name}_constants"] = np.array(list(constants.values()), np.float64)
        entries.append(entry)
    return entries


def _is_secret(scopes: Indices, owner: int, is_own: Mask) -> bool:
    """Say whether all the rows are other agents' private costs."""
    return owner >= 0 and not is_own[scopes[:, owner]].any()


def read_variables(array: Reader, header: Header) -> Variables:
    variables = stored_variables.read_columns(array, header["variables"])
    names = [stored_variables.decode(name) for name in header["names"]]
    need(len(names) == len(variables), "the names do not match the variables")
    variables.rename(names)
    return variables


def read(array: Reader, header: Header, variables: Variables, is_own: Mask) -> Piece:
    """Return all but the sums."""
    size, quadratics = len(variables), Quadratics()
    need(header["sense"] in ("min", "max"), "the sense is neither min nor max")
    edges = indices(array, "edges", size, -1, 2)
    edges, coefficients = checked_edges(edges, shaped(array, "coefficients", len(edges), -1))
    check_quadratics(edges, coefficients, variables)
    need(is_own[edges].any(axis=1).all(), "a constraint has none of the agent's variables")
    quadratics.extend(edges, coefficients)
    is_quadratic, is_continuous_quadratic, has_start = (flag(header, name) for name in _FLAGS)
    piece = Piece(
        rising_numbers(array, "positions", size), variables, quadratics,
        _read_blocks(array, header, "costs", variables, is_own),
        1.0 if header["sense"] == "min" else -1.0, is_quadratic, is_continuous_quadratic, has_start,
        shaped(array, "is_general", size) != 0,
    )  # fmt: skip
    _check_kinds(piece)
    return piece


def _check_kinds(piece: Piece) -> None:
    """The flags choose the kernels, and each kernel takes its kind of problem for granted."""
    variables, edges, is_general = (
        piece.variables, piece.quadratics.edges.array, piece.in_general_component,
    )  # fmt: skip
    assert is_general is not None
    general = [block for block in piece.blocks if not block.is_quadratic]
    twins = piece.blocks[len(general) :]
    discrete = np.append(variables.domains.positions(), variables.with_trait(INTEGER_TRAIT))
    need(all(block.is_quadratic for block in twins), "the constraints are out of order")
    need(piece.has_start or not variables.initials, "it denies its initial values")
    need(not (piece.is_quadratic and (general or variables.labelled)), "it is not quadratic")
    if piece.is_continuous_quadratic:
        is_plain = piece.is_quadratic and not (twins or is_general.any())
        need(is_plain, "it is not a quadratic on intervals")
    else:
        pairs = {(row[0], row[-1]) for block in twins for row in block.scopes.tolist()}
        need(pairs == set(map(tuple, np.sort(edges).tolist())), "its two lists of edges differ")
    need(
        is_general[discrete].all()
        and all(is_general[block.scopes].all() for block in general)
        and (is_general[edges[:, 0]] == is_general[edges[:, 1]]).all(),
        "a variable is marked as having nothing but quadratics on intervals around it",
    )


def _read_blocks(
    array: Reader, header: Header, prefix: str, variables: Variables, is_own: Mask
) -> list[CompiledBlock]:
    blocks = []
    for k, entry in enumerate(header[prefix]):
        name, kind = f"{prefix}_{k}", entry["kind"]
        scopes = indices(array, f"{name}_scopes", len(variables), -1, -1)
        need(scopes.size, f"{name} is empty")
        check_arity(scopes.shape[1])
        need(is_own[scopes].any(axis=1).all(), "a constraint has none of the agent's variables")
        owner = as_integer(entry["owner"], "an owner", -1, scopes.shape[1] - 1, FormatError)
        block = CompiledBlock(
            scopes, np.empty((len(scopes), 0)), owner, flag(entry, "has_repeats"),
            is_quadratic=flag(entry, "is_quadratic"),
        )  # fmt: skip
        need(block.has_repeats or np.diff(np.sort(scopes)).all(), f"{name} repeats a variable")
        need((kind == "secret") == _is_secret(scopes, owner, is_own), f"{name} has the wrong owner")
        if block.is_quadratic:
            is_plain = kind == "formula" and owner < 0 and scopes.shape[1] <= 2
            need(is_plain, f"{name} is not quadratic")
        if kind != "secret":
            parameters = as_floats(shaped(array, f"{name}_parameters", len(scopes), -1), name)
            weight = float(as_finite_floats(entry["weight"], "a weight").item())
            block = block._replace(parameters=np.ascontiguousarray(parameters), weight=weight)
            stored = Stored(variables, header["sense"], entry, scopes, block.parameters)
            if kind == "table":
                TableKind.restore(stored)
            else:
                need(kind == "formula", f"{name} is of the unknown kind {kind!r}")
                constants = as_floats(shaped(array, f"{name}_constants", -1), name)
                block = _with_programs(block, stored, constants)
        blocks.append(block)
    return blocks


def _with_programs(block: CompiledBlock, stored: Stored, values: Floats) -> CompiledBlock:
    width = block.parameters.shape[1] + len(values)
    folded = as_indices(stored.fields["folded"], "a parameter", width, f"there are {width:,}")
    need(folded.shape == np.unique(folded).shape == values.shape, "a formula lacks a constant")
    example = np.empty((1, width))
    example[0, folded] = values
    example[0, np.setdiff1d(np.arange(width), folded)] = block.parameters[0]
    kind = FormulaKind.restore(stored._replace(parameters=example))
    assert isinstance(kind, FormulaKind)
    source = kind.formula, dict(zip(folded.tolist(), values.tolist(), strict=True))
    return block._replace(programs=compile_formula(*source), source=source)


def read_sums(
    array: Reader, header: Header, variables: Variables, is_own: Mask, named: int
) -> SumsPiece:
    """The variables from `named` on are hidden."""
    whole_numbers, size = rising_numbers(array, "sum_numbers"), len(variables)
    count = len(whole_numbers)
    constants = as_finite_floats(shaped(array, "sum_constants", count), "sum_constants")
    limits = as_floats(shaped(array, "sum_limits", count, 2), "sum_limits")
    hidden = as_indices(shaped(array, "sum_hidden", count) + 1, "sum_hidden", size + 1, "") - 1
    _check_sums(limits, hidden, variables, is_own, named)
    sums = indices(array, "entry_sums", count, -1)
    members = indices(array, "entry_variables", size, len(sums))
    need(is_own[members].all(), "a sum has an entry of another agent")
    check_numeric(members, variables)
    coefficients = shaped(array, "entry_coefficients", len(sums))
    terms = []
    for k, block in enumerate(_read_blocks(array, header, "terms", variables, is_own)):
        is_plain = block.source is not None and block.owner < 0 and not block.is_quadratic
        need(is_plain, "a term of a sum is not a plain formula")
        targets = indices(array, f"terms_{k}_targets", count, len(block.scopes))
        terms.append(block._replace(targets=targets))
    least_depth = int((hidden >= 0).any())
    return SumsPiece(
        whole_numbers, np.append(constants, 0.0), np.concatenate([limits, [[-np.inf, np.inf]]]),
        np.append(hidden, -1).astype(np.int32),
        as_integer(header["depth"], "the depth", least_depth, _MOST_DEPTH, FormatError),
        sums, members, np.ascontiguousarray(as_finite_floats(coefficients, "entry_coefficients")),
        terms,
    )  # fmt: skip


def _check_sums(
    limits: Floats, hidden: Indices, variables: Variables, is_own: Mask, named: int
) -> None:
    (lower, upper), defined = limits.T, hidden[hidden >= 0]
    is_valid = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    need(is_valid.all() and np.isinf(limits[hidden >= 0]).all(), "a sum has impossible limits")
    own_hidden = named + np.flatnonzero(is_own[named:])
    need(
        (defined >= named).all()
        and len(np.unique(defined)) == len(defined)
        and np.isin(own_hidden, defined).all(),
        "the hidden variables do not match the sums",
    )
    columns = variables.domains, variables.traits, variables.initials, variables.agents
    need(
        np.isinf(variables.bounds.array[named:]).all()
        and all((column.positions() < named).all() for column in columns),
        "a hidden variable has a domain",
    )
