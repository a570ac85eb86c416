"""`methods.txt`: a paragraph for a paper. It is made from the summaries, so it is true of them."""

from collections import Counter
from collections.abc import Sequence

from correncoder.phrases import count
from correncoder.report.summary_text import Summary, duration, method_name, percent

OPENING = "Breathing was estimated from the photoplethysmogram (PPG)"

_DAVIES = "Davies and Mandic, Biomed. Signal Process. Control 85, 2023"
_PAPERS = {
    "correncoder": _DAVIES,
    "pls": _DAVIES,
    "welch": "Iqbal et al., J. Med. Biol. Eng. 42, 2022",
    "ar-fusion": "Pimentel et al., IEEE Trans. Biomed. Eng. 64(8), 2017",
    "smart-fusion": "Karlen et al., IEEE Trans. Biomed. Eng. 60(7), 2013",
    "pulse-decomposition": "the pulse decomposition analysis of Lazaro et al.",
    "pulse-interval": "Hartmann et al., Front. Physiol. 10:732, 2019",
    "motion": "Jarchi et al., Healthc. Technol. Lett., 2019",
}
_OWN_RULES = {
    "robust": "the network found breathing in it",
    "smart-fusion": "the standard deviation of its three rates was at most 4 breaths/min",
    "pulse-decomposition": "the pulse rate was at least twice the breathing rate",
    "motion": "the rate did not follow the accelerometer",
}


def methods_text(entries: Sequence[Summary]) -> str:
    """One paragraph for each version and setting among the results; empty if there are none."""
    groups: dict[str, list[Summary]] = {}
    for entry in entries:
        if "method" in entry:
            key = entry["correncoder_version"], entry["method"] | {"weights": None}
            groups.setdefault(repr(key), []).append(entry)
    paragraphs = [f"{_how(group)} {_what(group)}\n{_cite(group)}" for group in groups.values()]
    if paragraphs and (failed := sum("method" not in entry for entry in entries)):
        paragraphs.append(f"Another {count(failed, 'file')} could not be analysed.")
    return "\n".join(f"{paragraph}\n" for paragraph in paragraphs)


def _how(group: list[Summary]) -> str:
    method = group[0]["method"]
    details = [f"{name}={value}" for name, value in method["options"].items()]
    if digest := method.get("weights_sha256"):
        details.insert(0, f"weights {method['weights_file']}, SHA-256 {digest}")
    rules = ["it held a clear pulse", "it had few gaps or electrical spikes"]
    rules += [_OWN_RULES[method["name"]]] if method["name"] in _OWN_RULES else []
    if slowest := method.get("slowest_pulse_bpm"):
        rules.append(f"the pulse rate was at least {slowest:g} beats/min")
        rules.append(f"the breathing rate was at most {method['most_per_beat']:g} times that")
    if fastest := method.get("fastest_pulse_bpm"):
        rules.append(f"the pulse rate was at most {fastest:g} beats/min")
        rules.append("the signal was not artificial, nor the rate that of lost samples")
    if least := method.get("reliable_from"):
        rules.append(f"its confidence was at least {least:g}")
    if irregular := method.get("irregular_from"):
        rules[-1] += f" ({irregular:g} if the pulse was irregular)"
    several = sum(bool(entry["input"].get("channels_used")) for entry in group)
    return (
        f"{OPENING} of {count(len(group), 'recording')} with correncoder "
        f"{group[0]['correncoder_version']}, by the method {method_name(method)}"
        f"{' (' + '; '.join(details) + ')' if details else ''}. The rate was found in windows of "
        f"{method['window_s']:g} s, one every {method['step_s']:g} s. "
        + f"In {count(several, 'recording')}, the method chose among PPG channels. " * bool(several)
        + f"A window counted as reliable only if {', '.join(rules[:-1])}, and {rules[-1]}."
    )


def _what(group: list[Summary]) -> str:
    reasons = sum((Counter(entry["rate"]["unreliable_reasons"]) for entry in group), Counter[str]())
    windows, left_out = sum(entry["rate"]["windows"] for entry in group), reasons.total()
    text = f"All {count(windows, 'window')} were reliable."
    if left_out:
        why = ", ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())
        text = (
            f"Of {count(windows, 'window')}, {left_out:,} ({percent(left_out / windows)}) were "
            f"not reliable and were left out ({why})."
        )
    if gap_s := sum(entry["input"]["gap_s"] for entry in group):
        text += f" The signal was missing for {duration(gap_s)} in all."
    text += " Rates are summarised as the median of the reliable windows."
    if weak := sum(entry.get("evidence", {}).get("grade") in ("weak", "none") for entry in group):
        text += f" In {count(weak, 'recording')}, too few were reliable to give a median."
    if any(entry.get("periods") for entry in group):
        text += " A window or a breath counted for a period only if it lay wholly inside it."
    return text


def _cite(group: list[Summary]) -> str:
    method = group[0]["method"]
    works = [f"correncoder {group[0]['correncoder_version']} (see its CITATION.cff)"]
    works += [_PAPERS[method["name"]]] if method["name"] in _PAPERS else []
    if method.get("trained_on"):
        works.append(f"the training data ({', '.join(method['trained_on'])}; see docs/data.md)")
    if any("bids" in entry.get("outputs", ()) for entry in group):
        works.append("for RETROICOR, Glover, Li and Ress, Magn. Reson. Med. 44, 2000")
    return f"To cite: {'; '.join(works)}."
