"""Tokens that go round a ring of stations."""

import timewarp as tw


class Station(tw.LP):
    def start(self) -> None:
        self.visits = tw.Counter()
        self.after(self.rng.expovariate(1.0), self.visit)

    def visit(self) -> None:
        self.visits.add()
        self.send(self.rng.expovariate(1.0), self.peers[self.index - 1].visit)


model = tw.Model()
model.add(Station, 64)
print(model.run(until=1000, seed=1))
