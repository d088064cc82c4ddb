"""What kind of file this is, judged by its content and never by its name."""

import re
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from ..io.files import read_text
from .fields import MESSAGES

_HEAD = 100_000
EPHEMERIS_KINDS = ("oem", "ocm", "sp3", "stk", "itc")
_MESSAGES = "|".join(MESSAGES)
# Formats that are known and not read: the sign of each, and its name.
_NOT_READ = {
    "stk-other": (r"\Astk\.v\.\d", "an STK file other than an ephemeris"),
    "cpf": (r"\AH1 CPF", "a laser-ranging prediction (CPF)"),
    "crd": (r"\AH1 CRD", "laser-ranging data (CRD)"),
    "rinex": (r"\A.{40,61}RINEX VERSION / TYPE", "GNSS data (RINEX)"),
    "sinex": (r"\A%=SNX", "a geodetic solution (SINEX)"),
    "vcm": (r"SP VECTOR/COVARIANCE MESSAGE", "a vector covariance message (VCM)"),
    "horizons": (r"^\$\$SOE", "a table from JPL Horizons"),
    "iirv": (r"^GIIRV", "an improved inter-range vector (IIRV)"),
    "eof": (r"<Earth_(?:Explorer|Observation)_File", "an Earth Explorer file (EOF)"),
}
_SIGNS = tuple(
    (kind, re.compile(pattern, re.IGNORECASE | re.MULTILINE))
    for kind, pattern in (
        ("", rf"^[ \t]*CCSDS_({_MESSAGES})_VERS[ \t]*="),
        ("cdm", r"\bSAT[12][_ ](?:OBJECT[_ ]DESIGNATOR|X[_ ]DOT)\b"),
        ("cdm-summary", r"\bMIN_RNG\b(?=[\s\S]{0,2000}\bSAT_1_ID\b)"),
        ("", rf"\A\s*+(?=<)[\s\S]*?<(?:\w{{1,20}}:)?({_MESSAGES})[\s>]"),
        ("stk", r"^[ \t]*BEGIN[ \t]+Ephemeris\b"),
        *((kind, pattern) for kind, (pattern, _) in _NOT_READ.items()),
        ("xml", r"\A\s*+<"),
        ("sp3", r"^[ \t]*#[a-d][PV ]\d{4} "),
        ("itc", r"^[ \t]*(?:19|2\d)\d{11}(?:[.,]\d*)?(?:[ \t,;]++[-+]?\d[\d.e+-]*+){6}[ \t]*$"),
        ("omm", r'\A\s*+[\[{](?=[\s\S]*"MEAN_MOTION"\s*:)(?![\s\S]*"format"\s*:)'),
        ("json", r'\A\s*+(?:\{|\[\s*+(?:[\[{]\s*+["\[{\d}\]-]|[\]\d-]|"[^"\n]*"\s*,))'),
        ("omm", r'^[ \t]*MEAN_MOTION[ \t]*=|[,;\t|][ "]{0,40}MEAN[_ -]MOTION[ "]*[,;\t|]'),
        ("omm", r'^[ "]*MEAN[_ -]MOTION[ "]*[,;\t|]|[,;\t|][ "]{0,40}MEAN[_ -]MOTION[ "]*$'),
        ("cdm", r"^[ \t]*OBJECT[ \t]*=[ \t]*OBJECT1"),
        ("toml", r"^[ \t]*(?:\[\[?[a-z_][\w.]*\]\]?[ \t]*(?:#.*)?$|[\w.]+[ \t]*=[ \t]*\S)"),
        ("tle", r'^[ \t">]*[12][ \t]+[A-Z\d]\d{0,4}[A-Z]?[ \t].{20}'),
        ("csv", r"^[^\n,;\t|]*[,;\t|].*\n[^\n,;\t|]*[,;\t|]"),
    )
)
# Excel's hint of the separator, or comments above JSON.
_PREAMBLE = re.compile(r'(?i)\A(?:"?sep=."?\n|(?://.*\s*+)++)')
_TLE_LINE = re.compile(r"^[ \t>]*1 [ \dA-Z]{5}[A-Z ] .{9}[ \d]{5}\.\d{8}", re.I | re.MULTILINE)
_DESCRIPTIONS = {
    "tle": "a catalogue of element sets (TLE)",
    "omm": "a catalogue of element sets (OMM)",
    "cdm": "a conjunction alert (CDM)",
    "opm": "an orbit message (OPM)",
    "oem": "an ephemeris (OEM)",
    "ocm": "an ephemeris (OCM)",
    "stk": "an ephemeris (STK)",
    "itc": "an ephemeris (modified ITC)",
    "sp3": "a precise orbit (SP3)",
    "tdm": "tracking data (TDM)",
    "toml": "a file of settings, such as a scenario",
}
_NOT_READ_NAMES = {
    **{kind: name for kind, (_, name) in _NOT_READ.items()},
    **{kind: f"an attitude message ({kind.upper()})" for kind in ("aem", "apm", "acm")},
    "rdm": "a re-entry message (RDM)",
    "cdm-summary": "Space-Track's public summary of alerts, with no states or covariances",
}


def text_kind(text: str) -> str:
    """`file_kind` for text."""
    return _head_kind(_PREAMBLE.sub("", text.lstrip()[:_HEAD]))


@lru_cache(maxsize=4)  # a file is asked about by whoever hands it on, and again by its reader
def _head_kind(head: str) -> str:
    for kind, sign in _SIGNS:
        if match := sign.search(head):
            if kind == "toml" and _TLE_LINE.search(head) and not re.search("\"\"\"|'''", head):
                return "tle"  # a title with = or [ ] in it
            return kind or match[1].lower()
    return "text"


def file_kind(path: str | Path) -> str:
    """One of tle, omm, cdm, opm, oem, ocm, sp3, stk, itc, tdm, csv, json, toml, xml and text.

    A format that is known and not read gives its own name, such as aem or cpf.
    """
    return text_kind(read_text(path))


def expect_kind(text: str, wanted: str, *kinds: str) -> str:
    """The text's kind, or an error that says what the file is instead."""
    kind = text_kind(text)
    if kind in kinds:
        return kind
    if kind.upper() in MESSAGES:  # A combined NDM holds messages of several kinds.
        for other in kinds:
            if re.search(rf"(?im)<(?:\w{{1,20}}:)?{other}[\s>]|^[ \t]*CCSDS_{other}_VERS", text):
                return other
    start = " ".join(text[:2000].split())[:100]
    if name := _NOT_READ_NAMES.get(kind):
        raise InputError(f"this is {name}, a format that is not read; give {wanted}")
    if kind in _DESCRIPTIONS:
        raise InputError(f"this is {_DESCRIPTIONS[kind]}, not {wanted}; check the file's name")
    raise InputError(
        f"this is not {wanted}: it starts {start!r}; "
        "check the file's name or, if the download failed, fetch it again"
    )
