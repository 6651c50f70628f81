"""Selects and configures the encoder for a video's output."""

import struct
from fractions import Fraction
from typing import Any, NamedTuple

import av

from ..._base.checks import validate_real
from ..._base.diagnostics import InvalidValueError
from ..._base.messages import Parameter
from ..frames import EncoderOptions
from . import CONTAINERS
from .frame import get_display_matrix
from .header import COLOR_TAGS
from .lossless import is_always_lossless
from .planes import get_frame_planar_format, get_planar_format, has_alpha, is_same_layout
from .reading import Video

DEFAULT_QUALITY = 14
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "vp9": "libvpx-vp9", "prores": "prores_ks"}
_OPTIONALLY_LOSSLESS = ("libx264", "libx264rgb", "libx265", "libvpx-vp9")
_FALLBACKS = ("h264", "libx264rgb", "hevc", "vp9", "ffv1", "png", "prores")
_PRORES_PROFILES = ("apco", "apcs", "apcn", "apch", "ap4h", "ap4x")


class EncoderConfig(NamedTuple):
    encoder: str
    pixel_format: str
    options: dict[str, str]
    is_lossless: bool

    @property
    def preserves_depth(self) -> bool:
        """False if the decoder outputs more bits than were encoded."""
        return "prores" not in self.encoder


class InputStream(NamedTuple):
    """The properties of the input that the output retains if it can."""

    rate: Fraction
    codec: str  # FFmpeg's canonical name, or empty
    is_lossless: bool
    is_always_lossless: bool = False  # whether the codec has no lossy mode
    codec_tag: str = ""
    container: str = ""
    aspect: Fraction | None = None
    chroma_location: int = 0


def describe_input(clip: Video) -> InputStream:
    """Call this once the first frame of `clip` is decoded."""
    codec = clip.video.codec_context.codec
    return InputStream(
        rate=clip.rate,
        codec=codec.canonical_name,
        is_lossless=clip.is_lossless,
        is_always_lossless=is_always_lossless(codec),
        codec_tag=_get_codec_tag(clip),
        container=clip.kind,
        aspect=clip.video.sample_aspect_ratio,
        chroma_location=clip.header.chroma_location,
    )


def get_muxer_options(suffix: str) -> dict[str, str]:
    is_mpegts = CONTAINERS[suffix] == "mpegts"
    return {"mpegts_m2ts_mode": str(int(suffix != ".ts"))} if is_mpegts else {}


def _select_pixel_format(codec: Any, source: InputStream, first: Any) -> str | None:
    planar = get_frame_planar_format(first)
    if source.codec == "prores" and "prores" in codec.name:
        planar = planar.replace("12", "10")  # FFmpeg decodes more bits than it encodes
    depth = av.VideoFormat(planar).components[0].bits
    candidates = [
        candidate.name
        for candidate in codec.video_formats or [first.format]
        if is_same_layout(get_planar_format(candidate), planar)
        and len(candidate.components) == len(av.VideoFormat(planar).components)
        and {component.bits for component in candidate.components} == {depth}
    ]
    preferred = (name for name in (first.format.name, planar) if name in candidates)
    return next(preferred, candidates[0] if candidates else None)


def _format_hdr10_parameters(first: Any, names: tuple[str, str]) -> list[str]:
    """Return the HDR10 mastering display and light levels as the x264 or x265 options `names`."""
    parameters = []
    if (data := first.side_data.get("MASTERING_DISPLAY_METADATA")) is not None:
        *terms, has_primaries, has_luminance = struct.unpack_from("22i", bytes(data))
        values = [num / (den or 1) for num, den in zip(terms[::2], terms[1::2], strict=True)]
        red, green, blue, white = (
            f"({round(5e4 * values[i])},{round(5e4 * values[i + 1])})" for i in (0, 2, 4, 6)
        )
        minimum, maximum = (round(1e4 * value) for value in values[8:])
        if has_primaries and has_luminance and maximum > minimum:
            parameters.append(f"{names[0]}=G{green}B{blue}R{red}WP{white}L({maximum},{minimum})")
    if (data := first.side_data.get("CONTENT_LIGHT_LEVEL")) is not None:
        parameters.append("{}={},{}".format(names[1], *struct.unpack_from("II", bytes(data))))
    return parameters


def _build_options(
    codec: Any, quality: float, source: InputStream, first: Any, no_b_frames: bool
) -> dict[str, str]:
    is_lossless, encoder = quality == 0, codec.name
    options = {"bf": "0"} if no_b_frames else {}
    if encoder == "libx265":
        parameters = ["log-level=none", f"lossless={int(is_lossless)}"]
        parameters += ["bframes=0"] * no_b_frames
        parameters += _format_hdr10_parameters(first, ("master-display", "max-cll"))
        return options | {"crf": str(quality), "x265-params": ":".join(parameters)}
    if encoder == "libvpx-vp9":
        speed = {"b": "0", "cpu-used": "4"}
        return options | speed | {"crf": str(round(quality)), "lossless": str(int(is_lossless))}
    if encoder.startswith("libx264"):
        if levels := _format_hdr10_parameters(first, ("mastering-display", "cll")):
            options["x264-params"] = ":".join(levels)
        return options | ({"qp": "0"} if is_lossless else {"crf": str(quality)})
    if "prores" in encoder and source.codec_tag in _PRORES_PROFILES:
        options["profile"] = str(_PRORES_PROFILES.index(source.codec_tag))
    probe = av.CodecContext.create(codec, "w")
    if any(option.name == "crf" for option in probe.supported_options.private):
        options["crf"] = str(round(quality))
    return options | {"qmin": "1", "qmax": "2"}


def _get_codec_tag(clip: Video) -> str:
    try:
        return str(clip.video.codec_context.codec_tag)
    except UnicodeDecodeError:
        return ""


def _can_open(config: EncoderConfig, first: Any) -> bool:
    """Try `config` on a frame of this size. H.264, for example, rejects odd dimensions."""
    context: Any = av.CodecContext.create(config.encoder, "w")
    context.width, context.height, context.pix_fmt = first.width, first.height, config.pixel_format
    context.time_base, context.thread_count = Fraction(1, 25), 1
    context.options = dict(config.options)
    try:
        context.open()
    except av.FFmpegError:
        return False
    return True


def _can_mux(output: Any, codec: Any, source: InputStream, first: Any) -> bool:
    if output.format.name == "mpegts":  # its `supported_codecs` is empty
        return codec.canonical_name in ("h264", "hevc", "mpeg2video")
    if codec.name.startswith("libvpx") and has_alpha(first):  # stored as Matroska block additions
        return output.format.name in ("matroska", "webm")
    if codec.name == "rawvideo":  # each container has its own names for pixel formats
        return bool(output.format.name == source.container)
    return bool({codec.name, codec.canonical_name} & set(output.supported_codecs))


def select_encoder(
    output: Any, source: InputStream, first: Any, request: EncoderOptions
) -> EncoderConfig:
    """Return an encoder for frames like `first`, in container `output`. Prefer the input's."""
    codec, quality = request
    needs_lossless = quality == 0 or (quality is None and source.is_lossless and not codec)
    if quality is None:
        quality = 0 if source.is_lossless else DEFAULT_QUALITY
    quality = validate_real("quality", quality, 0, 51)
    names = [source.codec, "ffv1"] if source.is_always_lossless else []
    names += [source.codec] if source.codec in _ENCODERS else []
    for name in [codec] if codec else [*names, *_FALLBACKS]:
        try:
            candidate = av.Codec(_ENCODERS.get(name, name), "w")
        except ValueError:
            continue
        is_lossless = is_always_lossless(candidate)
        is_lossless |= quality == 0 and candidate.name in _OPTIONALLY_LOSSLESS
        is_usable = candidate.type == "video" and _can_mux(output, candidate, source, first)
        if not is_usable or (needs_lossless and not is_lossless):
            continue
        if pixel_format := _select_pixel_format(candidate, source, first):
            options = _build_options(candidate, quality, source, first, output.format.name == "avi")
            config = EncoderConfig(candidate.name, pixel_format, options, is_lossless)
            if _can_open(config, first):
                return config
    subject = f"no encoder named {codec}" if codec else "no encoder"
    raise InvalidValueError(
        t"{subject} writes {first.width}x{first.height} {first.format.name} pixels"
        t"{' without loss' * needs_lossless} to the {output.format.name} container; write a .mkv "
        t"file, or choose another {Parameter('codec')}"
    )


def add_stream(output: Any, source: InputStream, first: Any, config: EncoderConfig) -> Any:
    stream = output.add_stream(config.encoder, source.rate, dict(config.options))
    context = stream.codec_context
    context.width, context.height, context.pix_fmt = first.width, first.height, config.pixel_format
    # AVI stores an index entry for every tick of the time base.
    is_avi = output.format.name == "avi"
    stream.time_base = context.time_base = 1 / source.rate if is_avi else first.time_base
    context.thread_type = "AUTO"
    if source.aspect:
        context.sample_aspect_ratio = source.aspect
    context.chroma_sample_location = source.chroma_location
    for tag in COLOR_TAGS:
        setattr(context, tag, getattr(first, tag))
    is_quicktime = output.format.name in ("mp4", "mov")
    if config.encoder == "libx265" and is_quicktime and source.codec_tag != "hev1":
        context.codec_tag = "hvc1"  # Apple's players need it
    stream.set_display_matrix(get_display_matrix(first))
    return stream


def add_stream_from_input(output: Any, clip: Video, encoder: Any) -> Any:
    """Add a stream for the packets of `encoder`, with the input stream's container side data."""
    context = encoder.codec_context
    context.open()
    stream = output.add_stream_from_template(clip.video, opaque=True)
    stream.time_base, stream.codec_context.extradata = context.time_base, context.extradata
    if output.format.name in ("mp4", "mov") and context.codec_tag.strip("\0"):
        stream.codec_context.codec_tag = context.codec_tag
    return stream
