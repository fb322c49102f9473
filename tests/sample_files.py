"""A small file in each format, with the options that it needs."""

from typing import Any, NamedTuple


class Sample(NamedTuple):
    text: str
    options: dict[str, Any] = {}  # noqa: RUF012  never changed


FRODO = """<?xml version="1.0" encoding="UTF-8"?>
<instance>
  <presentation name="small" format="XCSP 2.1_FRODO" maximize="false"/>
  <agents nbAgents="2"><agent name="Zoë"/><agent name="Al"/></agents>
  <domains nbDomains="2">
    <domain name="D" nbValues="3">1..3</domain>
    <domain name="E" nbValues="3">5 -1..0</domain>
  </domains>
  <variables nbVariables="3">
    <variable name="X" domain="D" agent="Zoë"/>
    <variable name="Y" domain="D" agent="Zoë"/>
    <variable name="Z" domain="E" agent="Al"/>
  </variables>
  <relations nbRelations="2">
    <relation name="R" arity="2" nbTuples="4" semantics="soft" defaultCost="1">
      7: 1 5|2 0|2.5:3 -1|infinity:3 5
    </relation>
    <relation name="S" arity="2" nbTuples="2" semantics="conflicts">1 2|9 9</relation>
  </relations>
  <predicates nbPredicates="1">
    <predicate name="P">
      <parameters>int A int B int C</parameters>
      <expression><functional>or(ne(A, B), gt(A,C))</functional></expression>
    </predicate>
  </predicates>
  <functions nbFunctions="1">
    <function name="F" return="int">
      <parameters>int A int B</parameters>
      <expression><functional>if(lt(A,0), div(mul(A,7),B), mod(neg(A),B))</functional></expression>
    </function>
  </functions>
  <constraints nbConstraints="4" initialCost="10">
    <constraint name="C1" arity="2" scope="X Z" reference="R"/>
    <constraint name="C2" arity="2" scope="Y X" reference="S"/>
    <constraint name="C3" arity="2" scope="X Y" reference="P">
      <parameters>X Y 1</parameters>
    </constraint>
    <constraint name="C4" arity="2" scope="Y Z" reference="F">
      <parameters>Z Y</parameters>
    </constraint>
  </constraints>
</instance>
"""
TRIANGLE = "3 5\n1 1 4\n2 2 -2.5\n3 3 7\n1 2 -5\n3 2 3\n"
QPLIB = "tiny\nQCB\nminimize\n2\n1\n2 1 6\n1\n0\n0.5\n1e30\n0\n0\n1\n0\n0\n0\n0\n0\n0\n"
# Minimise d * x1 + 2 x2, where d = x0 + exp(x1), with 1 <= d^2 + x2 <= 9 and x2 binary.
NL = (
    "g3 1 1 0\n 3 1 1 1 0\n 1 1\n 0 0\n 2 2 2\n 0 0 0 1\n 1 0 0 0 0\n 3 3\n 0 0\n 1 0 0 0 0\n"
    "S0 1 agent\n2 1\nV3 1 0\n0 1\no44\nv1\nC0\no5\nv3\nn2\nO0 0\no2\nv3\nv1\nx1\n1 0.5\n"
    "r\n0 1 9\nb\n0 -1 2.5\n0 0 1\n0 0 1\nk2\n1\n2\nJ0 3\n0 0\n1 0\n2 1\nG0 3\n0 0\n1 0\n2 2\n"
)
YAML = """objective: min
domains: {d: {values: [0, 1, 2]}}
variables: {p: {domain: d}, q: {domain: d, initial_value: 1}}
constraints:
  k: {type: intention, function: p * q - p}
  t: {type: extensional, variables: [p, q], default: 0, values: {5: 0 1 | 1 1}}
"""

SAMPLES = {
    "biqmac": Sample(TRIANGLE),
    "mqlib": Sample(TRIANGLE),
    "orlib": Sample("2\n1 1\n1 1 9\n" + TRIANGLE, {"problem": 2}),
    "qbsolv": Sample(
        "c a note, short\np qubo 0 3 3 2\n0 0 4\n1 1 -2.5\n2 2 7\nc couplers\n0 1 -10\n1 2 6\n"
    ),
    "mtx": Sample(
        "%%MatrixMarket matrix coordinate real symmetric\n% a note\n3 " + TRIANGLE,
        {"meaning": "qubo"},
    ),
    "weights": Sample("u,v,weight\n1,1,4\n2,2,-2.5\n3,3,7\n1,2,-10\n3,2,6\n", {"meaning": "qubo"}),
    "gset": Sample("4 3\n1 2 1\n3 2 5.5\n1 3 -2\n"),
    "fdcop": Sample(
        "nodes=3\nedges=0,1 2,0\ncons=(0,1):(1,2,-3)>(1,0):(-3,2,1)>(0, 2):(0, 1.5, 4)>"
        "(2, 0):(4, 1.5, 0)>\n",
        {"bounds": (-5, 5)},
    ),
    "xcsp": Sample(FRODO),
    "boxqp": Sample("2\n1 -2\n4 1\n1 -6\n"),
    "col": Sample("c a path\np edge 3 2\ne 1 2\ne 3 2\n", {"colours": 2}),
    "wcsp": Sample("small 2 3 3 50\n2 3\n-2 0 1 1 2\n0 0 50\n1 2 7\n2 0 1 0 -1\n1 1 0 1\n2 2.5\n"),
    "dzn": Sample(
        "domain 10;\nfunction -1.5x_1^2 2x_1 3x_2^2 -5x_1x_2 6;\n"
        "neighbor set: x_1: x_2 ;\nneighbor set: x_2: x_1 ;\n"
    ),
    "csv": Sample("# bounds: -1 2\nu,v,a,b,c\npump,valve,1.5,-2,0.25\nvalve,tank,1000,1e-1,3\n"),
    "qplib": Sample(QPLIB),
    "nl": Sample(NL),
    "yaml": Sample(YAML),
}
