"""A network that delivers agents' messages in any order, and some of them twice."""

import random
from collections import Counter

from ccocoa.distributed import Agent, split


class Network:
    def __init__(self, problem, method, seed, **options):
        self.settings = {"method": method, "seed": seed, **options}
        self.agents, self.flying, self.sent, self.bytes = {}, [], 0, 0
        self.rng = random.Random(seed)
        for share in split(problem).values():
            self.join(share)

    def join(self, share):
        self.agents[share.agent] = Agent(share, **self.settings)
        self.post(share.agent, self.agents[share.agent].start())

    def post(self, sender, outgoing):
        self.flying += [(sender, *each) for each in outgoing]
        self.sent += len(outgoing)
        self.bytes += sum(len(data) for _, data in outgoing)

    def deliver(self, most=None):
        flying, count = self.flying, 0
        while flying and count != most:
            at = self.rng.randrange(len(flying))
            sender, receiver, data = flying[at]
            if self.rng.random() > 0.1:
                flying[at] = flying[-1]
                flying.pop()
            if receiver in self.agents:
                self.post(receiver, self.agents[receiver].receive(data, sender))
            count += 1
        return self

    def kill(self, name):
        """Each agent that waits for the dead one finds out, as a time-out would tell it."""
        del self.agents[name]
        for other, agent in self.agents.items():
            if name in agent.contacts:
                self.post(other, agent.lose(name))

    def change(self, problem, names):
        shares = split(problem)
        for name in set(self.agents) - set(shares):
            del self.agents[name]
        for name in names:
            self.post(name, self.agents[name].update(shares[name]))
        for name in set(shares) - set(self.agents):
            self.join(shares[name])

    @property
    def assignment(self):
        assert all(agent.done for agent in self.agents.values())
        return {k: value for agent in self.agents.values() for k, value in agent.assignment.items()}

    @property
    def counts(self):
        return sum((Counter(agent.message_counts) for agent in self.agents.values()), Counter())


def assignment_of(run):
    """Of all the agents of a simulation."""
    return {k: value for result in run.results.values() for k, value in result.assignment.items()}
