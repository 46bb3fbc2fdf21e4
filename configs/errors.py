"""The failures that reach a user as one line, with no traceback."""

# The exit status after Ctrl-C.
INTERRUPTED = 130
# polars warns with these words, and then crashes. Our processes raise the warning instead.
UNFIT_PROCESSOR_WARNING = "Missing required CPU features"
UNFIT_PROCESSOR = (
    'this processor lacks AVX2, which the usual polars needs: run pip install "polars[rtcompat]"'
)


class CabsigError(Exception):
    """Base of the errors that cabsig raises on purpose."""

    exit_status = 2


class InputError(CabsigError):
    """A file, a folder, an option or a setting cannot be used. The message names the cause."""


class PipelineError(CabsigError):
    """A process of the pipeline died or could not go on. The message names it."""

    exit_status = 3


def describe_os_error(error: OSError) -> str:
    """The system's reason without its number, to follow a file name."""
    reason = error.strerror or str(error)
    return reason[:1].lower() + reason[1:]
