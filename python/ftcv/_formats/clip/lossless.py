"""Detects whether a stream is lossless. For H.264, HEVC and VP9, this parses the bitstream."""

import re
from contextlib import suppress
from typing import Any

_HIGH_444_SPS = re.compile(rb"[\x27\x47\x67]\xf4..(.{6})", re.DOTALL)  # a sequence parameter set


class _BitReader:
    def __init__(self, data: bytes) -> None:
        self._digits = iter(f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}")

    def read(self, count: int) -> int:
        return sum(int(next(self._digits)) << shift for shift in reversed(range(count)))

    def read_exp_golomb(self) -> int:
        zeros = 0
        while not self.read(1):
            zeros += 1
        return int(2**zeros - 1 + self.read(zeros))


def _has_h264_transform_bypass(header: bytes) -> bool:
    if not (sps := _HIGH_444_SPS.search(header)):
        return False
    bits = _BitReader(sps[1])
    bits.read_exp_golomb()  # seq_parameter_set_id
    bits.read(bits.read_exp_golomb() == 3)  # chroma_format_idc, separate_colour_plane_flag
    bits.read_exp_golomb(), bits.read_exp_golomb()  # luma and chroma bit depths
    return bool(bits.read(1))  # qpprime_y_zero_transform_bypass_flag


def _is_lossless_vp9(key_frame: bytes) -> bool:
    """Parse VP9's uncompressed header, and return whether its quantizer is zero."""
    bits = _BitReader(key_frame[:32])
    profile = bits.read(3) % 2 + 2 * bits.read(1)
    bits.read((profile == 3) + 3)
    error_resilient = bits.read(1)
    bits.read(24 + (profile > 1))  # frame_sync_code, bit depth
    is_rgb = bits.read(3) == 7
    bits.read(profile % 2 if is_rgb else 1 + 3 * (profile % 2))
    bits.read(32)  # frame_size
    bits.read(32 * bits.read(1) + 2 * (not error_resilient) + 2 + 9)  # to loop_filter_sharpness
    if bits.read(1) and bits.read(1):
        for _ in range(6):
            bits.read(7 * bits.read(1))
    return bits.read(11) == 0  # base_q_idx and three delta_coded flags


def is_always_lossless(codec: Any) -> bool:
    return bool(codec.lossless and not codec.lossy)


def is_lossless(context: Any, key_frame: bytes) -> bool:
    header = context.extradata or key_frame[:4096]
    with suppress(StopIteration):
        if context.name == "h264":
            return _has_h264_transform_bypass(header[:64] if context.extradata else header)
        if context.name == "vp9":
            return _is_lossless_vp9(key_frame)
    if context.name == "hevc":  # x265 stores its settings in an SEI message
        return b" lossless " in header + key_frame[:4096]
    return is_always_lossless(context.codec)
