"""The one exception tree. Each error has a stable `code` and a message that names the cause and the fix."""


class GaitstreamError(Exception):
    """Base of every error that gaitstream raises on purpose."""

    code = "error"

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        if code is not None:
            self.code = code


class InputError(GaitstreamError, ValueError):
    """Samples, a file or an argument cannot be used."""

    code = "invalid_input"


class LimitError(InputError):
    """The input is over a stated limit."""

    code = "too_large"


class TooLittleWalkingError(InputError):
    """A calibration, enrolment or identification needs more walking than the recording holds."""

    code = "too_little_walking"


class BundleError(GaitstreamError):
    """A model bundle is missing, damaged or incompatible."""

    code = "bad_bundle"


class StateError(GaitstreamError):
    """A saved stream state cannot be restored, or a finished stream was fed."""

    code = "bad_state"
