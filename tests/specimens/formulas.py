from measureloop import blocks as b

from . import bench

MACHINE = b.StateMachine(
    ["low", "rising", "high"],
    [
        {"to": "low", "when": "u < -1.5"},
        {"from": "low", "to": "rising", "when": "u > level and v[1] < 1", "set": {"at": "t"}},
        {"from": ["rising"], "to": "high", "when": "elapsed >= 0.3", "set": {"n": "n + 1"}},
    ],
    outputs_by_state={"drive": {"rising": "level - u", "high": 2}},
    variables={"n": 0, "at": -1},
    parameters={"level": 0.5},
)
CHOICES = [
    "u - g*sin(a[0]) + t",
    "sqrt(a) if a > 0 and not u < -1 else max(a, -1, u)**3 % 0.7",
    "7/2 + 7//2 + atan2(u, a[-1]) + floor(u) + (0 < u <= 1)",
]
PENDULUM = ["x' = v", "v' = slope + y[1] - g*sin(x) - 0.1*t"]

SPECIMENS = {
    "Expression": lambda: bench(b.Expression(CHOICES, parameters={"g": 9.81}), u=1, a=2),
    "Expression-slow": lambda: bench(b.Expression("r - y*dt", every="0.3 s"), r=1, y=1),
    "ODE-equations": lambda: bench(b.ODE(PENDULUM, {"x": 1}, {"g": 9.81}, 2), slope=1, y=2),
    "StateMachine": lambda: bench(MACHINE, u=1, v=2),
}
