name: problem
objective: min
ccocoa_format: 2
# Not for pyDcop: it does not know this version of the format.

domains:
  d0:
    values: [0 .. .inf]
    type: continuous

variables:
  x:
    shape: [3, 4]
    lower: 0.0
    upper: [7.0, 7.0, 5.0, 5.0]
    initial_value: 1.0
    ccocoa_agent: [[0], [1], [2]]
  slack:
    domain: d0
    ccocoa_agent: grid

constraints:
  c0:
    type: quadratic  # a row u v a b c d e f costs a*u**2 + b*u*v + c*v**2 + d*u + e*v + f
    rows: |
      x[0,0] x[0,0] 0.01 0 0 0.3 0 0
      x[0,1] x[0,1] 0.01 0 0 0.1 0 0
      x[0,2] x[0,2] 0.01 0 0 0.2 0 0
      x[0,3] x[0,3] 0.01 0 0 0.4 0 0
      x[1,0] x[1,0] 0.01 0 0 0.3 0 0
      x[1,1] x[1,1] 0.01 0 0 0.1 0 0
      x[1,2] x[1,2] 0.01 0 0 0.2 0 0
      x[1,3] x[1,3] 0.01 0 0 0.4 0 0
      x[2,0] x[2,0] 0.01 0 0 0.3 0 0
      x[2,1] x[2,1] 0.01 0 0 0.1 0 0
      x[2,2] x[2,2] 0.01 0 0 0.2 0 0
      x[2,3] x[2,3] 0.01 0 0 0.4 0 0
    ccocoa_objective: bill
  c1:
    type: quadratic  # a row u v a b c d e f costs a*u**2 + b*u*v + c*v**2 + d*u + e*v + f
    rows: |
      slack slack 1 0 0 0 0 0

requirements:
  charge:
    - "x[0,0] + x[0,1] + x[0,2] + x[0,3] == 8"
    - "x[1,0] + x[1,1] + x[1,2] + x[1,3] == 9"
    - "x[2,0] + x[2,1] + x[2,2] + x[2,3] == 10"
  feeder:
    - "-slack + x[0,0] + x[1,0] + x[2,0] <= 7.5"
    - "-slack + x[0,1] + x[1,1] + x[2,1] <= 7.5"
    - "-slack + x[0,2] + x[1,2] + x[2,2] <= 7.5"
    - "-slack + x[0,3] + x[1,3] + x[2,3] <= 7.5"
  range: "0.5 <= x[0,0] - 2*x[1,1] + 4 <= 6"
  requirement_3:
    shape: [2, 2]
    elements:
      - "x[0,0] >= 0.25"
      - "x[0,1] >= 0.25"
      - "x[1,0] >= 0.25"
      - "x[1,1] >= 0.25"
  curved: "(x[2,0] ** 2) + exp((x[2,1] / 4.0)) <= 30"
