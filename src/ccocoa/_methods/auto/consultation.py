"""How one real agent's questions about private costs, and its answers, are addressed."""

import numpy as np

from ccocoa._arrays import Floats, Indices
from ccocoa._kernels.comm.messenger import Message, Messenger, out_of_step
from ccocoa._methods.auto import owners
from ccocoa._model.parts import Part


class Consultation:
    def __init__(self, part: Part, hosts: Indices, messenger: Messenger) -> None:
        self._factors, self._messenger = part.general_factors, messenger
        self._numbers, self._hosts = part.positions.tolist(), hosts.tolist()
        self._places = {number: i for i, number in enumerate(self._numbers)}

    def ask(self, asker: int, questions: dict[int, Floats]) -> dict[int, Floats]:
        """Variables go by their places in the part."""
        addressed = [(self._numbers[j], self._hosts[j], each) for j, each in questions.items()]
        answers = self._messenger.consult(self._numbers[asker], addressed)
        return dict(zip(questions, answers, strict=True))

    def answer(self, message: Message) -> None:
        asker, owner = self._places.get(message.sender), self._places.get(message.receiver)
        question = np.asarray(message.numbers, np.float64)
        if asker is None or owner is None:
            raise out_of_step(message.kind, message.sender)
        if (costs := owners.answer(self._factors, owner, asker, question)) is None:
            raise out_of_step(message.kind, message.sender)
        reply = Message(message.receiver, message.sender, "evaluation", costs, "cost_map")
        self._messenger.send(reply, self._hosts[asker])
