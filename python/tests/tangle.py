"""A random model with every kind of value in its states and events, and every part."""

import array
import collections
import dataclasses
import datetime
import decimal
import enum
import fractions
import heapq

import numpy

import timewarp as tw

Pair = collections.namedtuple("Pair", "left right")
Colour = enum.Enum("Colour", "RED GREEN")
IDLE = object()
TABLE = {"rates": [1.0, 2.0], "double": lambda it: 2 * it}


@dataclasses.dataclass
class Job:
    size: float
    route: list


@dataclasses.dataclass(frozen=True)
class Label:
    text: str


class Slotted:
    __slots__ = ("count", "owner")


GOLD = Label("gold")


class Node(tw.LP):
    def start(self):
        self.jobs = collections.deque(maxlen=4)
        self.alias = self.jobs
        self.heap, self.order, self.mode = [], {}, IDLE
        self.groups = collections.defaultdict(list)
        self.slotted = Slotted()
        self.slotted.count, self.slotted.owner = 0, self
        self.loop = [self.step]
        self.loop.append(self.loop)
        self.numbers = (numpy.zeros(2), array.array("d", [0]), bytearray(1))
        self.desk = tw.Resource(1 + self.index % 2, room=2, preemptive=True)
        self.timer, self.ticket = tw.Timer(self), None
        self.sizes, self.steps, self.stock = tw.Histogram(), tw.Counter(), tw.Level()
        for _ in range(3):
            self.after(self.rng.random(), self.step, Job(1.0, []), None)

    def value(self):
        rng = self.rng
        return rng.choice(
            [
                -(2 ** rng.randrange(80)),
                rng.gauss(0, 1),
                -0.0,
                f"caf\xe9 {rng.getrandbits(70)}",
                b"\0",
                Pair(True, None),
                rng.choice(list(Colour)),
                GOLD,
                Label("gold"),
                fractions.Fraction(rng.randint(1, 9), 7),
                decimal.Decimal("1.10"),
                datetime.timedelta(seconds=self.now),
                numpy.float64(rng.random()),
                TABLE["rates"],
                self.peers[rng.randrange(len(self.peers))],
            ]
        )

    def step(self, job, reply):
        rng = self.rng
        assert self.alias is self.jobs and self.loop[1] is self.loop and self.slotted.owner is self
        self.steps.add()
        self.sizes.add(job.size)
        self.slotted.count += 1
        self.numbers[0][self.slotted.count % 2] += job.size
        self.mode = GOLD if self.mode is IDLE else TABLE if self.mode is GOLD else IDLE
        job.route = [*job.route[-3:], self.value()]
        self.jobs.append(job)
        self.order.pop(key := rng.randrange(5), None)
        self.order[key] = self.jobs[0]
        self.groups[rng.choice(list(Colour))][:] = [next(iter(self.order)), self.value()]
        heapq.heappush(self.heap, (job.size, self.slotted.count))
        self.stock.set(heapq.heappop(self.heap)[0] if len(self.heap) > 3 else 0)
        match rng.randrange(6):
            case 0:
                self.timer.start(rng.random(), self.note, "rang")
            case 1:
                self.timer.interrupt() if self.timer.due else self.timer.resume()
            case 2:
                priority, gave_up = rng.randrange(3), self.note
                self.desk.request(
                    2, self.note, "served", priority=priority, patience=1, gave_up=gave_up
                )
            case 3:
                if self.ticket:
                    self.cancel(self.ticket)
                self.ticket = self.after(1, self.note, "timeout")
            case 4 if reply:
                self.send(0, reply, f"from {self.index}")
        delay = rng.choice([0, 0.5, rng.expovariate(rng.choice(TABLE["rates"]))])
        self.send(delay, rng.choice(self.peers).step, job, self.note)
        # The receiver must not see this.
        job.size = TABLE["double"](rng.random())

    def note(self, what):
        self.record(
            "notes", what=what, first=next(iter(self.order), None), left=self.timer.remaining
        )

    def report(self):
        self.slotted.count += 1000
        return {"size": float(self.numbers[0].sum()), "count": self.slotted.count}


def build(nodes=7):
    model = tw.Model()
    model.add(Node, nodes)
    return model


if __name__ == "__main__":
    tw.main(build)
