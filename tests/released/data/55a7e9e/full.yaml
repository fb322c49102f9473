name: problem
objective: max
ccocoa_format: 1
# Not for pyDcop: only its forks have intervals, and it takes [0 .. 1] for the values 0 and 1.

domains:
  d0:
    values: [-3 .. 3]
    type: continuous
  d1:
    values: [-2 .. 4.5]
    type: continuous
  d2:
    values: [0 .. 10]
    type: continuous
  d3:
    values: [1, 2, 4]
    type: discrete
  d4:
    values: [red, green]
    type: discrete

variables:
  x:
    domain: d0
  "y":
    domain: d1
    initial_value: 1.5
  "höhe":
    domain: d2
    ccocoa_agent: 7
  gear:
    domain: d3
    initial_value: 2
  light:
    domain: d4
    initial_value: green

constraints:
  c0:
    type: intention
    function: "-1.0*x**2 + 2.0*x*gear - 1.0*gear**2"
  c1:
    type: intention
    function: "-0.125*x**2"
    ccocoa_objective: fuel
  c2:
    type: intention
    function: "-0.125*y**2"
    ccocoa_objective: fuel
  c3:
    type: intention
    function: "-0.125*höhe**2"
    ccocoa_objective: fuel
  c4:
    type: intention
    function: "-0.25*x*y"
    ccocoa_objective: fuel
  c5:
    type: intention
    function: "-0.25*x*höhe"
    ccocoa_objective: fuel
  c6:
    type: intention
    function: "-0.25*y*höhe"
    ccocoa_objective: fuel
  wave:
    type: intention
    function: |
      import math
      return math.sin((x * y))
  stop:
    type: intention
    function: "abs(y) if (light == 'red') else 0.5"
  c7:
    type: intention
    function: "(x * höhe) - (0.25 * (höhe ** 2))"
    ccocoa_owner: "höhe"
  c8:
    type: intention
    function: "-abs((y - höhe))"
    ccocoa_owner: "y"
    ccocoa_objective: comfort
  c9:
    type: intention
    function: |
      import math
      return 2.0 * math.cos((x - höhe))
  c10:
    type: intention
    function: |
      import math
      return (-3.0) * math.cos((y - höhe))
  shift:
    type: extensional
    variables: [gear, light]
    values:
      -.inf: "4 red"
      0.0: "1 red"
      0.25: "2 green"
      1.0: "1 green"
      2.0: "2 red"
      3.0: "4 green"
    ccocoa_owner: gear

agents:
  rover: {}
  "7": {}
  post: {}
  a0: {}

distribution_hints:
  must_host:
    rover: [x, "y"]
    "7": ["höhe"]
    post: [light]
