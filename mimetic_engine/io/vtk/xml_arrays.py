"""The encodings of a DataArray: text, base64 or raw, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from bisect import bisect_right
from xml.etree.ElementTree import Element

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.scanner import Scanner, expansion_limit, quoted

_TYPES = {
    **{f"Int{8 * n}": f"i{n}" for n in (1, 2, 4, 8)},
    **{f"UInt{8 * n}": f"u{n}" for n in (1, 2, 4, 8)},
    "Float32": "f4",
    "Float64": "f8",
}


def is_numeric(element: Element) -> bool:
    """Return whether a data array has one of VTK's numeric types."""
    return element.get("type") in _TYPES


def integer(element: Element, attribute: str, default: str = "") -> int:
    """Return the count in an element's attribute, or raise an `InputError` if it holds none."""
    text = element.get(attribute, default).strip() or default
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise InputError(f"<{element.tag}> needs a count in {attribute}, not {quoted(text)}")
    return int(text)


class ArrayReader:
    """Decodes the arrays of one file, within one allowance of expanded bytes."""

    def __init__(self, root: Element, appended: bytes, raw: bool, file_size: int) -> None:
        self.order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header = self.order + ("u8" if root.get("header_type") == "UInt64" else "u4")
        self.compressor = root.get("compressor", "")
        self.appended, self.raw, self.file_size = appended, raw, file_size
        self.limit = self.allowance = expansion_limit(file_size)
        self.offsets = sorted(
            integer(element, "offset") for element in root.iter() if "offset" in element.attrib
        )

    def read(self, element: Element, rows: int | None = None) -> Array:
        """Decode a data array, and return it as `(row, component)`."""
        what = f"array {quoted(element.get('Name', 'Points'))}"
        if not is_numeric(element):
            raise InputError(f"{what} has the unknown type {quoted(element.get('type', ''))}")
        dtype = np.dtype(_TYPES[element.attrib["type"]])
        components = integer(element, "NumberOfComponents", "1")
        try:
            values = self._values(element, dtype)
        except (InputError, binascii.Error, zlib.error, lzma.LZMAError) as error:
            reason = re.sub(r"^(line|byte) \d+: ", "", str(error))
            raise InputError(f"{what} cannot be read: {reason}") from None
        rows = len(values) // max(components, 1) if rows is None else rows
        if not 0 < components < 1 << 20 or len(values) != rows * components:
            raise InputError(
                f"{what} has {len(values):,} values where {rows:,} × {components} are declared; "
                "the file is truncated, or its header is wrong"
            )
        return values.reshape(rows, components)

    def _values(self, element: Element, dtype: np.dtype) -> Array:
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        form = element.get("format", "ascii").lower()
        if form == "ascii":
            letters = np.frombuffer(b" " + text, np.uint8) > 32
            count = int(np.count_nonzero(letters[1:] > letters[:-1]))
            values = Scanner(text).text(count, float if dtype == "u8" else dtype, "its values")
            return values.astype(dtype) if dtype == "f4" else values
        if form == "appended":
            start = integer(element, "offset")
            after = bisect_right(self.offsets, start)
            text = self.appended[start : self.offsets[after] if after < len(self.offsets) else None]
        if form != "appended" or not self.raw:
            # The header may be encoded apart from the data, each with its own padding.
            text = b"".join(map(binascii.a2b_base64, re.findall(rb"[^=]+=*", text.strip())))
        data = self._payload(Scanner(text)) if text else b""
        count = len(data) // dtype.itemsize
        return np.frombuffer(data, self.order + dtype.str[1:], count).astype(dtype)

    def _payload(self, scanner: Scanner) -> bytes:
        if not self.compressor:
            size = int(scanner.binary(1, self.header, "its header")[0])
            data = scanner.binary(size, "u1", "its data").tobytes()
            self._spend(size)  # many arrays may point at the same bytes
            return data
        blocks, full, last = scanner.binary(3, self.header, "its header").tolist()
        packed = scanner.binary(blocks, self.header, "its header").tolist()
        sizes = [full] * (blocks - 1) + [last or full][:blocks]
        self._spend(sum(sizes))
        return b"".join(
            self._expand(scanner.binary(length, "u1", "a block").tobytes(), size)
            for length, size in zip(packed, sizes, strict=True)
        )

    def _spend(self, size: int) -> None:
        self.allowance -= size
        if self.allowance < 0:
            raise InputError(
                f"the file would expand to over {self.limit >> 20:,} MiB, the limit for its size; "
                "if it is sound, save it without compression"
            )

    def _expand(self, block: bytes, size: int) -> bytes:
        if self.compressor == "vtkZLibDataCompressor":
            inflater = zlib.decompressobj()
            data = inflater.decompress(block, size + 1)
            data = data if inflater.eof else b""  # the checksum comes last
        elif self.compressor == "vtkLZMADataCompressor":
            data = lzma.LZMADecompressor(memlimit=1 << 28).decompress(block, size + 1)
        elif self.compressor == "vtkLZ4DataCompressor":
            import lz4.block

            try:
                data = lz4.block.decompress(block, uncompressed_size=size)
            except (lz4.block.LZ4BlockError, OverflowError, ValueError):
                data = b""
        else:
            raise InputError(f"the compressor {quoted(self.compressor)} is unknown")
        if len(data) != size:
            raise InputError("a compressed block is corrupt")
        return data
