"""The sentence that tells the user how a run stands, in the viewer's status line."""

from typing import Literal

from lrnta_core.app.session.snapshot import Snapshot

Kind = Literal["success", "info", "warning", "error"]


def verdict(snapshot: Snapshot) -> tuple[Kind, str]:
    """Return a message's kind and text. It says whether any entry is negative, or was lifted."""
    if snapshot.error is not None:
        return "error", snapshot.error
    step = snapshot.latest
    if step is None:
        if snapshot.progress is None:
            return "info", "Starting the first truncation." if snapshot.busy else "Not started."
        label, done, total = snapshot.progress
        return "info", f"First truncation. {label}: {done / max(total, 1):.0%}."
    if step.stop and step.stop.is_failure:
        return "error", str(step.message)
    count = step.negative.count
    left = f"{count:,} negative {'entry' if count == 1 else 'entries'}"
    if step.negative.is_estimate:
        left = f"plain rounding, with about {step.negative.share:.0%} of its entries negative"
    if snapshot.state != "finished":
        return "info", f"{snapshot.state.capitalize()} at iteration {step.iteration}: {left}."
    if count:
        iterations = "1 iteration" if step.iteration == 1 else f"{step.iteration} iterations"
        return "warning", (
            f"Finished after {iterations} "
            f"with {left} left. Choose the method Strict to remove them all."
        )
    if step.plain_error is not None:
        return "success", (
            "Zero negative entries, by nonnegative cores, as there are too many entries to scan. "
            f"Plain rounding, with its negatives, has an error of {step.plain_error:.3g}."
        )
    if step.last_resort:
        return "warning", (
            f"Zero negative entries, reached at iteration {step.iteration} by lifting: the "
            f"iterations left some, so it took larger steps or raised the whole tensor. That added "
            f"{step.last_resort_cost:.2g} to the relative error."
        )
    if step.iteration == 1:
        return "success", "Zero negative entries: the plain truncation had none to remove."
    return "success", f"Zero negative entries, reached at iteration {step.iteration}."
