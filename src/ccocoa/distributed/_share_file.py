"""A share as a file: NumPy arrays in a zip archive, with a JSON header and no pickle.

It has a piece for `auto` and one for the single passes, or else the reason why there is none.
"""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ccocoa._arrays import as_indices, as_integer
from ccocoa._formats.checks import checked_shape
from ccocoa._formats.npz.archive import Reader, open_arrays
from ccocoa._formats.npz.variables import decode, encode
from ccocoa._kernels.comm.topology import SumGroup
from ccocoa._kernels.graph import INTEGER_TRAIT
from ccocoa._methods.auto.local_problem import LocalProblem
from ccocoa._methods.auto.topology import Overheads
from ccocoa._model.parts import Mask, Part, Piece
from ccocoa._model.sums import Requirement
from ccocoa._model.variables import Variables
from ccocoa.distributed import _piece_file as pieces
from ccocoa.distributed._piece_file import Header, need
from ccocoa.errors import FormatError, InputError, UnsuitableMethodError

VERSION = 1
_AS_FOR_AUTO = "as for auto"


class Contents(NamedTuple):
    agent: Hashable
    knows_starts: bool
    local: LocalProblem | UnsuitableMethodError
    one_pass: Piece | UnsuitableMethodError


def agents_of(variables: Variables) -> list[Hashable]:
    return [variables.agents.get(i, name) for i, name in enumerate(variables.naming.given)]


def _owned_by(agent: Hashable, variables: Variables) -> Mask:
    return np.array([each == agent for each in agents_of(variables)], np.bool_)


def _own_names(agent: Hashable, variables: Variables) -> list[Hashable]:
    return [variables.name(i) for i in np.flatnonzero(_owned_by(agent, variables)).tolist()]


def write(contents: Contents, file: BinaryIO) -> None:
    agent, knows_starts, local, piece = contents
    header: Header = {"agent": encode(agent), "knows_starts": knows_starts}
    arrays: dict[str, dict[str, Any]] = {"auto": {}, "one_pass": {}}
    if isinstance(local, LocalProblem):
        header["auto"] = _write_local(local, arrays["auto"])
    else:
        header["auto"] = {"refusal": str(local)}
    if not isinstance(piece, Piece):
        header["one_pass"] = {"refusal": str(piece)}
    elif isinstance(local, LocalProblem) and piece.variables is local.piece.variables:
        header["one_pass"] = _AS_FOR_AUTO
    else:
        is_own = _owned_by(agent, piece.variables)
        header["one_pass"] = pieces.write(piece, is_own, arrays["one_pass"])
    named = {f"{part}.{name}": each for part in arrays for name, each in arrays[part].items()}
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(file, share_version=np.int64(VERSION), header=text, **named)


def _write_local(local: LocalProblem, arrays: dict[str, Any]) -> Header:
    header = pieces.write(local.piece, local.hosts == local.host, arrays)
    arrays["hosts"] = local.hosts
    hosts = sorted(local.directory)
    arrays["directory"] = np.array(hosts, np.int32)
    for k, group in enumerate(local.sum_groups):
        arrays[f"circle_{k}"] = group.hosts
    return header | {
        "named": local.named,
        "directory": [encode(local.directory[host]) for host in hosts],
        "circles": [{"name": each.name, "sums": each.sums} for each in local.sum_groups],
        "requirements": {name: each._asdict() for name, each in local.requirements.items()},
        "overheads": None if local.overheads is None else local.overheads._asdict(),
    }


def read(path: Path) -> Contents:
    try:
        with open_arrays(path) as array:
            return _read_contents(array)
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None


def _read_contents(array: Reader) -> Contents:
    try:
        version = array("share_version").item()
    except FormatError:
        raise FormatError("this is not an agent's share; `ccocoa split` writes those") from None
    if version != VERSION:
        raise FormatError(
            f"the share has format version {version}, and this ccocoa reads version {VERSION}"
        )
    header = json.loads(array("header").tobytes())
    agent, for_auto, for_one_pass = decode(header["agent"]), header["auto"], header["one_pass"]
    local: LocalProblem | UnsuitableMethodError
    piece: Piece | UnsuitableMethodError
    if "refusal" in for_auto:
        local = UnsuitableMethodError(str(for_auto["refusal"]))
    else:
        local = _read_local(lambda name: array(f"auto.{name}"), for_auto, agent)
    if for_one_pass == _AS_FOR_AUTO and isinstance(local, LocalProblem):
        piece = local.piece._replace(sums=None)
    elif "refusal" in for_one_pass:
        need(isinstance(local, LocalProblem), "it suits no method")
        piece = UnsuitableMethodError(str(for_one_pass["refusal"]))
    else:
        piece = _read_one_pass(lambda name: array(f"one_pass.{name}"), for_one_pass, agent)
    if isinstance(piece, Piece):
        variables = piece.variables
        is_boxed = variables.are_bounded() and not len(variables.with_trait(INTEGER_TRAIT))
        need(is_boxed, "a single pass cannot take its domains")
        if isinstance(local, LocalProblem):
            is_same = _own_names(agent, variables) == local.names
            need(is_same, "its two parts have different variables")
    return Contents(agent, pieces.flag(header, "knows_starts"), local, piece)


def _checked_own(agent: Hashable, variables: Variables, named: int) -> Mask:
    need(len(set(variables.naming.given[:named])) == named, "two variables have one name")
    is_own = _owned_by(agent, variables)[:named]
    need(is_own.any(), "the agent has no variables")
    return is_own


def _read_one_pass(array: Reader, header: Header, agent: Hashable) -> Piece:
    variables = pieces.read_variables(array, header)
    piece = pieces.read(array, header, variables, _checked_own(agent, variables, len(variables)))
    Part(piece)  # which refuses costs that can overflow
    return piece


def _read_local(array: Reader, header: Header, agent: Hashable) -> LocalProblem:
    variables = pieces.read_variables(array, header)
    named = as_integer(header["named"], "named", 1, len(variables), FormatError)
    first = int(np.argmax(_checked_own(agent, variables, named)))
    hosts = pieces.numbers(array, "hosts", len(variables))
    is_own = hosts == hosts[first]
    piece = pieces.read(array, header, variables, is_own)
    sums = pieces.read_sums(array, header, variables, is_own, named)
    names = map(decode, header["directory"])
    directory = dict(zip(pieces.rising_numbers(array, "directory").tolist(), names, strict=True))
    local = LocalProblem(
        host=int(piece.positions[first]),
        piece=piece._replace(sums=sums),
        hosts=hosts,
        named=named,
        sum_groups=_read_sum_groups(array, header["circles"], len(sums.numbers)),
        directory=directory,
        requirements=_read_requirements(header["requirements"]),
        overheads=None if header["overheads"] is None else _read_overheads(header["overheads"]),
    )
    _check_directory(local, first)
    Part(local.piece)  # which refuses costs that can overflow
    return local


def _check_directory(local: LocalProblem, first: int) -> None:
    hosts, directory, positions = local.hosts, local.directory, local.piece.positions
    mentioned = np.concatenate([hosts, *(group.hosts for group in local.sum_groups)])
    need(directory.keys() >= set(mentioned.tolist()), "an agent has no name")
    need(len(set(directory.values())) == len(directory), "two agents have one name")
    agents = agents_of(local.piece.variables)[: local.named]
    is_first = np.isin(positions, list(directory))
    need(
        [directory[host] for host in hosts[: local.named].tolist()] == agents
        and hosts[first] == local.host
        and (hosts <= positions).all()
        and (hosts == positions)[is_first].all(),
        "the variables do not match their agents",
    )
    need(all(local.host in each.hosts for each in local.sum_groups), "it has others' sums")


def _read_sum_groups(array: Reader, entries: list[Header], sum_count: int) -> list[SumGroup]:
    sum_groups = []
    for k, entry in enumerate(entries):
        hosts = pieces.rising_numbers(array, f"circle_{k}")
        sums = as_indices(entry["sums"], "a sum", sum_count, f"there are {sum_count:,}")
        need(len(hosts) > 1 and sums.ndim == 1 and len(sums), "a shared sum has no members")
        name = as_integer(entry["name"], "a checksum", 0, 2**32 - 1, FormatError)
        sum_groups.append(SumGroup(hosts, sums.tolist(), name))
    shared = [k for group in sum_groups for k in group.sums]
    need(len(set(shared)) == len(shared), "a sum is shared twice")
    return sum_groups


def _read_requirements(entries: dict[str, Header]) -> dict[str, Requirement]:
    requirements = {}
    for name, entry in entries.items():
        owner = f"requirement {name!r}"
        first = as_integer(entry["first"], f"the start of {owner}", 0, 2**31 - 1, FormatError)
        shape = () if entry["shape"] == [] else checked_shape(entry["shape"], owner)
        requirements[name] = Requirement(first, shape)
    return requirements


def _read_overheads(entry: Header) -> Overheads:
    def count(name: str) -> int:
        return as_integer(entry[name], name, 0, 2**62, FormatError)

    may_pass_alone = pieces.flag(entry, "may_pass_alone")
    return Overheads(count("first_pass"), count("elections"), count("links"), may_pass_alone)
