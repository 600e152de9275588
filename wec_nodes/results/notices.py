"""What the terminal is told of the model while a run goes on."""

import sys

from tqdm import tqdm

from wec_nodes.control.supervisor import MODEL_MISMATCH
from wec_nodes.core.signals import ModelUpdate, PtoCommand, Tick
from wec_nodes.core.timing import Timing


class ModelNotices:
    """A line on stderr, above any progress bar, when a mismatch or a back-off begins or ends."""

    def __init__(self, timing: Timing, *, shown: bool) -> None:
        self._timing, self._shown = timing, shown
        self._is_wrong = self._is_backed_off = False

    def take_update(self, update: ModelUpdate) -> None:
        if bool(update.mismatch) != self._is_wrong:
            self._is_wrong = not self._is_wrong
            self._tell(
                update.tick, f"learner: {MODEL_MISMATCH}{f': {update.mismatch}' if self._is_wrong else ' ended'}"
            )

    def take_command(self, command: PtoCommand) -> None:
        if (command.fallback == MODEL_MISMATCH) != self._is_backed_off:
            self._is_backed_off = not self._is_backed_off
            what = "backs off to passive damping" if self._is_backed_off else "is no longer backed off"
            self._tell(command.tick, f"controller: {what}")

    def _tell(self, tick: Tick, text: str) -> None:
        if self._shown:
            tqdm.write(f"{tick.number * self._timing.period:8.2f} s  {text}", sys.stderr)
