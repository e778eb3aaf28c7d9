"""The benchmark's M/M/1 queue at load 0.9, written for cimba. Prints the seconds that a given horizon takes."""

import sys
import timeit

import cimba
from cimba.inputs import dist


class Queue(cimba.Model):
    gap: cimba.Input[float] = dist.exponential(mean=1 / 0.9)
    work: cimba.Input[float] = dist.exponential(mean=1)
    waiting: cimba.Container
    mean_queue: cimba.Output[float]

    @cimba.process
    def source(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.waiting.put(1)

    @cimba.process
    def server(self) -> None:
        while True:
            self.waiting.get(1)
            cimba.hold(self.work.next())

    @cimba.on_end
    def report(self) -> None:
        self.mean_queue = self.waiting.mean_level()


if __name__ == "__main__":
    experiment = cimba.Experiment(Queue(), window=cimba.Window(duration=float(sys.argv[1])))
    print(min(timeit.repeat(lambda: experiment.run(workers=1, on_failure="raise"), number=1, repeat=4)))
