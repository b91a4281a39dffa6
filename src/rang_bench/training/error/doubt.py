"""The reasons why an estimate of the error may not be trusted."""

from enum import Enum


class Doubt(Enum):
    """Each reason with its message, from the gravest to the mildest.

    A result stores the name in lower case, as `estimate_doubt`. So a message may be reworded, and
    a name may not.
    """

    NOT_MADE = "it could not be computed"
    NOT_UNIQUE = "the solution is not unique"
    UNSTABLE = (
        "the solution is not unique, or is very unstable: a large change in u hardly changes the "
        "loss. Look for a missing condition, such as one that fixes the pressure at a point. If "
        "the problem depends on time, try a shorter time interval"
    )
    MISSTATED = "the equation seems not to say what it means, as another note explains"
    OVERLOOKED = "the run has missed a part of the problem"
    MISFIT = (
        "the solution misses the observations by more than their noise, so the run has not "
        "converged or the equation does not describe the data"
    )
    INSEPARABLE = (
        "the observations do not determine every unknown. Fix one, give it a Prior, or measure "
        "something else"
    )
    UNRESOLVED = (
        "the numerical error is not small beside the error that the noise causes. Raise "
        "train.budget, or use protocol=auto if you do not"
    )
    TOO_FAR = "the network is too far from the solution for the equation to be linearized around it"
    UNMET = "the network does not satisfy the equation, and the correction cannot make up for that"
    SINGULAR = (
        "the solution seems not to be smooth, and a network can then hide a large error between "
        "its points"
    )
    WIDE_SPREAD = (
        "the solution changes by over 1% with the weights of the loss, so its error may be far "
        "larger still"
    )
    NO_GAIN = (
        "subtracting the estimated error hardly lowers the residual, so this network cannot "
        "represent most of its own error"
    )
    FEW_OBSERVATIONS = (
        "the observations are noisy and few, so the network may have fitted their noise. Add more "
        "observations, or any initial or boundary conditions that you know"
    )

    @property
    def is_mild(self) -> bool:
        """Whether the estimate usually still gives the order of the error."""
        return self in (Doubt.SINGULAR, Doubt.WIDE_SPREAD, Doubt.NO_GAIN, Doubt.FEW_OBSERVATIONS)

    def note(self, cause: str = "") -> str:
        """Return the sentence that a run stores. `cause` is what only that run knows."""
        detail = f" {cause[0].upper()}{cause[1:].rstrip('.')}." if cause else ""
        return f"The error estimate cannot be trusted: {self.value}.{detail}"
