"""What a column's header says that it holds, and in which unit. Curves and traces share this one vocabulary."""

import enum
import re
import unicodedata
from functools import lru_cache, partial
from typing import NamedTuple

from wpcn_sim.files.numerals import unit_of
from wpcn_sim.files.units import Unit, find_unit, plain


class Role(enum.Enum):
    """Each value says what the role is, for a message."""

    INPUT = "an input power"
    OUTPUT = "an output power"
    POWER = "a power"
    EFFICIENCY = "an efficiency"
    VOLTAGE = "a voltage"
    LOAD = "a load"
    GAIN = "a gain"
    AMPLITUDE = "an amplitude"
    REAL = "a real part"
    IMAGINARY = "an imaginary part"
    CLOCK = "a clock"
    COUNTER = "a counter"
    REPEAT = "the number of a run"
    NODE = "a node's name"
    POSITION = "a position"
    NOTE = "a note"
    OTHER = "another quantity"
    DOUBTFUL = "perhaps a position or a counter"


def fold(text: str) -> str:
    """Text as it is compared: letter case and spacing don't count."""
    return " ".join(plain(text).casefold().split())


def slug(name: str) -> str:
    """`Frequency (MHz)` as `frequency_mhz`."""
    return "_".join(re.findall(r"[^\W_]+|%", fold(name)))


def header_unit(name: str, every: bool = False) -> Unit | None:
    """The unit in a column's name: all of a bracket, or else the last word."""
    name = plain(name)
    find = partial(find_unit, every=every)
    brackets = re.findall(r"[(\[{]\s*(?:in )?([^()\[\]{}]*)[)\]}]", name)
    units = {unit for text in brackets if (unit := find(text))}
    if not units and not (brackets and name[-1] in ")]}" and re.search(r"\d", brackets[-1]) is None):
        bare = re.sub(r"[(\[{].*?[)\]}]", " ", name).strip()
        units = {unit} if (unit := find(re.split(r"[\s_/,.:-]|(?=%)", bare)[-1])) else set()
    return units.pop() if len(units) == 1 else None


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words are in lower case and without accents.
_EFFICIENCY = _words("eff efficiency pce eta η wirkungsgrad rendement efficacite eficiencia efficienza 效率 кпд")
_OUTPUT = _words("pout pdc ph dc out output harvested pload pharv ausgang ausgangsleistung sortie salida")
_INPUT = _words("pin prf in input level rf incident received available pavs eingang eingangsleistung entree entrada")
_POWER = _words("p pwr power leistung puissance potencia potenza")
_RECEIVED = _words(
    "rssi rss rsrp rxpower pr prx rxlev rxlevel empfangsleistung empfangspegel pegel 功率 接收功率 мощность"
)
_SENT = _words("tx ptx txpower transmit transmitted sendeleistung")
_GAIN = _words("gain gains gewinn ganancia guadagno ganho loss pathloss attenuation 增益")
_AMPLITUDE = _words("amplitude amplitudes amp ampl magnitude mag abs envelope betrag amplitud ampiezza 幅度 амплитуда")
_VOLTAGE = _words(
    "v vout vdc vo vl vload vrect vin voc voltage volt volts spannung ausgangsspannung tension voltaje 电压"
)
_LOAD = _words("rl rload load resistance widerstand lastwiderstand resistencia")
_NOTE = _words("note notes comment comments remark remarks status operator flag state bemerkung kommentar")
# A name has one of these roles only if all its words are about it, so `gain at start time` is no clock.
_WHOLE_NAMES = {
    Role.REPEAT: _words("run rep repeat repetition trial pass"),
    Role.CLOCK: _words(
        "time timestamp ts date datetime day hour hours minute minutes second seconds sec secs millis ms us ns elapsed"
        " clock utc unix uptime zeit zeitstempel datum uhrzeit temps heure horodatage tiempo fecha hora tempo tijd"
        " tid aika czas 时间 日期 时间戳 時間 時刻 시간 время дата χρονος"
    ),
    Role.COUNTER: _words(
        "epoch index idx sample slot row rownames rowid seq seqno sequence counter count frame packet pkt step"
        " iteration tick snapshot reading measurement realization realisation asn zahler messung indice muestra"
        " echantillon 序号 номер"
    ),
    Role.NODE: _words(
        "node nodeid user userid ue device dev sensor tag mote station sta client link mac addr address src source"
        " dst dest destination sender transmitter receiver anchor beacon name label knoten nutzer benutzer gerat"
        " noeud nœud utilisateur capteur nodo usuario utente 节点 用户 узел"
    ),
    Role.POSITION: _words(
        "position pos location loc coord coordinate distance dist range lat latitude lon lng long longitude alt"
        " altitude height easting northing abstand entfernung distancia posicion distanza posizione 距离 位置"
    ),
}
_OTHER = _words(
    "frequency freq frequenz frequence temperature temp temperatur humidity speed velocity angle azimuth elevation"
    " phase deg rad snr sinr lqi noise current delay doppler"
)
_FILLERS = _words("no nr num number id of the in since start stamp local gps rx tx bs x y z t m s n")
_DOUBTFUL = re.compile(r"[dfiknrtxyz]|[xyz]\d+|id|no|nr|num|channel|ch|second|long|unnamed \d+")
_BARE_PARTS = {"re": Role.REAL, "real": Role.REAL, "im": Role.IMAGINARY, "imag": Role.IMAGINARY}
_BARE_PARTS |= {"realteil": Role.REAL, "imaginary": Role.IMAGINARY, "imaginarteil": Role.IMAGINARY}
_BY_DIMENSION = {"voltage": Role.VOLTAGE, "resistance": Role.LOAD, "time": Role.CLOCK, "length": Role.POSITION}


class Heading(NamedTuple):
    role: Role | None
    unit: Unit | None


def _split(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFD", fold(spaced)) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare))


def _unit(name: str) -> Unit | None:
    """In `at 5 m` or `3.3 V` the unit belongs to a setting, and in `V` or `s` the letter is the name."""
    if (unit := header_unit(name)) and unit.dimension != "length":
        return unit
    if re.search(r"\d\s*[^\W\d_]+$|^[^\W_]+$", plain(name)):
        return None
    return header_unit(name, every=True)


@lru_cache(maxsize=4096)
def _heading(name: str, cell_unit: Unit | None) -> Heading:
    unit, words = cell_unit or _unit(name), _split(name)
    if len(words) > 2 and words[-2] == "in" and find_unit(words[-1]) and words[:-2] not in (["p"], ["pwr"]):
        del words[-2]  # As in "power in mW".
    stems = {word.rstrip("0123456789") for word in words}
    dimension = unit.dimension if unit else None
    if _EFFICIENCY & stems:
        return Heading(Role.EFFICIENCY, unit)
    named_power = (_RECEIVED | _POWER - {"p"}) & stems or _is_power_name(name, words)
    is_gain = _GAIN & stems or ("channel" in stems and not _RECEIVED & stems and not stems & {"rx", "received"})
    if dimension == "power" or (named_power and dimension in (None, "gain") and not is_gain):
        return Heading(_power_role(words, stems), unit)
    if part := next((_BARE_PARTS[stem] for stem in stems if stem in _BARE_PARTS), None):
        return Heading(part, unit)
    if (_AMPLITUDE & stems or re.search(r"\|.+\|", name)) and not re.search(
        r"[\^*]\s*2|²|squared|sq\b|abs2|mag2", fold(name)
    ):
        return Heading(Role.AMPLITUDE, unit)
    if _GAIN & stems:
        return Heading(Role.GAIN, unit)
    if _OTHER & stems or dimension == "frequency" or re.search(r"[(\[_ ][muμn]?a[)\]]$", fold(name)):
        return Heading(Role.OTHER, unit)
    if dimension in _BY_DIMENSION:
        return Heading(_BY_DIMENSION[dimension], unit)
    return Heading(_plain_role(name), unit)


def heading(name: str, first_cell: str = "") -> Heading:
    """A unit in the cells wins over the header's."""
    return _heading(name, unit_of(first_cell))


def _is_power_name(name: str, words: list[str]) -> bool:
    """Without a unit, only a name such as `Pin` or `DC out` is a power."""
    known = set(words) <= _INPUT | _OUTPUT | _POWER and not re.search(r"[(\[]", name)
    return known and bool((_INPUT | _OUTPUT) & set(words))


def _power_role(words: list[str], stems: set[str]) -> Role:
    if (_SENT | _OTHER - {"temp", "freq", "frequency"}) & stems and not (_INPUT | _OUTPUT | _RECEIVED | {"rx"}) & stems:
        return Role.OTHER
    sides = [role for role, known in ((Role.OUTPUT, _OUTPUT), (Role.INPUT, _INPUT)) if known & set(words)]
    return sides[0] if len(sides) == 1 else Role.POWER


def _plain_role(name: str) -> Role | None:
    words = _split(re.sub(r"[(\[].*", "", name))
    if _DOUBTFUL.fullmatch(" ".join(words)):
        return Role.DOUBTFUL
    if set(words) & _VOLTAGE and not re.search(r"[*^²]|/\s*r", fold(name)):
        return Role.VOLTAGE
    if words and set(words) <= _LOAD | {"r"} and words != ["r"]:
        return Role.LOAD
    if words and set(words) <= _NOTE:
        return Role.NOTE
    vocabulary = _FILLERS.union(*_WHOLE_NAMES.values())
    for role, known in _WHOLE_NAMES.items():
        if known & set(words) and set(words) <= vocabulary:
            return role
    numbered = {word.rstrip("0123456789") for word in words} - {""}
    doubtful = numbered and numbered <= _WHOLE_NAMES[Role.POSITION] | {"x", "y", "z"}
    return Role.DOUBTFUL if doubtful else None


def is_bare_power(name: str) -> bool:
    """Whether the name is only "power" and a unit, which a curve takes as its input if nothing else is."""
    return all(word in _POWER or word == "in" or find_unit(word) for word in _split(name))


def names_a_side(name: str) -> bool:
    """Whether a name without a unit says nothing but which power it is."""
    return _is_power_name(name, _split(name))
