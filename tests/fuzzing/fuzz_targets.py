"""Everything that parses untrusted bytes, with sound inputs to start from.

A target returns if its input was valid, and raises `refusal` if not. Anything else is a fault.
"""

import contextlib
import functools
import importlib
import io
import itertools
import re
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from helpers import mixed_problem, random_arrays
from nl_files import nl, whole_model
from sample_files import SAMPLES, TRIANGLE

import ccocoa
from ccocoa._formats import FORMATS, answers
from ccocoa._formats.files import Snapshot
from ccocoa._formats.meanings import MEANINGS
from ccocoa._kernels.comm import wire
from ccocoa._tools.comparison.rows import read_rows
from ccocoa.distributed import Agent, MessageError, Share, _channel, _peers, split

# What a mutation may put in, besides single bytes and pieces of other inputs.
WORDS = [
    *b"0 -1 1e308 -1e308 1e-320 1e999 nan inf .inf infinity 99999 2147483648 1,5 1.000 007".split(),
    *b"null true [] {} '' &a *a << !!binary .. ** // % ` \\ # ; | : > \xc2\xa0 \xff\xfe".split(),
    b"9" * 20, b"\n", b"\t", b'"',
]  # fmt: skip
FORMULAS = [
    "x^2 - 2*x*y + 1e-3 * `odd name`",
    "abs(sin(x)) / max(y, 1, k) % 3 // 2 + math.log(y, 2) ** -pi",
    "10 if c == 'red' and not 0 < x <= y or k in (1, 2) else round(x)",
    "gap = x - y\nif gap > 0:\n    gap *= 2\nelse:\n    return hypot(x, a[1])\nreturn gap",
    "a[0] + 2 * a[1] <= k != 3",
]
_SAVED = Path(__file__).parents[1] / "released" / "data" / "55a7e9e"
_SEEDS = ("feeder", "kinds", "heavy")  # the small problems among those files
_NPY_MAGIC = b"\x93NUMPY\x01\0"
_BREAK = b"\xfe\xfe|"  # between the messages of one input
_MOST_EVALUATED = 1000  # variables; a few bytes may ask for many more, which only takes time


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: list[bytes]
    share: int  # of a campaign's inputs; slow targets get fewer
    refusal: type[Exception] = ccocoa.InputError


def _file(data):
    path = Snapshot("input")
    path.data = data
    return path


def _use(problem):
    """Take a problem into the compiled code, where the sanitiser watches."""
    if problem.num_variables <= _MOST_EVALUATED:
        with contextlib.suppress(ccocoa.ProblemError):  # undefined there, or not in a domain
            x = np.nan_to_num(problem.bounds[:, 0], neginf=0)
            problem.cost(x)
            if problem.requirements:
                problem.violation(x)


def _reader(format, **options):
    module = importlib.import_module(f"ccocoa._formats.{FORMATS[format].module}")
    read = getattr(module, FORMATS[format].reader)
    return lambda data: _use(read(_file(data), **options))


def _with_any_meaning(format):
    needs = {"quadratic": {"bounds": (-1, 2)}, "colouring": {"colours": 3}}
    readers = [_reader(format, meaning=name, **needs.get(name, {})) for name in MEANINGS]
    return lambda data: readers[len(data) % len(readers)](data)


def _small_problem():
    problem = ccocoa.Problem()
    for name in ("x", "y", "odd name"):
        problem.add_variable(name, 0.5, 2)
    problem.add_variable("k", values=[1, 2, 4])
    problem.add_variable("c", values=["red", "1", 1])
    problem.add_variables("a", 2, -1, 1)
    return problem


def _formula(base, data):
    problem, text = base.__copy__(), data.decode(errors="surrogateescape")
    (problem.require if "<=" in text[-12:] else problem.add_constraint)(text)
    _use(problem)


def _archive_targets(title, read, archives):
    """A change to an archive seldom gets past its checksums, so members are changed too."""
    members = []
    for data in archives:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members.append({name: archive.read(name) for name in archive.namelist()})
    places = [(each, name) for each in members for name in each if name != "header.npy"][:256]

    def replaced(arrays, name, content):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for each in (arrays | {name: content}).items():
                archive.writestr(*each)
        read(file.getvalue())

    def header(data):
        np.save(file := io.BytesIO(), np.frombuffer(data[1:], np.uint8))
        replaced(members[sum(data[:1]) % len(members)], "header.npy", file.getvalue())

    def array(data):
        """The input is a line that describes an array, and then its numbers."""
        length = struct.pack("<H", data[1:].find(b"\n") + 1)
        replaced(*places[sum(data[:1]) % len(places)], _NPY_MAGIC + length + data[1:])

    texts = [np.load(io.BytesIO(each["header.npy"])).tobytes() for each in members]
    arrays = [
        bytes([k]) + re.sub(rb" +\n", b"\n", each[name][len(_NPY_MAGIC) + 2 :], count=1)
        for k, (each, name) in enumerate(places)
    ]
    return {
        title: Target(read, archives, 2),
        f"{title}-header": Target(header, [bytes([k]) + text for k, text in enumerate(texts)], 2),
        f"{title}-array": Target(array, [each for each in arrays if len(each) < 4000], 1),
    }


def _sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def _wire_targets():
    """An input is what one agent receives, in a run that was recorded, without the checksums."""
    edges, rows, bounds = random_arrays(0, 4, 8)
    problems = ccocoa.Problem.from_edges(edges, rows, bounds), mixed_problem(2)
    listeners, seeds = [], []
    for problem, method in itertools.product(problems, ("ccocoa", "ccocoa+")):
        shares = split(problem)
        agents = {name: Agent(share, method, seed=0) for name, share in shares.items()}
        flying = [message for agent in agents.values() for message in agent.start()]
        for receiver, data in flying:
            flying += agents[receiver].receive(data)
        for name in list(shares)[:2]:
            heard = [data[:-4] for receiver, data in flying if receiver == name]
            seeds.append(bytes([len(listeners)]) + _BREAK.join(heard[:40]))
            listeners.append((shares[name], method))

    def receive(data):
        agent = Agent(*listeners[sum(data[:1]) % len(listeners)], seed=0)
        agent.start()
        for body in data[1:].split(_BREAK):
            agent.receive(_sealed(body))
        return agent.assignment

    def decode(data):
        with contextlib.suppress(MessageError):
            wire.decode(data)
        wire.decode(_sealed(data))

    bodies = [seed[1:].split(_BREAK)[-1] for seed in seeds]
    return {
        "wire": Target(decode, bodies, 10, MessageError),
        "agent": Target(receive, seeds, 2, MessageError),
    }


def _run_share(data):
    """Without its neighbours an agent needs no messages, so it goes through all its kernels."""
    share = Share.load(_file(data))
    for method, options in (("auto", {"effort": 0.001}), ("ccocoa", {}), ("ccocoa+", {})):
        with contextlib.suppress(ccocoa.UnsuitableMethodError, ccocoa.ProblemError):
            agent = Agent(share, method, seed=0, **options)
            agent.start()
            while contacts := agent.contacts:
                agent.lose(contacts[0])
            assert set(agent.assignment) <= set(share.variables)


def _runner_targets():
    def channel():
        return _channel.Channel(b"a", b"b", 1)

    def take(data):
        receiver = channel()
        receiver.post(b"unanswered")
        receiver.frame(0.0)
        receiver.take(*_channel.parse(data), 1.0)
        receiver.frame(2.0)

    sender = channel()
    sender.post(b"first")
    sender.post(b"second")
    shares = [path.read_bytes() for path in sorted(_SAVED.glob("*.share"))]
    peers = [(_SAVED / "peers.json").read_bytes()]
    return _archive_targets("share", _run_share, shares) | {
        "peers": Target(lambda data: _peers.read_peers(_file(data)), peers, 3),
        "frame": Target(take, [sender.frame(0.0), sender.heartbeat(0.0)], 3, MessageError),
    }


def _written(folder):
    """Return files that the library writes, by suffix."""
    for suffix in ("npz", "yaml"):
        mixed_problem(2).save(folder / f"mixed.{suffix}")
    ccocoa.compare(["ccocoa"], [mixed_problem(2)], threads=1, output=folder / "runs.csv")
    paths = sorted([*folder.iterdir(), *(path for path in _SAVED.iterdir() if path.stem in _SEEDS)])
    return {
        suffix: [path.read_bytes() for path in paths if path.suffix == suffix]
        for suffix in (".npz", ".yaml", ".csv")
    }


@functools.cache
def targets():
    with tempfile.TemporaryDirectory() as folder:
        written = _written(Path(folder))
    seeds = {format: [sample.text.encode()] for format, sample in SAMPLES.items()}
    seeds["nl"] += [whole_model(order) for order in (None, "<", ">")]
    seeds["nl"] += [nl(2, "o35 o22 v0 n1 o12 2 v0 v1 o64 2 n-1 n0.5 n2 v1")]
    seeds["yaml"] += written[".yaml"]
    seeds["csv"] += [b"u;v;a;b;c;d;e;f\n" + b"0;1;1,5;2;3;4;5;6\n" * 60, b"0 1 1 2 3\n"]
    seeds["weights"] += [b'Source;Target;Weight\n"a b";c;1,5\n# x\nc;d;2\n', b"1 2\n2 3\n"]
    seeds["mtx"] += [
        b"%%MatrixMarket matrix array integer general\n2 2\n1\n2\n2\n4\n",
        b"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n2 1\n",
    ]
    seeds["xcsp"] += [
        b'<instance><domains><domain name="D">1..3</domain></domains><variables>'
        b'<variable name="X" domain="D"/><variable name="Y" domain="D"/></variables><relations>'
        b'<relation name="R" arity="2" semantics="supports">1 2|3 1</relation></relations>'
        b'<constraints><constraint scope="X Y" reference="R"/>'
        b'<constraint scope="X Y" reference="global:allDifferent"/></constraints></instance>'
    ]
    found = {
        format: Target(_reader(format, **sample.options), seeds[format], 10)
        for format, sample in SAMPLES.items()
        if format != "mqlib"  # which is biqmac with the other sense
    }
    for format in ("mtx", "weights"):
        found[format] = Target(_with_any_meaning(format), seeds[format], 6)
    for format, share in {"csv": 5, "xcsp": 5, "yaml": 3}.items():
        found[format] = found[format]._replace(share=share)

    base = _small_problem()
    unnamed = [sample.text.encode() for sample in SAMPLES.values()]
    unnamed += [TRIANGLE.encode("utf-16"), zlib.compress(unnamed[-1], wbits=31)]
    answered = [
        b"# ccocoa_answer: 1\nvariable,value\nx,1.5\nodd name,1\nc,'1\na[0],\nk,4\n",
        b'{"ccocoa_answer": 1, "assignment": {"x": 1.5, "c": "red", "k": 2, "y": null}}',
    ]
    found |= _archive_targets("npz", _reader("npz"), written[".npz"])
    return found | _wire_targets() | _runner_targets() | {
        "content": Target(_load_unnamed, unnamed, 2),
        "formula": Target(functools.partial(_formula, base), [f.encode() for f in FORMULAS], 6),
        "answer": Target(lambda data: answers.read_values(_file(data), base), answered, 4),
        "comparison": Target(lambda data: read_rows(_file(data), None, None), written[".csv"], 6),
    }  # fmt: skip


def _load_unnamed(data):
    path = _file(b"")
    with contextlib.suppress(ModuleNotFoundError):  # it looks like MPS, and HiGHS is not installed
        ccocoa.load(Snapshot.of(path, io.BytesIO(data)))


def mutated(rng, data):
    """Change whole words too, which leaves more of the syntax standing than bytes do."""
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 1, 1, 2, 8))
        if rng.random() < 0.5 and (words := list(re.finditer(rb"[-\w.]+", data))):
            start, end = rng.choice(words).span()
        piece = data[(at := rng.randrange(len(data) + 1)) : at + rng.randrange(12)]
        new = rng.choice((b"", rng.randbytes(1), rng.choice(WORDS), rng.choice(WORDS), piece))
        data = data[:start] + new + data[end:]
    return data


def is_valid(target, data):
    try:
        target.run(data)
    except target.refusal:
        return False
    return True
