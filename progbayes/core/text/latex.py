"""Text and numbers as LaTeX that pdflatex accepts with no package."""

from __future__ import annotations

import re
import unicodedata

from progbayes.core.text.characters import printable

_SPECIAL = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After a line break, a bracket or a star would be read as its argument.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)
_IN_MATH = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{} "}
    | {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "-": r"\text{-}", "'": r"\text{'}"}
)
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
# Latin and Greek letters, raised and lowered digits, and signs whose commands need no package.
_COMMON = re.compile(
    "[\xa0-\u0148\u014a-\u017f\u0391-\u03c9\u2070-\u208e\u2013-\u201e\u2190-\u2194"
    "−≤≥≠≈∞√∆∑∂℃℉‰…€™\u2032\u2033\u2039\u203a]"
)
_NEEDS_T1 = "«»\u2039\u203a\u201a„ÐðÞþĐđŊŋĄąĘęĮįŲųǪǫ\u02db"
"""These are not in LaTeX's default font encoding."""


def latex_text(text: object) -> str:
    """With every character that LaTeX would act on escaped, and common symbols as commands."""
    escaped = unicodedata.normalize("NFC", printable(text)).translate(_SPECIAL)
    return _NOT_ASCII.sub(lambda match: _in_text(match[0]), escaped)


def latex_math(text: str) -> str:
    """The same inside a formula, in commands that MathJax and KaTeX have too."""

    def symbol(match: re.Match[str]) -> str:
        command = _command(match[0].replace("\xb5", "μ")) if _COMMON.match(match[0]) else ""
        inner = re.fullmatch(r"\\ensuremath(\{.*\})|([A-Za-z']+)", command)
        return (inner[1] or inner[2]) if inner else rf"\text{{{match[0]}}}"

    return _NOT_ASCII.sub(symbol, unicodedata.normalize("NFC", text).translate(_IN_MATH))


def latex_number(text: str) -> str:
    """A printed number, with a true minus sign and a power of ten."""
    if text == "-":
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)$", r" \\times 10^{\1\2}", text).replace("inf", r"\infty")
    return f"${text}$" if re.search(r"[-\\]", text) else text


def with_fallbacks(latex: str) -> str:
    """With a line first for each character that is left, which tells pdflatex what to print.

    That is its command if the document has one, or else its code point. The line does nothing in
    a document that can set the character already, such as one for XeLaTeX.
    """
    lines = []
    for character in sorted(set(_NOT_ASCII.findall(latex))):
        shown, command = f"(U+{ord(character):04X})", _command(character)
        # Without a package, LaTeX defines \sqsubset and \sqsupset as errors.
        if name := re.fullmatch(r"\\ensuremath\{(\\(?!sqsu)[A-Za-z]+)\}", command):
            shown = rf"\ifdefined{name[1]}{command}\else{shown}\fi"
        slot = rf"\csname u8:\detokenize{{{character}}}\endcsname"
        lines.append(rf"\expandafter\providecommand{slot}{{{shown}}}%")
    return "\n".join([*lines, latex])


def _in_text(character: str) -> str:
    if character in _NEEDS_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {_command(character)}}}"
    return _command(character) if _COMMON.match(character) else character


def _command(character: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex

    return unicode_to_latex(character, unknown_char_warning=False)
