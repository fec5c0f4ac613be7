"""ARM's quality variables, read by what their own attributes say: bits or codes, and the assessment of each."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputWarning
from jaxret.io.netcdf import unpacked

# What ARM's first four bits mean in a file that has lost its attributes.
_USUAL_BITS = {1: "bad: missing", 2: "bad: less than the valid_min", 4: "bad: too large", 8: "indeterminate: a jump"}
_BAD = re.compile(r"\b(bad|incorrect|missing|invalid|fail(ed|ure)?|reject(ed)?|not good|do not use)\b")
_USABLE = re.compile(
    r"\b(good|ok|valid|indeterminate|suspect|questionable|warning|acceptable|pass(ed)?|no ?t? fail\w*)\b"
)
# A beam that cloud hides scatters about zero, and those samples mark the cloud.
_BELOW_MINIMUM = re.compile(r"(less|lower|below)\b.*\b(valid|fail) min")


def rejected(dataset: xr.Dataset, name: str, source: str) -> np.ndarray:
    """Which samples of a variable fail a test that is assessed as bad, or that the file does not explain."""
    variable = dataset.variables[name]
    linked = [key for key in str(variable.attrs.get("ancillary_variables", "")).split() if "qc" in key.lower()]
    result = np.zeros(variable.shape, bool)
    for key in {f"qc_{name}", *linked} & set(map(str, dataset.variables)):
        checks = dataset.variables[key]
        values = np.nan_to_num(unpacked(checks))
        if (values != np.round(values)).any():
            message = f"{source}: its quality flags have been averaged, so every sample with a flag above 0 is left out"
            warnings.warn(message, InputWarning, stacklevel=2)
            result |= values != 0
            continue
        codes = np.where(np.abs(values) < 2**62, values, -1).astype(np.int64)
        is_bits, meanings = _meanings(checks.attrs, dataset.attrs)
        harmless = [number for number, meaning in meanings.items() if _is_harmless(meaning)]
        if is_bits:
            result |= codes & ~np.bitwise_or.reduce(np.array([0, *harmless], np.int64)) != 0
        else:
            result |= ~np.isin(codes, harmless if 0 in meanings else [0, *harmless])
    return result


def _meanings(own: Mapping[Any, Any], shared: Mapping[Any, Any]) -> tuple[bool, dict[int, str]]:
    """Whether the values are bits, and for each mask or code its `assessment: description`."""
    for key in "flag_masks", "flag_values":  # CF's form, which ARM's toolkit ACT writes
        if key in own:
            numbers = [int(float(word)) for word in _listed(own[key])]
            texts, verdicts = (
                _listed(own.get(name, ()), len(numbers)) for name in ("flag_meanings", "flag_assessments")
            )
            return key == "flag_masks", {n: f"{v}: {t}" for n, v, t in zip(numbers, verdicts, texts, strict=False)}
    if codes := _numbered(own, "flag"):
        return False, codes
    bits = _numbered(own, "bit")
    listed = re.findall(
        r"(?<![\w.])(?<!bit )(\d+)\s*[=:]\s*([a-z][^\n,;=]*?)(?=\s*(?:[\n,;]|\d+\s*[=:]|$))", _notes(own)
    )
    if listed and not bits and own.get("flag_method") != "bit":
        return False, {int(number): f": {text}" for number, text in listed}
    if own.get("flag_method") == "integer":
        return False, _numbered(shared, "qc_flag")
    bits = _numbered(shared, "qc_bit") | bits
    return True, {2 ** (bit - 1): text for bit, text in bits.items() if 0 < bit < 63} or _USUAL_BITS


def _numbered(attrs: Mapping[Any, Any], prefix: str) -> dict[int, str]:
    matches = (re.fullmatch(rf"{prefix}_(\d+)_(?:description|assessment)", str(key)) for key in attrs)
    return {
        int(n): f"{attrs.get(f'{prefix}_{n}_assessment', '')}: {attrs.get(f'{prefix}_{n}_description', '')}"
        for n in (match[1] for match in matches if match)
    }


def _notes(attrs: Mapping[Any, Any]) -> str:
    return "\n".join(str(attrs.get(key, "")) for key in ("description", "comment", "flag_meanings")).lower()


def _listed(value: Any, count: int = 0) -> list[str]:
    words = value.replace(",", " ").split() if isinstance(value, str) else [str(each) for each in np.ravel(value)]
    if isinstance(value, str) and count and len(words) != count:
        words = [value] if count == 1 else []
    return words + [""] * (count - len(words))


def _is_harmless(meaning: str) -> bool:
    verdict, _, text = meaning.lower().replace("_", " ").partition(": ")
    if _BELOW_MINIMUM.search(text):
        return True
    judged = verdict.strip() or text
    return bool(_USABLE.search(judged)) and not _BAD.search(re.sub(r"no ?t? fail\w*", "", judged))
