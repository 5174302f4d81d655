"""The words that publishers use, as data.

Every entry is a regular expression for whole words, matched against text without case, accents or
punctuation. English, Spanish, Portuguese, French, Italian and German are covered, with some Dutch
and Swedish, and the codes of Eurostat, the UN and WHO. To teach the reader a word, add it here.
"""

# The first entry that matches wins, so "total years lived" stands before "years lived".
MEASURES = {
    "ignore": [
        r"lower|upper|low|high|orig|ci|se|std|standard error|margin of error|confidence|variance",
        r"healthy|disability|probsurv|survival (ratio|probability|rate)|prospettive",
        r"probabilit\w+ (of surviv\w+|de survie|di sopravvivenza)|uberlebenswahrscheinlichkeit",
        r"probabilidad\w* de (superviv|sobreviv)\w+|(relacion|razao) de (superviv|sobreviv)\w+",
    ],
    "ax": [
        r"average (number of )?(person )?years lived (in|by|between)|fraction of (the )?last",
        r"average (length of survival|number of years lived$)|separation factor",
        r"promedio de anos vividos|factor de separacion|fator de separacao",
    ],
    "ex": [
        r"life ?expectanc(y|ies)|expectation of life|lifexp|life exp|life 0+35",
        r"(remaining|expected) (years of life|lifetime)|average remaining",
        r"esperanzas? de vida|(esperanca|expectativa) de vida|esperance de vie|speranza di vita",
        r"lebenserwartung|levensverwachting|(aterstaende )?medellivslangd",
    ],
    "Tx": [
        r"(total|cumulative) (number of )?(person |life )?years( lived)?|years lived (above|after)",
        r"totpylived|life 0+34|tiempo por vivir|total de anos vividos|anos por vivir",
        r"anos vividos a partir|annees (vecues )?(cumulees|a vivre)|cumul\w* des? annees",
        r"retrocumulat\w+|zu durchlebende\w*",
    ],
    "Lx": [
        r"(person |life )?years lived|stationary population|pylived|life 0+33",
        r"anos (persona )?vividos|(poblacion|populacao) estacionaria|pessoas anos",
        r"annees (de vie )?vecues|population stationnaire|anni vissuti|durchlebte\w*",
    ],
    "qx": [
        r"(probabilit(y|ies)|risks?|chance) of (dying|death)",
        r"(death|mortality) (probabilit\w+|risks?)",
        r"probdeath|life 0+30|probabilidad\w* de (muerte|morir|morte|morrer|fallec\w+|obito)",
        r"riesgo de muerte|quocientes? de mortalidade|quotients?( de mortalite)?",
        r"probabilites? de (deces|mourir)|probabilita di morte|sterbe ?wahrscheinlichkeit\w*",
        r"sterftekans\w*|dodsrisk\w*",
    ],
    "mx": [
        r"(death|mortality) ?rates?|rate of mortality|asdr|life 0+29",
        r"tasas? (\w+ )?de mortalidad|taxas? (\w+ )?de mortalidade|taux de (mortalite|deces)",
        r"tass[oi] (\w+ )?di mortalita|sterbe(rate|ziffer)n?|mortalitatsraten?",
    ],
    "dx": [
        r"number ?(of people )?dying|life table deaths|life 0+32",
        r"defunciones (teoricas|de la tabla)",
        r"deces de la table|obitos da tabua|overledenen tafelbevolking",
    ],
    "lx": [
        r"survivors?|surviving|survivorship|(left|number) alive|number (of lives|living)|life 0+31",
        r"s(uper|obre)vivi?entes|survivante?s?|sopravviventi|uberlebende|levenden|kvarlevande",
    ],
    "exposure": [
        r"exposures?|exposed to risk|at risk|person years|(mid year|mean|average) population",
        r"exposicion|exposicao|exposition|esposti|esposizione|risktid|pop",
    ],
    # Either the table's dx or observed deaths: the other columns decide.
    "deaths": [
        r"deaths?|defunciones|muertes|obitos|mortes|deces|decessi|morti|gestorbene|sterbefalle",
        r"overledenen|antal doda",
    ],
}

# The letter of q(x), nqx or qx. A capital L is told apart before case is dropped.
SYMBOLS = {"m": "mx", "q": "qx", "a": "ax", "l": "lx", "d": "dx", "t": "Tx", "e": "ex"}
SYMBOLS |= {"s": "Sx", "p": "ignore"}

# Headings of the columns that label rows. These match a whole heading.
KEYS = {
    "ignore": [
        r"(.* )?(flags?|status|notes?|footnotes?|comments?|remarks?|symbol|type|source|modified)",
        r"(obs|conf|unit|uom|scalar|parent|is ?latest|date|last|sort|data source|structure)( .*)?",
        r"fact (value (?!numeric$).*|comments)|(.* )?(id|q)(?<!^q)|index|row( number)?|unnamed.*",
        r"parent\w+|\w+(type|code)|factvalue(?!numeric$)\w+|datemodified",
        r"dataflow|freq\w*|decimals|dguid|vector|coordinate|terminated|language|action|units",
        r"open interval|mid period|publish ?state.*|statistik \w+|(.* )?code",
        r"loc type name|display value",
    ],
    "width": [r"width|n|age (grp |group )?(span|width|interval length)|age int|interval width"],
    "age": [
        r"x|((exact|completed|attained|single( year)?|five year|ten year|vollendetes) )?"
        r"(ages?|edad(es)?|idades?|eta|alter(sjahre?|sgruppen?|sklassen?)?|leeftijd|alder)"
        r"( (x|n|to|1|in|en|em|de|years?|anos|ans|anni|annees|jahren?|groups?|grp|class|band|"
        r"interval|range|start|from|name|label|code|last|birthday|exacte?|exactas?|exatas?|simples?|"
        r"revolues?|atteint|op 31 december))*",
        r"(grupos?|groupes?|class[ei]|tranches?|faixas?|fascia) (d\w? )?(edad|idade|age|eta)\w*",
        r"agegroup|agegrp(start)?|(start|lower) age|eta e classi di eta|single year of age",
    ],
    "sex": [r"(sex|gender|sexo|sexe|sesso|genero|geschlecht|geslacht|kon)( name| label| code)?"],
    "year": [
        r"(calendar |reference |ref )?(years?|yr|time|periods?|date)( period| label| code| name)?",
        r"anos?|annees?|anno|jahre?|jaar|ar|period[oe]s?|perioden|zeit(raum)?|periode de reference",
        r"(birth )?cohort|year of birth|seleziona periodo",
    ],
    "from": [r"year ?1|(start|first|from) year|year (start|from)"],
    "until": [r"year ?2|(end|last|to) year|year (end|to)"],
    "population": [
        r"(population|pop|country|location|region|area|geo|geography|state|province|territory|"
        r"entity|nation|place|county|ref area|reference area|country or area)"
        r"( ?(name|label|code))?",
        r"name|iso ?3?( code)?|cntry|geopolitical entity.*|region subregion country or area",
        r"pais(es)?|provincias?|comunidad\w*.*|entidad\w*|estado|regiao|uf|pays|departement",
        r"geographie|paese|territorio|regione|ripartizione|land|bundesland|gebiet|regio s",
    ],
    "measure": [
        r"(indicator|measure|variable|element|function|gho) ?(name|code)?|indic de|funciones"
    ],
    # In order of preference, where a file has several.
    "value": [r"fact ?value ?numeric|numeric|obs value|values?|val|valor|valeur|valore|wert"],
    "stratum": [
        r"race|ethnicity|education|(hispanic )?origin|income|(.* )?(quint|dec)ile|variant|scenario"
    ],
    "cause": [r"(.* )?(cause|icd)( .*)?|lexis|ldb"],
}

SEXES = {
    "male": r"males?|men|man|boys|mle|hombres?|varon(es)?|masculin[oa]?s?|homens|homem|hommes?|"
    r"maschi[o]?|maschile|uomini|mannlich\w*|manner|maenner|mannen",
    "female": r"females?|women|woman|girls|fmle|mujer(es)?|fem[ei]nin[oa]?s?|mulher(es)?|femmes?|"
    r"femmin[ae]|femminile|donne|weiblich\w*|frauen|vrouwen|kvinnor",
    "both": r"both( sexes)?|btsx|sexes combined|all sexes|unisex|amb[oa]s( os)?( sexos)?|"
    r"(les )?deux sexes|sexes reunis|entrambi( i sessi)?|beide geschlechter|"
    r"(total\w* )?(males? (and )?females?|men and women|maschi e femmine|mannen en vrouwen)",
}
# These mean both sexes only where they stand alone.
TOTALS = r"total[e]?|totaal|totalt|all|(all )?persons|total population|ensemble|insgesamt|zusammen"
# M is for "mujeres" where it stands beside H or V.
SEX_LETTERS = {"m": "male", "h": "male", "v": "male", "f": "female", "w": "female"}
SEX_LETTERS |= {"b": "both", "t": "both", "mf": "both", "bs": "both"}
SEX_NUMBERS = {"1": "male", "2": "female", "0": "both", "3": "both", "9": "both"}

_PER = r"(per|por|pour|je|pro|x|promedio por)"
UNITS = {
    100_000: rf"{_PER} (100 ?000|cien mil|cem mil|hundred thousand)",
    10_000: rf"{_PER} 10 ?000",
    1_000: rf"{_PER} (1 ?000|mill?e?|thousand|tausend)|promille",
    100: rf"{_PER} (100|cent|ciento|cento)|percent|prozent",
}
# Counts that are written in thousands or millions. After "per", the same words make a rate.
MULTIPLES = {
    1_000: r"(?<!\d )(thousands?|000s?|1 ?000s?$|(in|en|x) 1 ?000s?$|1 ?000s|miles|milhares|"
    r"milliers|migliaia|tausend)",
    1_000_000: r"(?<!\d )(millions?|millones|milhoes|milioni|millionen)",
}
PEOPLE = r"population|poblacion|populacao|popolazione|bevolkerung|einwohner|residents"

# What marks a title's line as the name of the table, and as a note beneath one.
TABLE_WORDS = (
    r"life ?tables?|mortality|tablas?|tabuas?|tables? de|tavol[ae]|\w*sterbetafel\w*|"
    r"overlevingstafels?|livslangdstabell"
)
NOTE_WORDS = (
    r"sources?|notes?|notas?|n b|fuentes?|fontes?|quelle|footnotes?|copyright|how to cite|"
    r"doi|https?|www|stand|last (modified|updated?)|(released?|published|updated|revised)|"
    r"(exported|generated|downloaded|extracted|printed|created|prepared|retrieved|accessed)|"
    r"data extracted|methods protocol|donnees provisoires"
)
# What may stand before a colon and the population's name.
PLACE_LABELS = r"champ|ambito|cobertura"
# Words of a title or a sheet's name that are no part of a population's name.
FILLER = (
    r"tables?|tableau|tabla|tabela|tabelle|cuadro|sheet|hoja|feuil\w*|foglio|planilha|blad|"
    r"data|datos|dados|donnees|daten|national|period|cohort|complete|abridged|annual|contents?|"
    r"continu\w+|conclus\w+|number|years?|anno|ano|ages?|total|all|rates?|estimates?|results?|"
    r"report|export|provisional|final|draft|values?|statisti\w+|office|mortalit\w+|population"
)

MISSING = {"", ".", "..", "...", "…", "-", "--", "–", "—", ":", "x", "/", "*", "**", "?", "#n/a"}
MISSING |= {"na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "np", "n.p.", "<na>", "·"}
MISSING |= {"suppressed", "not applicable", "not available", "missing", "unreliable"}
