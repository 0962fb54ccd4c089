"""Stands in for PATH: reads an NL file as AMPL's format defines it, and solves what it says.

It uses nothing of Windfolio or Pyomo. A range line `5 k i` pairs a constraint with variable i, within that
variable's own bounds.
"""

import math
import operator
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

OPERATORS = {
    0: (2, operator.add),
    1: (2, operator.sub),
    2: (2, operator.mul),
    3: (2, operator.truediv),
    5: (2, operator.pow),
    16: (1, operator.neg),
    44: (1, math.exp),
    54: (None, lambda *terms: sum(terms)),
}


def read_expression(lines):
    line = next(lines)
    if line[0] == "n":
        return lambda x, number=float(line[1:]): number
    if line[0] == "v":
        return operator.itemgetter(int(line[1:]))
    count, function = OPERATORS[int(line[1:])]
    parts = [read_expression(lines) for _ in range(count or int(next(lines)))]
    return lambda x: function(*[part(x) for part in parts])


def read_terms(lines, count):
    return [(int(index), float(value)) for index, value in (next(lines).split() for _ in range(int(count)))]


def read_bounds(line):
    kind, *ends = line.split()
    low, high = (float(ends[0]), float(ends[-1])) if ends else (0, 0)
    return (low if kind in "024" else -np.inf), (high if kind in "014" else np.inf)


def root(function, x):
    for _ in range(200):
        value = function(x)
        if np.abs(value).max() < 1e-13:
            break
        slopes = np.array([function(x + 1e-7 * unit) - value for unit in np.eye(len(x))]).T / 1e-7
        step = np.linalg.lstsq(slopes, -value, rcond=1e-9)[0]
        trials = (x + step / 2**halvings for halvings in range(12))
        x = next(
            (trial for trial in trials if np.linalg.norm(function(trial)) < np.linalg.norm(value)), x + step
        )
    return x


def solve(path):
    text = [line.split("#")[0].strip() for line in path.read_text().splitlines()]
    size, rows = map(int, text[1].split()[:2])
    lines, start, bodies, linear = iter(text[10:]), np.zeros(size), {}, defaultdict(list)
    defined, ranges, bounds = [], [], []
    for line in lines:
        words = line[1:].split()
        if line[0] == "V":
            defined.append((read_terms(lines, words[1]), read_expression(lines)))
        elif line[0] == "C":
            bodies[int(words[0])] = read_expression(lines)
        elif line[0] == "J":
            linear[int(words[0])] = read_terms(lines, words[1])
        elif line[0] == "x":
            for index, value in read_terms(lines, words[0]):
                start[index] = value
        elif line[0] == "r":
            ranges = [next(lines) for _ in range(rows)]
        elif line[0] == "b":
            bounds = [read_bounds(next(lines)) for _ in range(size)]
    paired = {row: int(line.split()[2]) - 1 for row, line in enumerate(ranges) if line[0] == "5"}
    assert size == rows, "the problem is not square"
    assert all(line[0] in "45" for line in ranges), "an inequality has no variable"
    assert all(np.isinf(bounds[i]).all() for i in set(range(size)) - set(paired.values())), (
        "a bound has no pair"
    )

    def residuals(point):
        x = point.tolist()
        for terms, body in defined:
            x.append(body(x) + sum(a * x[i] for i, a in terms))
        for row in range(rows):
            value = bodies[row](x) + sum(a * x[i] for i, a in linear[row])
            if row in paired:
                yield x[paired[row]] - np.clip(x[paired[row]] - value, *bounds[paired[row]])
            else:
                yield value - read_bounds(ranges[row])[0]

    point = root(lambda x: np.array(list(residuals(x))), start)
    answer = ["solved", "", "Options", 3, 1, 1, 0, rows, 0, size, size, *point.tolist(), "objno 0 0"]
    path.with_suffix(".sol").write_text("".join(f"{line}\n" for line in answer))


if __name__ == "__main__":
    for word in sys.argv:
        if word.endswith(".nl"):
            solve(Path(word))
    print("Stand-in 1.0 ASL(20240101)")
