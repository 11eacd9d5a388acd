"""What `compress` returns: bytes that show their size and promise, and not their contents."""

from lrnta_core.reprs import html_table
from lrnta_core.scenes.codec.decode.description import describe_file, error_text, promise_text
from lrnta_core.scenes.codec.decode.reader import CompressedFile
from lrnta_core.text import shape_text


class CompressedBytes(bytes):
    """The bytes of a .lrnta file. They differ from any others only in how they are displayed."""

    __slots__ = ()

    def __repr__(self) -> str:
        file = CompressedFile(self)
        size = f"{file.size:,} bytes, {file.bits_per_sample:.3g} bits per sample"
        return f"<.lrnta file of {shape_text(file.shape)}: {size}. {_promise(file)}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        facts = dict(describe_file(self))
        rows = {"Size": facts["Size"], "Promise": _promise(CompressedFile(self))}
        # The promise has said these, and the notes.
        said = ("Largest error", "Relative error", "Note")
        rows |= {name: text for name, text in facts.items() if name not in said}
        return html_table("The bytes of a .lrnta file", rows)


def _promise(file: CompressedFile) -> str:
    if file.is_lossless:
        return "It is lossless: every bit comes back."
    error = f"The relative error is {error_text(file, file.relative_error)}"
    if file.max_error is None:
        return f"{error}, and a single sample may be far off."
    return f"No sample is off by more than {promise_text(file)}. {error}."
