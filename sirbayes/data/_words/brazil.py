"""Brazil's federative units, which files name in full or by two letters."""

from sirbayes.data._words.headers import fold

UNITS = {
    "AC": "Acre",
    "AL": "Alagoas",
    "AM": "Amazonas",
    "AP": "Amapá",
    "BA": "Bahia",
    "CE": "Ceará",
    "DF": "Distrito Federal",
    "ES": "Espírito Santo",
    "GO": "Goiás",
    "MA": "Maranhão",
    "MG": "Minas Gerais",
    "MS": "Mato Grosso do Sul",
    "MT": "Mato Grosso",
    "PA": "Pará",
    "PB": "Paraíba",
    "PE": "Pernambuco",
    "PI": "Piauí",
    "PR": "Paraná",
    "RJ": "Rio de Janeiro",
    "RN": "Rio Grande do Norte",
    "RO": "Rondônia",
    "RR": "Roraima",
    "RS": "Rio Grande do Sul",
    "SC": "Santa Catarina",
    "SE": "Sergipe",
    "SP": "São Paulo",
    "TO": "Tocantins",
}

_PAIRS = [(fold(short), fold(long)) for short, long in (*UNITS.items(), ("Brasil", "Brazil"))]
_OTHER_SPELLING = dict(_PAIRS) | {long: short for short, long in _PAIRS}
_UNIT_OF = {fold(name): short for short, long in UNITS.items() for name in (short, long)}


def spellings(name: str) -> set[str]:
    """Return the folded name and, for Brazil or one of its units, its other spelling."""
    folded = fold(name)
    return {folded, _OTHER_SPELLING.get(folded, folded)}


def unit_of(name: str) -> str | None:
    """Return the two letters of the unit that has this name, if one has."""
    return _UNIT_OF.get(fold(name))
