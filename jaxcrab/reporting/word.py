"""A result's summary tables and figures as a Word document, to paste into a chapter."""

import io
from collections import Counter
from copy import deepcopy
from datetime import UTC, datetime
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor
from PIL import Image

from jaxcrab.reporting.outline import Outline, Picture
from jaxcrab.reporting.text import TextTable, printable

WORD_SUMMARY = "summary.docx"

_WIDTH, _TALLEST = 6.5, 8.0  # inches, on letter paper with margins of one
_ALARM = RGBColor(0xC0, 0x30, 0x00)
_LONGEST_PROPERTY = 255
_UNBROKEN_ROWS = 25  # a table of no more is kept on one page
_LETTER, _PADDING = 0.066, 0.17  # inches, in a table


def word_summary(document: Outline) -> bytes:
    """Every section but those of detail. Whatever stands against the run heads each page."""
    word = _blank(document)
    word.add_heading(printable(document.title), 0)
    word.add_paragraph(document.subtitle, "Subtitle")
    for sentence in document.verdict:
        run = word.add_paragraph().add_run(printable(sentence))
        run.bold, run.font.color.rgb = True, _ALARM if document.marks else None
    counts: Counter[str] = Counter()
    if document.picture:
        _add_picture(word, document.picture)
        _add_caption(word, "Figure", counts, document.picture.caption)
    for heading, lines in document.lists.items():
        word.add_heading(heading, 2)
        for line in lines:
            word.add_paragraph(printable(line), "List Bullet")
    for part in (chapter for chapter in document.parts if not chapter.is_detail):
        word.add_heading(part.heading, 1)
        for sentence in part.sentences:
            word.add_paragraph(printable(sentence))
        for exhibit in part.exhibits:
            if isinstance(exhibit, Picture):
                _add_picture(word, exhibit)
                _add_caption(word, "Figure", counts, exhibit.caption)
            elif not (exhibit.is_detail and part.name == "parameters"):
                _add_caption(word, "Table", counts, exhibit.title).keep_with_next = True
                _add_table(word, exhibit)
    if document.notes:
        word.add_heading("Notes", 1)
    for note in document.notes:
        word.add_paragraph(printable(note))
    saved = io.BytesIO()
    word.save(saved)
    return saved.getvalue()


def _blank(document: Outline) -> Document:
    word = docx.Document()
    about, page, styles = word.core_properties, word.sections[0], word.styles
    about.title = printable(document.title)[:_LONGEST_PROPERTY]
    about.author, about.comments = "jaxcrab", ""
    about.created = about.modified = datetime.now(UTC)
    page.left_margin = page.right_margin = Inches(1)
    if document.marks:
        run = page.header.paragraphs[0].add_run(". ".join(document.marks))
        run.bold, run.font.color.rgb = True, _ALARM
    styles["Normal"].font.name, styles["Title"].font.size = "Times New Roman", Pt(20)
    styles["Caption"].font.color.rgb, styles["Caption"].font.size = RGBColor(0, 0, 0), Pt(10)
    styles["Caption"].paragraph_format.space_after = Pt(6)
    cells = styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    cells.base_style, cells.font.size = styles["Normal"], Pt(9)
    cells.paragraph_format.space_after, cells.paragraph_format.line_spacing = Pt(1), 1
    return word


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _add_caption(word: Document, kind: str, counts: Counter[str], text: str) -> Any:
    """Its number is a field, which Word renumbers in the chapter that it is pasted into."""
    counts[kind] += 1
    caption = word.add_paragraph(f"{kind} ", "Caption")
    field = _element("fldSimple", instr=f"SEQ {kind} \\* ARABIC")
    field.append(caption.add_run(str(counts[kind]))._r)
    caption._p.append(field)
    caption.add_run(f". {printable(text)}")
    return caption.paragraph_format


def _add_picture(word: Document, picture: Picture) -> None:
    wide, high = Image.open(io.BytesIO(picture.png)).size
    paragraph = word.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    width = Inches(min(_WIDTH, _TALLEST * wide / high))
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.png), width)
    shape._inline.docPr.set("descr", printable(picture.caption))


def _add_table(word: Document, text: TextTable) -> None:
    """Ruled above and below, as the reports' are. Copying one row is far quicker than adding."""
    table = word.add_table(2, len(text.header))
    table.autofit, is_short = False, len(text.rows) <= _UNBROKEN_ROWS
    table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_rules("tblBorders", "top", "bottom"))
    (heading, pattern), is_text = table.rows, text.is_text
    text_style = word.styles["Table Text"].style_id
    for place, width in enumerate(_widths(text)):
        table.columns[place].width = Inches(width)
        for row in (heading, pattern):
            cell = row.cells[place]
            cell.width, paragraph = Inches(width), cell.paragraphs[0]
            paragraph._p.style = text_style  # by name, every style is searched for each cell
            paragraph.alignment = (
                WD_ALIGN_PARAGRAPH.LEFT if is_text[place] else WD_ALIGN_PARAGRAPH.RIGHT
            )
            paragraph.paragraph_format.keep_with_next = is_short or row is heading
            # Spaces around the words make the cell keep those of any text that replaces them.
            words = printable(text.header[place]) if row is heading else " value "
            paragraph.add_run(words).bold = row is heading or None
        heading.cells[place]._tc.get_or_add_tcPr().append(_rules("tcBorders", "bottom"))
    heading._tr.get_or_add_trPr().append(_element("tblHeader"))
    table._tbl.remove(pattern._tr)
    for cells in text.rows:
        row = deepcopy(pattern._tr)
        for node, words in zip(row.iter(qn("w:t")), cells, strict=True):
            node.text = printable(words)
        table._tbl.append(row)
    after = word.add_paragraph(printable(text.note), "Table Text").paragraph_format
    after.space_before, after.space_after = Pt(3), Pt(10)


def _rules(tag: str, *sides: str) -> Any:
    borders = _element(tag)
    borders.extend(_element(side, val="single", sz="6", color="000000") for side in sides)
    return borders


def _widths(text: TextTable) -> list[float]:
    """In inches. Numbers never wrap; headings do, and the widest columns, where room is short."""
    widths = [
        _PADDING
        + _LETTER * max(1, *(len(word) + 1 for word in heading.split()), *map(len, cells), 3)
        for heading, *cells in zip(text.header, *text.rows, strict=True)
    ]
    most = _WIDTH
    while sum(min(width, most) for width in widths) > _WIDTH:
        most *= 0.97
    widths = [min(width, most) for width in widths]
    spare = min((_WIDTH - sum(widths)) / len(widths), 0.3)
    return [width + spare for width in widths]
