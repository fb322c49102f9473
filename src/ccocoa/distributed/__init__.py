"""Agents that run apart and talk by messages. For MPI, see `ccocoa.mpi`."""

from ccocoa.distributed._agent import Agent
from ccocoa.distributed._runner import AgentResult, run_agent
from ccocoa.distributed._shares import Share, split
from ccocoa.distributed._simulation import Simulation, Snapshot, simulate
from ccocoa.errors import MessageError

__all__ = [
    "Agent",
    "AgentResult",
    "MessageError",
    "Share",
    "Simulation",
    "Snapshot",
    "run_agent",
    "simulate",
    "split",
]
