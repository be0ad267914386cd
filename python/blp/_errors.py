"""What can go wrong. The types are those of the .NET library."""


class BlpWarning(UserWarning):
    """What to know before trusting a result. Its `code` stays the same from release to release, and its words may not."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(code, text)
        self.code, self.text = code, text

    def __str__(self) -> str:
        return f"[{self.code}] {self.text}"


class BlpError(Exception):
    """A failure, with its cause and its remedy. The attributes name what is at fault, where that is known."""

    key: str | None = None
    column: str | None = None
    market: str | None = None


class DataError(BlpError):
    """A column is missing, or holds values that cannot be used."""


class ModelError(BlpError):
    """A formula, a key or an option is wrong."""


class IdentificationError(BlpError):
    """The data cannot tell some terms apart."""


class FileError(BlpError):
    """A file cannot be read or written."""


class LimitError(BlpError):
    """The input is beyond a stated limit."""


class NumericalError(BlpError):
    """An inversion, an equilibrium or a weighting matrix could not be computed."""


def of_reply(found: dict[str, str]) -> BlpError:
    kinds = {kind.__name__: kind for kind in BlpError.__subclasses__()}
    error = kinds.get(found["kind"] + "Error", BlpError)(found["message"])
    error.key, error.column, error.market = found["key"], found["column"], found["market"]
    return error
