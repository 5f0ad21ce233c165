"""A script with a report of its own, and a group that its methods know as a global."""

import timewarp as tw


class Station(tw.LP):
    def start(self) -> None:
        self.visits = 0
        self.after(self.rng.expovariate(1.0), self.visit, 0)

    def visit(self, hops: int) -> None:
        self.visits += 1
        self.send(self.rng.expovariate(1.0), stations[(self.index + 1) % 64].visit, hops + 1)

    def report(self) -> dict[str, float]:
        return {"visits": self.visits}


model = tw.Model()
stations = model.add(Station, 64)
run = model.run(until=1000, seed=1)
if run.is_root:
    print(run.digest, run.results["visits"])
