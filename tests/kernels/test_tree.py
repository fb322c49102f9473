"""Trips over the agents' tree carry the same bits in one process as among real agents."""

import importlib.util
import random
import shutil
import struct
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import run_python

import ccocoa
from ccocoa._kernels.comm import wire
from ccocoa._kernels.comm.agent import AgentEndpoint
from ccocoa._kernels.comm.messenger import Message, Messenger
from ccocoa._kernels.comm.turns import Pausable
from ccocoa._kernels.comm.yoyo_agent import Aggregate, elect
from ccocoa._kernels.monitor import Monitor
from ccocoa._methods.auto.topology import topology_of

# A wheel leaves the private declarations out, so the probe is compiled against the source.
SETUP = f"""
import pathlib, setuptools
from Cython.Build import cythonize
package = pathlib.Path({str(Path(__file__).parents[2] / "src" / "ccocoa")!r})
extension = setuptools.Extension(
    "tree_probe", ["tree_probe.pyx"], [str(package / "_kernels")], extra_compile_args=["-O0"]
)
modules = cythonize(extension, include_path=[str(package.parent)])
setuptools.setup(ext_modules=modules, py_modules=[])
"""
ODD_NUMBERS = struct.pack("<3dQ", np.inf, -np.inf, -0.0, 0xFFF8_0000_0000_1234)


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probe")
    shutil.copy(Path(__file__).with_name("tree_probe.pyx"), folder)
    run = run_python("-c", SETUP, "build_ext", "--inplace", cwd=folder)
    assert run.returncode == 0, run.stdout + run.stderr
    (library,) = [*folder.glob("tree_probe.*.so"), *folder.glob("tree_probe.*.pyd")]
    specification = importlib.util.spec_from_file_location("tree_probe", library)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module.Probe


class Callbacks:
    """Everything below an agent goes up, and the path from the root is added on the way down."""

    def __init__(self):
        self.heard, self.numbers = {}, 0

    def up(self, host, from_children):
        self.heard[host] = from_children
        self.numbers += sum(map(len, from_children)) // 8
        return b"".join([struct.pack("<d", host), ODD_NUMBERS, *from_children]) * (host % 5 != 4)

    def down(self, host, from_parent, children):
        self.heard[host] = (self.heard[host], from_parent, children)
        said = [from_parent + struct.pack("<d", child) for child in children]
        self.numbers += sum(map(len, said)) // 8
        return said


def random_agents(seed, size=40):
    """Variable 0 is a component of its own, so that the others' numbers are not their places."""
    rng = random.Random(seed)
    problem = ccocoa.Problem()
    agents = [-1, *(rng.randrange(1 + 4 * seed) for _ in range(size - 1))]
    x = [problem.add_variable(f"x{i}", -1, 1, agent=agent) for i, agent in enumerate(agents)]
    edges = [(i, rng.randrange(1, i)) for i in [*range(2, size), *range(2, size, 7)]]
    for i, j in edges:
        problem.add_constraint(x[i] * x[j])
    hosts = [agents.index(agent) for agent in agents]
    contacts = {host: set() for host in hosts[1:]}
    for i, j in edges:
        contacts[hosts[i]] |= {hosts[j]} - {hosts[i]}
        contacts[hosts[j]] |= {hosts[i]} - {hosts[j]}
    return topology_of(problem._model()), hosts, contacts


def in_one_process(probe, topology, contacts, **budget):
    identity = np.arange(1, len(topology.hosts), dtype=np.int32)
    height = topology.depths.max()
    return probe(identity, len(contacts), height, topology.hosts, topology.parents, **budget)


def connected(messenger, monitor):
    flags = np.array([0, 1], np.uint8)
    by_sum = {
        "owns_sum": flags,
        "sum_agents": np.ones(2, np.int32),
        "sum_numbers": np.ones(2, np.int32),
    }
    border = {"hosts": np.zeros(2, np.int32), "links": np.empty((0, 2), np.int32)}
    link = AgentEndpoint(is_ghost=flags, sum_groups=[], monitor=monitor, **by_sum, **border)
    link.connect(messenger, None)
    return link


def among_agents(probe, contacts, callbacks, rng):
    """Elect a tree and take one trip, with the links served in any order. Count the payloads."""
    flying, counts, turns, messengers = [], Counter(), {}, {}

    def send(message, _host):
        data = wire.encode(wire.Packet(message.kind, 0, *message[:2], 0, message.numbers))
        flying.append(wire.decode(data))
        counts[message.counted_as] += 1

    def run(messenger):
        own = Aggregate(1, *[0] * (len(Aggregate._fields) - 1))
        whole = elect(messenger, sorted(contacts[messenger.host]), own)
        link = connected(messenger, Monitor(None, None))
        agent = probe(np.zeros(2, np.int32), whole.agents, whole.depth, link=link)
        assert agent.owners() == [messenger.host, -1]
        assert agent.trip(callbacks.up, callbacks.down)

    for host in contacts:
        turns[host] = Pausable()
        messengers[host] = messenger = Messenger(host, send, turns[host].pause)
        turns[host].start(lambda messenger=messenger: run(messenger))
    while flying:
        link = rng.choice(flying)[2:4]
        due = flying.pop([each[2:4] for each in flying].index(link))
        if messengers[due.receiver].deliver(Message(*link, due.kind, due.numbers)):
            turns[due.receiver].resume()
    assert not any(each.is_paused for each in turns.values())
    return counts["elimination"]


@pytest.mark.parametrize("seed", range(8))
def test_both_back_ends_carry_the_same_bits(probe, seed):
    topology, hosts, contacts = random_agents(seed)
    central, real = Callbacks(), Callbacks()
    whole = in_one_process(probe, topology, contacts)
    assert whole.owners() == hosts[1:]
    assert whole.trip(central.up, central.down)
    messages = among_agents(probe, contacts, real, random.Random(seed))
    assert central.heard == real.heard
    assert set(central.heard) == set(contacts)
    for host, (_, _, children) in central.heard.items():
        assert children == sorted(contacts[host].intersection(children))
    assert any(ODD_NUMBERS in b"".join([*ups, down]) for ups, down, _ in central.heard.values())
    assert messages == 2 * (len(contacts) - 1)
    assert whole.counts() == (messages, real.numbers, 2 * topology.depths.max())


def test_a_spent_budget_calls_nothing(probe):
    topology, _, contacts = random_agents(3)
    whole, first, second = (
        in_one_process(probe, topology, contacts, trips=1),
        Callbacks(),
        Callbacks(),
    )
    assert whole.trip(first.up, first.down)
    counts = whole.counts()
    assert not whole.trip(second.up, second.down)
    assert (second.heard, whole.counts()) == ({}, counts)


def test_an_aborted_run_calls_nothing(probe):
    def pause():
        raise KeyboardInterrupt

    messenger, monitor, callbacks = Messenger(0, None, pause), Monitor(None, None), Callbacks()
    messenger.tree = messenger.tree._replace(children=[1])
    agent = probe(np.zeros(2, np.int32), 2, 1, link=connected(messenger, monitor))
    assert not agent.trip(callbacks.up, callbacks.down)
    assert not agent.trip(callbacks.up, callbacks.down)
    assert isinstance(monitor.error, KeyboardInterrupt)
    assert callbacks.heard == {}
