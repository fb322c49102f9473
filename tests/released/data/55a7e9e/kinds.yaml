name: problem
objective: max
ccocoa_format: 2
# Not for pyDcop: it does not know this version of the format.

domains:
  d0:
    values: [R, "dark G", 1]
    type: discrete
  d1:
    values: [-5 .. 1000000]
    type: integer
  d2:
    values: [-.inf .. 1.0e+30]
    type: continuous

variables:
  colour:
    shape: [3]
    domain: d0
    initial_value: [R, 1, R]
    ccocoa_agent: [a, null, "7"]
  k:
    domain: d1
    initial_value: 3
  "n":
    shape: [3]
    lower: 0.0
    upper: [3.0, 5000.0, 2.5]
    integer: [true, true, false]
  "turn angle":
    shape: [2]
    lower: -3.141592653589793
    upper: 3.141592653589793
    periodic: true
    initial_value: -2.2831853071795862
  none:
    shape: [0, 2]
    lower: 0
    upper: 0
  inf:
    domain: d2

constraints:
  c0:
    type: quadratic  # a row u v a b c d e f costs a*u**2 + b*u*v + c*v**2 + d*u + e*v + f
    rows: |
      k k -1 0 0 140.6 0 -4942.089999999999
      inf inf -1 0 0 4 0 -4
      n[0] n[0] -1 0 0 2.4 0 -1.44
      n[1] n[1] -1 0 0 2.4 0 -1.44
      n[2] n[2] -1 0 0 2.4 0 -1.44
  c1:
    type: extensional
    variables: ["colour[0]", "n[0]"]
    default: 0.0
    values:
      1.0: "R 0 | 'dark G' 1 | 1 2"
  clash:
    type: formula
    function: "u != v"
    arguments: [u, v]
    rows: |
      colour[1] colour[0]
      colour[2] colour[1]
  first:
    type: formula
    function: "(colour[0] == 'dark G') * 2.0"
  c2:
    type: formula
    function: "(colour[1] == 'R') * 3.0"
  c3:
    type: formula
    function: "cos(((`turn angle[0]` - `turn angle[1]`) - 1.0))"
    ccocoa_owner: "turn angle[1]"
  c4:
    type: formula
    function: "(-((n[2] + 1.0) ** a)) / 9.0"
    parameters: [a]
    rows: |
      2.0

requirements:
  "no": "k + n[1] <= 60"
  idle: "inf <= 1e999"
  empty: []
