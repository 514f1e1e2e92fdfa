"""A terminal progress bar that shows the gap closing."""

import math
import sys
from typing import Any

from capmodel.base.bracket import Snapshot

# A run that ends sooner shows no bar.
_DELAY_SECONDS = 1.0


class Bar:
    """Full when the gap reaches ``tol``, on a logarithmic scale.

    A ``caveat`` is printed above it, while it is not too late to stop the run.
    """

    def __init__(self, tol: float, units: str, caveat: str = "") -> None:
        self.tol, self._units, self._caveat = tol, units, caveat
        self._bar: Any = None

    def show(self, seconds: float, latest: Snapshot | None) -> None:
        if seconds < _DELAY_SECONDS:
            return
        done, text = 0.0, "starting"
        if latest is not None:
            text = f"{latest.engine}: gap {latest.gap:.1e} {self._units}, aim {self.tol:.0e}"
            widest = 10 * max(1.0, self.tol)
            done = math.log(widest / max(latest.gap, self.tol)) / math.log(widest / self.tol)
        text = f"{text}, {seconds:.0f} s"
        if self._bar is None:
            from tqdm import tqdm

            if self._caveat:
                tqdm.write(f"note: {self._caveat}", sys.stderr)
            layout = "{desc} |{bar}|"
            self._bar = tqdm(desc=text, total=1.0, bar_format=layout, leave=False, miniters=0)
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(max(done, 0.0) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
