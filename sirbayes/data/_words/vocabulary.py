"""The words that headers are made of, in lower case and without accents.

English, Portuguese, Spanish and Italian, with the commonest French and German words. To teach
the reader a new header, add its words here.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# What is counted.
CASES = _words("case cases caso casos casi cas falle faelle fallzahl")
CASE_SYNONYMS = _words(
    "confirmed confirmado confirmados confirmada confirmadas confirmacoes confirmaciones "
    "confermati confirmes conf positive positives positivo positivos positivi positifs infected "
    "infections infectados infetados infecciones infeccoes infetti contagios contagiados contagi "
    "confirm contagiati diagnosed diagnosticados onset onsets detections"
)
# Unless they accumulate, these may be the people ill on a day as well as its new cases.
INFECTED = _words("infected infectados infetados infetti contagiados contagiati")
WEAK_CASE_SYNONYMS = _words(
    "incidence inzidenz incidencia incidenza notifications notificacoes notificados"
)
DEATHS = _words(
    "death deaths dead died deceased fatalities fatal obito obitos morte mortes mortos morti "
    "muerte muertes muertos fallecido fallecidos fallecidas fallecimientos falecidos falecimentos "
    "def defuncion defunciones decesos deceduti decessi deces todesfall todesfalle todesfaelle "
    "tote"
)
ACTIVE = _words(
    "active ativo ativos activo activos attivi attualmente actifs prevalence prevalent prevalencia "
    "infectious ill sick doentes enfermos"
)
ADMISSIONS = _words(
    "admission admissions admitted adm hospitalisation hospitalisations hospitalization "
    "hospitalizations hospitalisierung hospitalisierungen hospitalizacoes hospitalizaciones "
    "internacao internacoes ingresos ricoveri"
)
HOSPITAL = _words("hosp hospital hospitals hospitalized hospitalised inpatient inpatients")
ICU = _words("icu uti uci intensive intensiva reanimation rea")
PRESENT = _words("in current currently patients pats occupancy occupied census")
WASTEWATER = _words("wastewater sewage abwasser viruslast copies gcl esgoto residuales")
IMPORTED = _words("imported importados importado importati importes")
LOCAL = _words("local locais locales autoctones autoctonos autochthonous")
# Columns that name different ones are rivals, and none is the name of a place.
DISEASES = _words(
    "covid coronavirus flu influenza gripe rsv vsr measles sarampo sarampion masern mumps rubella "
    "pertussis dengue zika chikungunya chik malaria cholera colera ebola mpox monkeypox pneumonia "
    "norovirus hepatitis tuberculosis meningitis polio typhoid ili ari sari srag"
)
VALUE = _words(
    "value values valor valore valeur count counts number n no num numero nr nb nombre qtd qtde "
    "quantidade cantidad contagem conteo freq frequencia anzahl amount obs observation "
    "observations aantal antal oracle"
)

# How it is counted.
CUMULATIVE = _words(
    "cumulative cumulated cumul cum cumsum accumulated running acumulado acumulados acumulada "
    "acumuladas acum acumul cumulativo cumulativos cumulativi cumulati cumule cumules kumulativ"
)
TOTAL = _words("total totals totais totales totale totali tot gesamt")
NEW = _words(
    "new newly daily novo novos nova novas nuevo nuevos nueva nuevas nuovi nuovo nouveaux neu neue "
    "diario diarios diaria diarias giornalieri increase increment incremento incident inc today "
    "hoje hoy change delta diff variazione variacao"
)
WEEKLY = _words("weekly semanal semanais semanales settimanali")
PERCENT = _words("percent percentage pct perc porcentagem porcentaje percentual")
SHARE = _words("share proportion prop positivity positividade anteil")
AVERAGE = _words(
    "smoothed smooth avg average mean media promedio movel movil mobile rolling moving mm ma"
)
RATE = (
    AVERAGE
    | PERCENT
    | _words(
        "rate rates ratio taxa tasa tasso taux tx proportion share pc capita million milhao millon "
        "thousand mil hab habitantes inhabitants abitanti coef coeficiente mortality mortalidade "
        "mortalidad letalidade letalidad cfr positivity positividade prop anteil log growth "
        "biweekly inzidenz density densidade"
    )
)
NOT_CASES_OR_DEATHS = _words(
    "test tests tested testes testados testati tamponi pruebas negative negativos descartados "
    "discarded recovered recoveries recovery recuperados curados guariti dimessi altas discharged "
    "hosp hospitalized hospitalised hospitalizados cause causes allcause specimens denominator "
    "internados ricoverati ospedalizzati icu uti uci critical severe graves vaccinated "
    "vaccinations vacinados doses excess investigacao acompanhamento isolamento convalescent "
    "predicted forecast expected lower upper lat long lon latitude longitude providers beds"
)
# These make a column a part or a rival of the plain count, and are never the name of a place.
QUALIFIERS = _words(
    "probable provaveis probables suspected suspect suspects suspeitos sospechosos sospetto "
    "imported importados local locais autoctones male female men women homens mulheres hombres "
    "mujeres masculino feminino age aged idade edad anos years pcr antigen antigeno rapid specimen "
    "publish published hospital home lab laboratory clinical ms screening symptomatic asymptomatic "
    "estimated est min max revised adjusted previous yesterday hcw nso adult pediatric ped"
)
FILLER = _words(
    "of the by in on at to and for de do da dos das del di dei della la el los en em no na por per "
    "e y covid sars cov coronavirus ncov corona reported report reportados registrados last latest "
    "available people persons pessoas personas all ymd name nome nombre nom nm denominazione"
)

# When.
DATE = _words(
    "date dates data fecha dt datum datahora datetime timestamp time day days dia dias giorno jour "
    "t meldedatum refdatum period periodo"
)
DAY = _words("day days dia dias giorno jour t time")
WEEK = _words(
    "week weeks wk semana sem settimana semaine woche epiweek isoweek yearweek se kalenderwoche "
    "meldewoche kw"
)
EPIDEMIOLOGICAL = _words(
    "epi epid epidem epiweek epidemiological epidemiologica epidemiologico mmwr cdc se"
)
MONTH = _words("month mes mese mois monat")
YEAR = _words("year yr ano anio anno annee jahr meldejahr")
SEASON = _words("season saison temporada stagione")
START = _words("start starting begin beginning commencing from inicio ini inicial inizio desde")
END = _words("end ending ended until fim fin final fine hasta ate")
UPDATE = _words("update updated atualizacao actualizacion aggiornamento extracted created")
# The date on which a count became known, from the surest word to the least sure.
REPORTED = (
    _words("issue version digita digitacao entry entered received publication published publish"),
    _words("report reported reporting rep meldedatum reporte"),
    _words("notification notified notific notifica notificacao notificacion"),
    _words("confirmation confirmed confirmacao confirmacion"),
)
ONSET = _words("onset symptom symptoms sintomas sin sintomi reference refdatum erkrankungsbeginn")
DELAY = _words("delay lag atraso retraso verzug")

# Who, in a list of individuals.
IDENTIFIER = _words("id ids identifier identificador uid uuid objectid fid rowid")
PERSON = _words(
    "case caso patient paciente pacient person pessoa persona subject notification notific"
)
NUMBER = _words("no nr nu num number numero")
ROW_NUMBERS = frozenset(["", "index", "Unnamed: 0"])  # headers, as they are written
ADDRESS = _words(
    "address street endereco logradouro direccion phone telephone telefone telefono email"
)
PERSONAL = ADDRESS | _words(
    "birth dob birthdate born nasc nascimento nacimiento geburtsdatum surname firstname lastname "
    "forename apellido sobrenome cpf cns ssn mrn passport mae initials"
)
STATUS = _words("status classification classificacao clasificacion classi definition result")
DISCARDED = _words("discarded descartado descartada notacase noncase negative ruledout excluded")
OUTCOME = DEATHS | _words("outcome discharge recovery evolucao evoluca encerra alta")
HOME = _words("residence residencia res resi home")
AGE = _words("age ages idade edad eta etaria faixa alter altersgruppe agegroup")
SEX = _words("sex sexo sesso sexe gender genero geschlecht")

# Where, from the widest kind of place to the narrowest.
PLACE_LEVELS = (
    _words("continent continente"),
    _words("country countries pais paises stato nation nazione paese pays"),
    _words("region regions regiao regione ccaa comunidad macrorregiao"),
    _words(
        "state states estado estados uf entidad entidade federativa departamento departement "
        "bundesland canton prefecture jurisdiction"
    ),
    _words("province provinces provincia prname"),
    _words("county counties district distrito landkreis kreis"),
    _words(
        "city cities town municipality municipio municipios municip munic mun cidade ciudad comune "
        "comuna concelho commune citta"
    ),
    _words("neighbourhood neighborhood bairro barrio borough ward"),
    _words(
        "locality localities location place area localidade localidad local lugar localita luogo "
        "entity geography geo territory territorio site"
    ),
)
PLACE_FILLER = _words(
    "territories residencia residence res notificacao reporting unidade unidad autonoma sigla "
    "abbreviation abbr abbrev short label sg resi sample"
)
CODE = _words("code codes cod codigo codice cd id iso fips ibge ine istat nuts uid key geocode")
KIND = _words("type tipo level nivel")
POPULATION = _words(
    "population pop populacao poblacion popolazione habitantes inhabitants abitanti"
)
POPULATION_FILLER = _words(
    "estimated estimada estimate estimativa est data tcu ibge size residente"
)
INDICATOR = _words(
    "indicator indicador indicatore variable variavel variabile metric metrica measure medida type "
    "tipo status category categoria series serie outcome target "
    "signal"
)
# Rows that differ in one of these are alternatives, which it makes no sense to add up.
ALTERNATIVES = _words(
    "disease erkrankung doenca enfermedad agravo pathogen horizon subtype "
    "erreger virus source fonte fuente scenario model "
    "resolution unit units"
)
STRATUM = (
    AGE | SEX | ALTERNATIVES - {"unit", "units", "virus"} | _words("race raca ethnicity variant")
)
EVERYONE = _words(
    "total totale totals totais todos todas all tutti both ambos overall allages geral gesamt alle"
)
UNKNOWN = _words(
    "unknown unassigned unallocated unspecified missing unk na ignorado ignorada indefinido "
    "desconocido unbekannt inconnu sconosciuto"
)
BOOLEAN_FALSE = _words("false no nao f n 0 falso")
DENOMINATORS = _words("test tests tested testes specimens denominator providers population cause")
