"""Tells from its words which reported series a heading, a label or a file's name stands for."""

import functools
import re
import unicodedata
from typing import NamedTuple

CASES, DEATHS = "cases", "deaths"
ADMISSIONS = {"hospital": "hospital_admissions", "icu": "icu_admissions"}
OCCUPANCY = {"hospital": "hospital_occupancy", "icu": "icu_occupancy"}
STOCKS = (*OCCUPANCY.values(),)  # beds in use on a day. The others count events.
SERIES = (CASES, DEATHS, *ADMISSIONS.values(), *STOCKS)
# What a heading says of its counts. A total may be over time or over places, so the values must tell.
NEW, CUMULATIVE, WEEKLY, TOTAL, UNSAID = "new", "cumulative", "weekly", "total", ""

# In English, French, German, Dutch, Spanish, Portuguese and Italian, and some of the Nordic languages.
_WORDS = {
    DEATHS: r"deaths?|dead|died|deceased|fatalit(y|ies)|dc|deces|decedes|morts?|morti|mortes|muert[eo]s"
    r"|deceduti|decessi|fallecid[oa]s|fallecimientos|defunciones|def|obitos?|todesf(a|ae)lle?|tote"
    r"|verstorbene?|gestorben|overleden|sterfgevallen|avlidna|dode|doda",
    "icu": r"icus?|itu|intensive?|intensiva|intensivstation|critical|rea|reanimation|uci|uti|ic|iva",
    "hospital": r"hosp|hospitals?|hospitali[sz](ed|ations?|es|ad[oa]s|aciones|ierte?|ierungen)|inpatients?"
    r"|ospedalizzati|internados|krankenhaus|ziekenhuis",
    CASES: r"cases?|confirmed|conf|positives?|pos|infections|diagnos(es|ed)|cas|confirmes|positifs|casi"
    r"|positivi|casos|confirmados|positivos|contagios|f(a|ae)lle?|fallzahl|infektionen|gevallen|besmettingen",
    "admitted": r"admissions?|admitted|ingressi|ingresos|entrees|aufnahmen|opnames?",
    "occupied": r"occupancy|occupied|current(ly)?|patients?|census|belegung|bezetting|active|actifs|activos",
    NEW: r"new|newly|incid|incident|increase|nouveaux|nouvelles|nuovi|nuev[oa]s|nov[oa]s|neue?|nieuwe?|nya",
    "daily": r"daily|today|quotidiens?|diari[oa]s|giornalieri|taglich",
    CUMULATIVE: r"cum|cumul\w*|ac?cumul\w+|acum|kumul\w+",
    WEEKLY: r"weekly|week|hebdo\w*|semanal(es)?",
    TOTAL: r"tot|totals?|totale?s?|totali|totaal|gesamt|insgesamt",
    "": r"n|nb|no|nr|num|number|numbers|nombre|numero|anzahl|aantal|antal|counts?|values?|valeur|valor|wert"
    r"|of|in|by|to|the|with|due|on|de|des|du|di|en|la|all|covid|corona|coronavirus|sars|cov|19|2|28|days?"
    r"|within|date|reported|report|reporting|notified|registered|publish|published|specimen|lab|laboratory"
    r"|people|persons|care|unit|units|terapia|soins|intensifs|cuidados|intensivos|national|beds?"
    r"|flu|influenza|measles|cholera|dengue|ebola|mpox",
}
_PATTERN = re.compile("|".join(f"(?P<g{i}>{words})" for i, words in enumerate(_WORDS.values())))
# Words that make it something other than a count of the whole population.
_OTHER = re.compile(
    r"per|rates?|ratio|taux|tx|tasa|pct|percent\w*|share|million|thousand|100k?|100000|incidence|smooth\w*"
    r"|avg|average|mean|ma|rolling|biweekly|7|14|excess|recover\w*|tests?|tested|vaccin\w*|capacity|available"
    r"|free|suspected|probable|predicted|projected|forecasts?|fitted|simulated|lower|upper|change|growth"
)


class Meaning(NamedTuple):
    """The series that some words name, and what they say of its counts."""

    series: str
    form: str
    rank: int = 0  # of several columns for one series, the lowest is taken
    is_sure: bool = True


# Headings of national agencies whose words say too little, or mislead. None is no series of ours.
_AGENCIES = {
    "totale positivi": None,  # Italy's active cases
    "num hosp": Meaning(ADMISSIONS["hospital"], NEW),  # Spain
    "num uci": Meaning(ADMISSIONS["icu"], NEW),
    "total in": Meaning(OCCUPANCY["hospital"], UNSAID),  # Belgium
    "new in": Meaning(ADMISSIONS["hospital"], NEW),
    "new cases by specimen date": Meaning(CASES, NEW, -1),  # the UK, which has them by several dates
    "new deaths 28 days by death date": Meaning(DEATHS, NEW, -1),
}


def words(text: str) -> list[str]:
    """Return the words of a heading in lower case and without accents, however they are joined."""
    plain = unicodedata.normalize("NFKD", text.replace("%", " pct ")).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain).lower()
    return re.findall(r"100k|[a-z]+|\d+", spaced.replace("dchosp", "dc hosp").replace("co v", "cov"))


def _classes(text: str) -> list[str | None]:
    """Return the class of each word, or None for one that is not known."""
    found = (_PATTERN.fullmatch(word) for word in words(text))
    return [[*_WORDS][int(str(each.lastgroup)[1:])] if each else None for each in found]


def is_generic(heading: str) -> bool:
    """Say whether a heading is of counts and does not say of what, as `value` or `cumulative_count`."""
    return bool(found := _classes(heading)) and {*found} <= {"", NEW, "daily", CUMULATIVE, WEEKLY, TOTAL}


def subject(title: str) -> str:
    """Return those words of a title or a file's name that name a series, or "" unless they name just one."""
    known = [word for word, kind in zip(words(title), _classes(title), strict=True) if kind]
    kinds = {*_classes(" ".join(word for word in known if word != "confirmed"))}
    is_other = any(_OTHER.fullmatch(word) and not word.isdecimal() for word in words(title))
    if is_other or {CASES, DEATHS} <= kinds or {"hospital", "icu"} <= kinds:
        return ""
    return " ".join(known) if meaning(" ".join(known)) else ""


@functools.lru_cache(4096)
def meaning(heading: str) -> Meaning | None:
    """Return what a heading names, if it is a series. With a word that is not known, that is not sure."""
    spelt = words(heading)
    if " ".join(spelt) in _AGENCIES:
        return _AGENCIES[" ".join(spelt)]
    if any(map(_OTHER.fullmatch, spelt)):
        return None
    kinds = {*_classes(heading)}
    form = next((each for each in (CUMULATIVE, WEEKLY, NEW) if each in kinds), UNSAID)
    ward = next((each for each in ("icu", "hospital") if each in kinds), "")
    is_sure = None not in kinds
    if DEATHS in kinds or not (ward or "admitted" in kinds):
        if not kinds & {DEATHS, CASES} or (DEATHS not in kinds and "occupied" in kinds):
            return None
        form = form or (NEW if "daily" in kinds else TOTAL if TOTAL in kinds else UNSAID)
        rank = (NEW, CUMULATIVE, TOTAL, UNSAID, WEEKLY).index(form) + 5 * bool(ward)
        return Meaning(DEATHS if DEATHS in kinds else CASES, form, rank, is_sure)
    if "admitted" in kinds or form in (NEW, CUMULATIVE):
        form = form or (NEW if "daily" in kinds else TOTAL if TOTAL in kinds else UNSAID)
        rank = (NEW, CUMULATIVE, TOTAL, UNSAID, WEEKLY).index(form)
        return Meaning(ADMISSIONS[ward or "hospital"], form, rank, is_sure)
    # Hospitalisations may be admissions or patients, and beds may be all that there are.
    is_open = form or "daily" in kinds or re.search(r"ations?\b|aciones|ierungen|\bbeds?\b", " ".join(spelt))
    is_stock = "occupied" in kinds
    return Meaning(OCCUPANCY[ward], UNSAID, int(not is_stock), is_sure and (is_stock or not is_open))
