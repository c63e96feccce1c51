"""The errors and warnings that im-gym raises on purpose. Each message names a cause and a remedy."""


class ImGymError(Exception):
    """Base of all our errors."""


class InputError(ImGymError, ValueError):
    """An argument or a file is not usable."""


class MissingFileError(InputError, FileNotFoundError):
    """A file does not exist."""


class MemoryLimitError(ImGymError):
    """The samples that were asked for do not fit the memory limit."""


class ImGymWarning(UserWarning):
    """The work goes on, but perhaps not as the user meant it."""
