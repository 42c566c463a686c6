"""Formulas with no stored value, which the parsers of workbooks would read as empty cells.

Each is given the text `UNCOMPUTED`, so that only a sheet that is read is refused for it.
"""

import io
import re
import struct

UNCOMPUTED = "\uf8f0"  # a character for private use. The cell's address may follow it.

_XLSX_CELL = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*+)(?<!/)>\s*<\1f\b[^<>]*+(?:(?<=/)>|>[^<]*+</\1f>)\s*"
    rb"(<\1v\b[^<>]*+(?:(?<=/)>|>([^<]*+)</\1v>))?\s*</\1c>"
)
_ODS_CELL = re.compile(
    rb"<table:table-cell\b([^<>]*?table:formula=[^<>]*?)(?:/>|>\s*</table:table-cell>)"
)
_XLS_FORMULA, _XLS_EMPTY = 6, 3  # the kind of record, and the first byte of its result


def mark_xlsx(sheet: bytes, settings: bytes) -> bytes:
    """The XML of a sheet, given that of its workbook."""
    if not re.search(rb"[<:]f[ >/]", sheet):
        return sheet
    # A writer that cannot calculate may store 0, and ask for a calculation on opening.
    has_stand_ins = re.search(rb'fullCalcOnLoad="(1|true)"', settings)

    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, element, value = cell.groups(b"")
        is_text = element and b't="str"' in attributes  # which may rightly be empty
        if (value.strip() or is_text) and not (has_stand_ins and value == b"0"):
            return cell[0]
        address = b"".join(re.findall(rb'\br="(\w+)"', attributes))
        place = b' r="%b"' % address if address else b""
        text = UNCOMPUTED.encode() + address
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, place, prefix, text, prefix, prefix)

    return _XLSX_CELL.sub(marked, sheet)


def mark_ods(content: bytes) -> bytes:
    """The XML of all the sheets."""
    stand_in = f'<table:table-cell office:value-type="string" office:string-value="{UNCOMPUTED}"/>'
    has_value = re.compile(rb"office:(\w+-)?value=")
    return _ODS_CELL.sub(lambda x: x[0] if has_value.search(x[1]) else stand_in.encode(), content)


def is_xls_uncomputed(content: bytes) -> bool:
    """Whether there are formulas, and all have the empty result that stands for none."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    at, are_empty = 0, []
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _XLS_FORMULA:
            result = stream[at + 10 : at + 18]
            are_empty.append(result[0] == _XLS_EMPTY and result.endswith(b"\xff\xff"))
        at += 4 + size
    return bool(are_empty) and all(are_empty)
