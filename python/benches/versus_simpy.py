"""The same models in timewarp and in SimPy, in turns on one core, and then on 2 ranks.

Usage: python versus_simpy.py [ROUNDS]
"""

import json
import math
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from typing import Any

import simpy

import timewarp as tw

Process = Generator[Any, Any, None]

# PHOLD: the LPs, the events of each, the share that may go anywhere, and the end.
LPS, EVENTS, REMOTE, PHOLD_END = 1024, 16, 0.25, 100
# PCS: the cells in a row and in a column, and the paper's rates.
WIDTH, PORTABLES, CHANNELS, PCS_END = 16, 50, 10, 40_000
CALL, HOLD, MOVE = 1 / 1800, 1 / 180, 1 / 900
NEIGHBOURS = [
    [
        (cell // WIDTH + down) % WIDTH * WIDTH + (cell + right) % WIDTH
        for right, down in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))
    ]
    for cell in range(WIDTH * WIDTH)
]


class Node(tw.LP):
    def start(self) -> None:
        self.hops = 0
        for _ in range(EVENTS):
            self.after(self.rng.expovariate(1.0), self.hop)

    def hop(self) -> None:
        self.hops += 1
        rng = self.rng
        to = self.peers[rng.randrange(LPS)] if rng.random() < REMOTE else self
        self.send(rng.expovariate(1.0), to.hop)

    def report(self) -> dict[str, float]:
        return {"work": self.hops}


def simpy_phold() -> float:
    env, rng, hops = simpy.Environment(), random.Random(1), [0] * LPS

    def token(node: int) -> Process:
        while True:
            yield env.timeout(rng.expovariate(1.0))
            hops[node] += 1
            if rng.random() < REMOTE:
                node = rng.randrange(LPS)

    for node in range(LPS * EVENTS):
        env.process(token(node % LPS))
    env.run(PHOLD_END)
    return sum(hops)


class Cell(tw.LP):
    """A portable is its next call, its next move, and the end of its call if it is in one."""

    def start(self) -> None:
        self.busy = self.attempts = self.blocked = self.dropped = 0
        for _ in range(PORTABLES):
            self.enter(self.rng.expovariate(CALL), math.inf)

    def enter(self, call: float, end: float) -> None:
        if end < math.inf:
            if self.busy < CHANNELS:
                self.busy += 1
            else:
                self.dropped, end = self.dropped + 1, math.inf
        self.plan(call, self.now + self.rng.expovariate(MOVE), end)

    def plan(self, call: float, move: float, end: float) -> None:
        if call < move and call < end:
            self.at(call, self.dial, move, end)
        elif end < move:
            self.at(end, self.hang_up, call, move)
        else:
            to = self.peers[self.rng.choice(NEIGHBOURS[self.index])]
            self.send(move - self.now, to.enter, call, end)
            if end < math.inf:
                self.at(move, self.release)

    def dial(self, move: float, end: float) -> None:
        if end == math.inf:
            self.attempts += 1
            if self.busy < CHANNELS:
                self.busy, end = self.busy + 1, self.now + self.rng.expovariate(HOLD)
            else:
                self.blocked += 1
        self.plan(self.now + self.rng.expovariate(CALL), move, end)

    def hang_up(self, call: float, move: float) -> None:
        self.busy -= 1
        self.plan(call, move, math.inf)

    def release(self) -> None:
        self.busy -= 1

    def report(self) -> dict[str, float]:
        return {"work": self.attempts, "blocked": self.blocked, "dropped": self.dropped}


def simpy_pcs() -> float:
    """In SimPy's usual style: channels are resources, and calls and moves are processes."""
    env, rng = simpy.Environment(), random.Random(1)
    cells = [simpy.Resource(env, CHANNELS) for _ in NEIGHBOURS]
    attempts, blocked, dropped = ([0] * WIDTH**2 for _ in range(3))

    class Portable:
        def __init__(self, cell: int) -> None:
            self.cell = cell
            self.channel: Any = None
            env.process(self.dial())
            env.process(self.roam())

        def acquire(self) -> bool:
            is_free = cells[self.cell].count < CHANNELS
            self.channel = cells[self.cell].request() if is_free else None
            return is_free

        def dial(self) -> Process:
            while True:
                yield env.timeout(rng.expovariate(CALL))
                if self.channel is None:
                    attempts[self.cell] += 1
                    if self.acquire():
                        self.call = env.process(self.talk())
                    else:
                        blocked[self.cell] += 1

        def talk(self) -> Process:
            try:
                yield env.timeout(rng.expovariate(HOLD))
                cells[self.cell].release(self.channel)
                self.channel = None
            except simpy.Interrupt:
                dropped[self.cell] += 1

        def roam(self) -> Process:
            while True:
                yield env.timeout(rng.expovariate(MOVE))
                left, self.cell = self.cell, rng.choice(NEIGHBOURS[self.cell])
                if self.channel is not None:
                    cells[left].release(self.channel)
                    if not self.acquire():
                        self.call.interrupt()

    for number in range(WIDTH**2 * PORTABLES):
        Portable(number % WIDTH**2)
    env.run(PCS_END)
    return sum(attempts)


def lean_simpy_pcs() -> float:
    """Tuned for speed: counts in place of resources, and one process for each portable."""
    env, rng = simpy.Environment(), random.Random(1)
    busy, attempts, blocked, dropped = ([0] * WIDTH**2 for _ in range(4))

    def portable(cell: int) -> Process:
        call, move, end = rng.expovariate(CALL), rng.expovariate(MOVE), math.inf
        while True:
            now = min(call, move, end)
            yield env.timeout(max(0.0, now - env.now))
            if now == call:
                if end == math.inf:
                    attempts[cell] += 1
                    if busy[cell] < CHANNELS:
                        busy[cell], end = busy[cell] + 1, now + rng.expovariate(HOLD)
                    else:
                        blocked[cell] += 1
                call = now + rng.expovariate(CALL)
            elif now == end:
                busy[cell], end = busy[cell] - 1, math.inf
            else:
                busy[cell] -= end < math.inf
                cell, move = rng.choice(NEIGHBOURS[cell]), now + rng.expovariate(MOVE)
                if end < math.inf:
                    if busy[cell] < CHANNELS:
                        busy[cell] += 1
                    else:
                        dropped[cell], end = dropped[cell] + 1, math.inf

    for number in range(WIDTH**2 * PORTABLES):
        env.process(portable(number % WIDTH**2))
    env.run(PCS_END)
    return sum(attempts)


MODELS: dict[str, tuple[type[tw.LP], int, float, Callable[[], float]]] = {
    "PHOLD": (Node, LPS, PHOLD_END, simpy_phold),
    "PCS": (Cell, WIDTH**2, PCS_END, simpy_pcs),
    "PCS, with SimPy tuned": (Cell, WIDTH**2, PCS_END, lean_simpy_pcs),
}


def measure(name: str, simulator: str) -> None:
    """Prints the seconds of one run, what it has counted, and its digest."""
    cls, count, end, in_simpy = MODELS[name]
    model = tw.Model()
    model.add(cls, count)
    if simulator == "simpy":
        start = time.perf_counter()
        work = in_simpy()
        return print(json.dumps([time.perf_counter() - start, work, ""]))
    # The first run starts MPI.
    model.run(until=0)
    start = time.perf_counter()
    run = model.run(until=end)
    if run.is_root:
        print(json.dumps([time.perf_counter() - start, run.results["work"], run.digest]))


def compare(name: str, rounds: int) -> None:
    def launch(simulator: str, *launcher: str) -> Any:
        command = ["timeout", "300", *launcher, sys.executable, __file__, name, simulator]
        return json.loads(subprocess.check_output(command))

    ratios = []
    for _ in range(rounds):
        theirs, ours, ranks = launch("simpy"), launch("ours"), launch("ours", "mpirun", "-n", "2")
        assert math.isclose(theirs[1], ours[1], rel_tol=0.02) and ours[2] == ranks[2]
        ratios.append((theirs[0], ours[0], theirs[0] / ours[0], ours[0] / ranks[0]))
    medians = [f"{statistics.median(column):.2f}" for column in zip(*ratios, strict=True)]
    print("|", " | ".join([name, *medians]), "|")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        print("| Model | SimPy, s | timewarp, s | Over SimPy | 2 ranks over one |")
        print("|---|--:|--:|--:|--:|")
        for model_name in MODELS:
            compare(model_name, int(sys.argv[1]) if sys.argv[1:] else 3)
