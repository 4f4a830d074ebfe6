"""What a tag measures, as far as its name or its engineering unit says.

A name is only ever half of the evidence: the data must still show the tie. But no data can tell which of
two tags that move within the same sample is the cause, nor a bearing's temperature from its cooling water's.
"""

from __future__ import annotations

import re
import unicodedata
from enum import IntEnum


class Kind(IntEnum):
    """The loads come first, in the order in which they are preferred as the input of a machine."""

    POWER = 0  # also current, torque and fuel
    SPEED = 1
    FLOW = 2
    ACTUATOR = 3
    SUPPLY = 4  # wind or sunshine
    UNKNOWN = 5
    MEASURE = 6  # a temperature or pressure that may be a cause or an effect
    PART = 7  # the state of something that wears, which is the cause of nothing
    AIR = 8  # the surroundings
    INLET = 9  # the state of what flows in; a survey takes it for the surroundings, or for a measure
    ASIDE = 10  # a direction, a target, or a statistic of another tag

    @property
    def load(self) -> bool:
        """Whether it tells how hard a machine works."""
        return self < Kind.UNKNOWN


def _words(text: str) -> re.Pattern[str]:
    """Whole words. A `*` stands for the rest of a word, since many languages join theirs."""
    return re.compile("|".join(rf"\b{word}\b".replace("*", r"\w*") for word in text.split()))


# English, German, Dutch, Scandinavian, French, Spanish, Portuguese, Italian, Polish, Turkish, Russian,
# Chinese and Japanese, without accents; then units.
_ASIDE = _words(
    "min max minimum maximum std stdev stddev sd deviation dir direction *richtung direc* direz* angle "
    "*winkel yaw pitch heading course latitude longitude lat lon setpoint sp *sollwert* consign* limit "
    "alarm reactive blindleistung kvar mvar cos* pf *风向* *角度*"
)
_ACTUATOR = _words(
    "op mv co valve* vlv damper* dmpr dpr command cmd demand pwm opening throttle lever *ventil *klappe* "
    "*klep vanne valvula valvola zawor vana клапан* *阀* *开度* *開度*"
)
_VIBRATION = _words("vib* *schwing* trilling* drgan* titresim вибра* *振动* *振動*")
_MEASURE = _words(
    "*temp *temperatur* temp* tmp pressure press pres *druck *druk *tryck *trykk pression* presion pressao "
    "cisnienie sicakl* basinc* level voltage volt *spannung concentration темп* давлен* *温* *压* *圧* degc "
    "degf bar barg mbar kpa mpa hpa psi psig"
)
_PART = _words(
    "bearing* brg* bear *lager* palier* roulement* cojinete* rodamiento* rolamento* mancal cuscinett* "
    "lozysk* rulman* yatak* winding* wdg* *wicklung* wikkeling* lindning* vikling* enroulement* bobina* "
    "devanado* enrolamento* avvolgiment* uzwojen* sargi* stator* estator oil lube *oel ol *oltemp* olie* "
    "olj* huile aceite oleo olio olej* gear* *getriebe* transformer trafo* *filter* filtr* strainer dp "
    "differential *differenzdruck подшип* обмот* масл* фильтр* *轴承* *軸受* *绕组* *巻線* *油温* *滤* "
    "hotspot spot"
)
_AIR = _words(
    "amb ambient* ambiant* outdoor outside oat ext external exterior exterieur* estern* extern* env "
    "environment* weather *aussen* umgebung* buiten* omgeving* ute* utomhus* zewn* otoczen* ortam humid* "
    "humed* umid* *feucht* rh wetbulb bulb dew* barometric atmospheric sea seawater наруж* окруж* *环境* "
    "*室外* *外気* *湿度*"
)
_INLET = _words(
    "in inlet suction entering *eintritt* *einlass* inlaat entree entrada ingresso wlot* вход* *入口* *进口*"
)
_OUTLET = _words("out outlet leaving *austritt* *auslass* uitlaat sortie salida uscita wylot* выход* *出口*")
_SUPPLY = _words(
    "wind windspeed windspd ws windgeschw* windsnelheid vind vindhast* vent viento vento wiatr* ruzgar "
    "irradia* *strahlung insolation ghi poa ветер ветра *风速* *風速*"
)
_SPEED = _words(
    "speed spd rpm *drehzahl toeren* varvtal turtall vitesse velocid* velocita rotacao giri obrot* predkosc "
    "devir hz обороты скорост* *转速* *回転*"
)
_POWER = _words(
    "power pwr load current amps amp torque fuel *leistung *strom last *moment vermogen stroom effekt "
    "puissance courant couple potencia potenza corriente corrente carga moc prad guc akim мощност* ток "
    "нагрузк* *功率* *电流* *负荷* *電力* *電流* kw mw kva"
)
_FLOW = _words(
    "*flow flowrate *durchfluss volumenstrom massenstrom debiet flode debit caudal vazao portata przeplyw "
    "debi расход* *流量* *风量* gpm cfm scfm"
)
# The first letters of an instrument's tag, after ISA 5.1: TI-101, 20PDT104.
_INSTRUMENT = re.compile(r"(?<![A-Za-z])(PD|[TPVSJIF])(?:I?T|IC?|E)[_ -]?\d{2}")
_LETTERS = {"T": "temp", "P": "pressure", "PD": "dp", "V": "vib", "S": "speed", "J": "power", "I": "current"}
_NO_INLET = re.compile(
    r"[(\[]\s*in\b|\bin\s+(?=%|(deg[cf]|m?bar|[hkm]?pa|wc|hg|h2o|mm|[ckm])\b)"
)  # but a unit
_SYMBOLS = {"°c": "degc", "°f": "degf", "mm/s": "vib", "m3/h": "flow", "l/s": "flow", "1/min": "rpm"}


def kind_of(name: str) -> Kind:
    """The quantity decides before the thing that it is measured on.

    >>> [kind_of(name).name for name in ("GearboxSpeed", "Getriebeöltemperatur", "air_filter_dp", "TI-101")]
    ['SPEED', 'PART', 'PART', 'MEASURE']
    """
    text = _plain(name)
    things = ((_PART, Kind.PART), (_AIR, Kind.AIR), (_INLET, Kind.INLET))
    thing = next((kind for words, kind in things if words.search(text)), None)
    quantities = (
        (_ASIDE, Kind.ASIDE),
        (_VIBRATION, Kind.PART),
        (_ACTUATOR, Kind.ACTUATOR),
        (_MEASURE, thing or Kind.MEASURE),
        (_SUPPLY, Kind.SUPPLY),
        (_FLOW, Kind.FLOW),
        (_SPEED, Kind.SPEED),
        (_POWER, Kind.POWER),
    )
    otherwise = thing or (Kind.MEASURE if "pv" in text.split() else Kind.UNKNOWN)
    return next((kind for words, kind in quantities if words.search(text)), otherwise)


def is_outlet(name: str) -> bool:
    """Whether it is named as the state of something that flows out."""
    return kind_of(name) in (Kind.UNKNOWN, Kind.MEASURE) and bool(_OUTLET.search(_plain(name)))


def _plain(name: str) -> str:
    """The name as separate words, in small letters and without accents."""
    if instrument := _INSTRUMENT.search(name):
        name += " " + _LETTERS.get(instrument[1], "flow")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name.replace("kW", " kw "))
    text = unicodedata.normalize("NFKD", text).casefold().replace("ł", "l").replace("ı", "i")
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, f" {word} ")
    text = re.sub(r"[/\d]\s*min\b", " ", text)  # a minute, not a minimum
    text = _NO_INLET.sub(" ", text)
    return " ".join(re.findall(r"[^\W\d_]+", "".join(c for c in text if not unicodedata.combining(c))))
