"""The exceptions and warnings that cssnmf raises on purpose."""


class CssnmfError(Exception):
    """A failure that the user can act on. Its message gives the cause and what to do."""


class InputError(CssnmfError):
    """A file, an array or a setting cannot be used as it is."""


class OutputError(CssnmfError):
    """A result cannot be written where it was asked for."""


class CssnmfWarning(UserWarning):
    """The base of every warning of cssnmf."""


class InputWarning(CssnmfWarning):
    """Part of the input was left out, or read under an assumption."""


class ResultWarning(CssnmfWarning):
    """The result is doubtful."""


def checked_flag(name: str, value: object) -> bool:
    """A true or false of Python's or NumPy's. Any other, such as "no", raises InputError."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
