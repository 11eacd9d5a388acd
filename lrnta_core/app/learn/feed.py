"""Sends the race's progress to view.js, and passes its buttons' commands to the `Race`."""

from lrnta_core.app.learn.race import RACE_ITERATIONS, Race, Racer
from lrnta_core.app.viewer.feed import Feed, Message
from lrnta_core.method.solvers.textbook import PSEUDOCODE


class RaceFeed(Feed):
    def __init__(self, race: Race) -> None:
        self._race = race

    def ask_news(self, _: Message) -> Message:
        race = self._race
        with race.jobs.lock:
            return {
                "state": race.state,
                "error": race.job and race.job.error,
                "isSlow": race.is_slow,
                "size": race.size,
                "iterations": RACE_ITERATIONS,
                "racers": [_described(racer) for racer in race.racers],
            }

    def ask_do(self, request: Message) -> Message:
        race = self._race
        match request["action"]:
            case "start":
                race.start()
            case "pause":
                race.pause()
            case "reset":
                race.reset(race.size)
            case "slow":
                race.is_slow = bool(request["value"])
                race.jobs.announce()
        return self.ask_news(request)


def _described(racer: Racer) -> Message:
    total = sum(racer.spent.values()) or 1
    lines = [
        {
            "text": "   " * depth + PSEUDOCODE[line[0]][line[1]].replace("_d", "₃"),  # Here d is 3.
            "share": racer.spent.get(line, 0) / total,
            "isRunning": line == racer.line,
        }
        for line, depth in racer.listing
    ]
    return {
        "name": racer.name,
        "lines": lines,
        "seconds": [record.seconds for record in racer.history],
        "norms": [record.negative.frobenius for record in racer.history],
        "error": racer.history[-1].relative_error if racer.history else None,
    }
