"""Branches of a bank, whose customers give up after a while. It has every command of timewarp."""

import timewarp as tw


class Branch(tw.LP):
    tellers: int

    def start(self) -> None:
        self.desk = tw.Resource(self.tellers)
        self.arrive()

    def arrive(self) -> None:
        self.desk.request(self.rng.expovariate(1 / 240), patience=self.rng.uniform(300, 900))
        self.after(self.rng.expovariate(1 / 100), self.arrive)


def build(branches: int = 8, tellers: int = 3) -> tw.Model:
    model = tw.Model()
    model.add(Branch, branches, tellers=tellers)
    return model


if __name__ == "__main__":
    tw.main(build)
