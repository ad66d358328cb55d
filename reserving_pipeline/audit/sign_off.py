"""Who prepared and who reviewed a close, and the marks "Draft" and "Final" on its documents.

Sealing changes the mark and nothing else, so the final documents are those that were reviewed.
"""

import html
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from pathlib import Path

from reserving_pipeline.book.errors import InputError

REPORT, SUMMARY, WORKBOOK = "report.html", "summary.txt", "close.xlsx"
DOCUMENTS = (REPORT, SUMMARY, WORKBOOK)
DRAFT = "Draft: this close has not been sealed."
# In Excel's notation, for the left of each printed page's footer.
DRAFT_FOOTER, _FINAL_FOOTER = "&LDraft", "&LFinal"
_LONGEST_NAME = 100
_AMBER, _GREEN = "#fdf4e3", "#e9f5ef"
_BANNER = '<div id="sign-off" style="padding:6px var(--side,20px);background:{}">{}</div>'


@dataclass(frozen=True)
class SignOff:
    """`sealed` is the time in UTC, as in seal.json."""

    sealed: str
    prepared_by: str | None = None
    reviewed_by: str | None = None

    @property
    def statement(self) -> str:
        prepared = f"Prepared by {self.prepared_by}" if self.prepared_by else "No preparer named"
        reviewed = f"Reviewed by {self.reviewed_by}" if self.reviewed_by else "No reviewer named"
        return (
            f"Final: sealed on {self.sealed[:10]} at {self.sealed[11:16]} UTC. "
            f"{prepared.removesuffix('.')}. {reviewed.removesuffix('.')}. "
            "This is a record, not authentication: nobody's identity was checked."
        )


def checked_name(name: str | None, option: str) -> str | None:
    if name is None:
        return None
    name = " ".join(name.split())
    is_text = all(unicodedata.category(c) not in ("Cc", "Cs") for c in name)
    if not (is_text and 0 < len(name) <= _LONGEST_NAME) or {"\ufffe", "\uffff"} & set(name):
        raise InputError(
            f"{option}: give a name of 1 to {_LONGEST_NAME} characters, without control "
            "characters, or leave the option out. Nothing was sealed."
        )
    return name


def mark_as_draft(folder: Path) -> None:
    """The report and its summary. The workbook is written with its mark."""
    report, summary = folder / REPORT, folder / SUMMARY
    report.write_bytes(_with_banner(report.read_bytes(), DRAFT, _AMBER))
    summary.write_bytes(_with_second_line(summary.read_bytes(), DRAFT))


def final_version(draft: Path, sign_off: SignOff) -> bytes:
    """Of one of DOCUMENTS. Release 0.1.0 marked none, and its workbook has no place for a mark."""
    content = draft.read_bytes()
    if draft.name == REPORT:
        return _with_banner(content, sign_off.statement, _GREEN)
    if draft.name == SUMMARY:
        return _with_second_line(content, sign_off.statement)
    return _final_workbook(content, sign_off.statement)


def _with_banner(page: bytes, statement: str, colour: str) -> bytes:
    banner = _BANNER.format(colour, html.escape(statement)).encode()
    place = rb'(<body[^>]*>)(?:<div id="sign-off"[^>]*>[^<]*</div>)?'
    return re.sub(place, lambda found: found[1] + banner, page, count=1)


def _with_second_line(summary: bytes, statement: str) -> bytes:
    title, *lines = summary.splitlines()
    return b"\n".join([title, statement.encode(), *(x for x in lines if x != DRAFT.encode()), b""])


def _final_workbook(workbook: bytes, statement: str) -> bytes:
    """Edited as XML, since a library that opens and saves it would drop the calculated values."""
    # Excel reads _x0041_ as a character's code, unless its first sign is itself given as one.
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", html.escape(statement, quote=False))
    swaps = {
        f"<t>{DRAFT}</t>": f"<t>{text}</t>",
        f"<oddFooter>{html.escape(DRAFT_FOOTER)}": f"<oddFooter>{html.escape(_FINAL_FOOTER)}",
    }
    final = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(final, "w") as target:
        for entry in source.infolist():
            part = source.read(entry)
            for old, new in swaps.items():
                part = part.replace(old.encode(), new.encode())
            target.writestr(entry, part)
    return final.getvalue()
