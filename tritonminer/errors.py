"""Every error that bad input can cause. Each is also the built-in that a Python user would catch."""


class TritonMinerError(Exception):
    """Base class of the errors that tritonminer raises on purpose."""


class InputError(TritonMinerError, ValueError):
    """A graph, pattern, file or option cannot be used as given."""


class InputTypeError(InputError, TypeError):
    """An argument is not the kind of object that the call takes."""


class FileAccessError(InputError, OSError):
    """A file cannot be opened or written."""


class MissingFileError(FileAccessError, FileNotFoundError):
    """A file does not exist."""


class BackendError(TritonMinerError, ValueError, RuntimeError):
    """The backend, device or optional package that was asked for is not available."""


class CountOverflowError(TritonMinerError, OverflowError):
    """A value does not fit the dtype that was asked for."""


class MemoryLimitError(TritonMinerError, MemoryError):
    """The work or its result cannot fit in memory."""


class RankError(TritonMinerError, RuntimeError):
    """Another process of the group failed or was lost."""


class RankMismatchError(RankError, InputError):
    """The processes of a group were not given the same graph or query."""


class TimeLimitError(TritonMinerError, TimeoutError):
    """The time limit ended a query. What it yielded before is right, but partial."""
