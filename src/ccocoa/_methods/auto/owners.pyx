"""Private costs on a real agent: asking their owners from within a kernel, and answering.

A question is as in `_methods/protocol.py`: 0, the number of points, and for each term that the
owner's variable holds of the asker's, the arguments at each point. The answer has the costs.
"""

from libc.math cimport isnan
from libc.stdint cimport int32_t

from ccocoa._kernels.arena cimport Arena, new_arena, release
from ccocoa._kernels.factors cimport (
    Block, CompiledFactors, Evaluator, Probe, Term, create_evaluator, evaluate, owner_of, penalised,
    scope_of, set_parameters,
)
from ccocoa._kernels.graph cimport is_finite_variable
from ccocoa._kernels.programs cimport BATCH, Register, lane_of
from ccocoa._kernels.values cimport nearest

import numpy as np

from ccocoa.errors import MessageError


cdef void note(void* inquirer, Term term, const Probe* probe) noexcept with gil:
    cdef Inquirer self = <Inquirer>inquirer
    cdef const int32_t* scope = scope_of(self.factors, term)
    cdef Py_ssize_t k, place, i, arity = self.factors.blocks[term.block].arity
    cdef double[::1] arguments
    try:
        arguments, self.points = np.empty(probe.count * arity), probe.count
        for k in range(probe.count):
            for place in range(arity):
                i = scope[place]
                arguments[k * arity + place] = (
                    probe.first_values[k] if i == probe.first
                    else probe.second_values[k] if i == probe.second
                    else probe.x[i * probe.replicas + k % probe.replicas]
                )
        self.questions.setdefault(owner_of(self.factors, term), []).append(arguments.base)
    except BaseException as error:
        self.monitor.abort(error)


cdef void ask(void* inquirer, Py_ssize_t i) noexcept with gil:
    cdef Inquirer self = <Inquirer>inquirer
    questions, self.questions, self.answers = self.questions, {}, {}
    try:
        if self.monitor.error is None:
            head = [0, self.points]
            answers = self.consult(
                i, {owner: np.concatenate([head, *terms]) for owner, terms in questions.items()}
            )
            for owner, terms in questions.items():
                if len(answers[owner]) != len(terms) * self.points:
                    raise MessageError("the evaluation message does not fit the protocol")
                self.answers[owner] = list(answers[owner].reshape(len(terms), -1)[::-1])
    except BaseException as error:
        self.monitor.abort(error)


cdef void add_answer(void* inquirer, Term term, double* costs) noexcept with gil:
    cdef Inquirer self = <Inquirer>inquirer
    cdef const double[::1] answer
    cdef Py_ssize_t k
    try:
        if self.monitor.error is None:
            answer = self.answers[owner_of(self.factors, term)].pop()
            for k in range(answer.shape[0]):
                costs[k] += penalised(self.factors.graph.sign * answer[k])
    except BaseException as error:
        self.monitor.abort(error)


cdef class Inquirer:
    """`consult(i, questions)` takes and returns a mapping by the owners' variables."""

    def __init__(self, CompiledFactors factors, Monitor monitor):
        self.factors, self.monitor, self.questions = &factors.factors, monitor, {}
        self.owners = Owners(agent=<void*>self, note=note, ask=ask, add_answer=add_answer)


cdef bint evaluate_points(
    Evaluator* evaluator, Term term, const double* points, Py_ssize_t count, double* costs
) noexcept nogil:
    """Return false if a point is outside a finite domain, which a table would index by."""
    cdef const Factors* factors = evaluator.factors
    cdef const Block* block = factors.blocks + term.block
    cdef const int32_t* scope = scope_of(factors, term)
    cdef Py_ssize_t place, k
    cdef double value
    set_parameters(evaluator, block, term.row)
    for place in range(block.arity):
        evaluator.registers[place] = Register(evaluator.storage + place * BATCH, 1)
        for k in range(count):
            value = evaluator.storage[place * BATCH + k] = points[k * block.arity + place]
            if is_finite_variable(factors.graph, scope[place]):
                if isnan(value) or nearest(factors.graph, scope[place], value) != value:
                    return False
    evaluate(evaluator, block, &term.row, 0, count, False)
    for k in range(count):
        costs[k] = lane_of(evaluator.results[0], k)
    return True


def answer(CompiledFactors factors, Py_ssize_t owner, Py_ssize_t asker, const double[::1] question):
    """Return the costs that a question asks for, or None if it does not fit the protocol."""
    cdef const Factors* held = &factors.factors
    cdef Py_ssize_t t, arity, first, count, width = 0, read = 2, written = 0
    terms = []
    for t in range(held.first_term[asker], held.first_term[asker + 1]):
        if owner_of(held, held.terms[t]) == owner:
            terms.append(t)
            width += held.blocks[held.terms[t].block].arity
    cdef Py_ssize_t points = (question.shape[0] - 2) // max(width, 1)
    if width == 0 or points < 1 or question.shape[0] != 2 + points * width:
        return None
    if question[0] != 0 or question[1] != points:
        return None
    cdef double[::1] costs = np.empty(points * len(terms))
    cdef Monitor monitor = Monitor(None, None)
    cdef Arena arena = new_arena()
    cdef Evaluator evaluator
    try:
        create_evaluator(&evaluator, &arena, held, &monitor.watch, 0)
        if arena.failed:
            raise MemoryError
        for t in terms:
            arity = held.blocks[held.terms[t].block].arity
            for first in range(0, points, <Py_ssize_t>BATCH):
                count = min(<Py_ssize_t>BATCH, points - first)
                if not evaluate_points(
                    &evaluator, held.terms[t], &question[read], count, &costs[written]
                ):
                    return None
                read, written = read + count * arity, written + count
    finally:
        release(&arena)
    if monitor.error is not None:
        raise monitor.error
    return costs.base
